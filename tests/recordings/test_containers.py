"""Binary files of other programs, built from the formats' descriptions or by a library's own writer."""

import struct
import warnings
import zipfile

import c3d
import h5py
import numpy as np
import pyedflib
import pytest
from scipy import io

from emgrt import read
from emgrt.recordings import isolated
from tests.recordings.layouts import SIGNAL, assert_holds, muscles

CODES = np.round(SIGNAL * 500).astype(int)


@pytest.fixture
def in_process(monkeypatch):
    """Each file would cost a process. The tests without this go the real way."""
    monkeypatch.setattr(isolated, "run", lambda load, path, _: load(path))


def c3d_file(path, order, is_float, first=101):
    """Ten samples to each frame of one marker. Channel 3 belongs to a force plate, though it is in volts."""

    def floats(*values):
        if order != "DEC":
            return np.array(values, f"{order}f4").tobytes()
        return (4 * np.array(values, "<f4")).view("<u2").reshape(-1, 2)[:, ::-1].tobytes()

    def shorts(*values):
        return np.array(values).astype(">u2" if order == ">" else "<u2").tobytes()

    def entry(group, name, body):
        return struct.pack("bb", len(name), group) + name.encode() + shorts(len(body) + 3) + body + b"\0"

    def texts(group, name, *values):
        return entry(group, name, bytes([255, 2, 12, len(values)]) + "".join(v.ljust(12) for v in values).encode())

    def numbers(group, name, pack, shape, *values):
        return entry(group, name, bytes([len(pack(0)), len(shape), *shape]) + pack(*values))

    entries = [entry(-n, name, b"") for n, name in enumerate(["ANALOG", "FORCE_PLATFORM", "EVENT"], 1)]
    entries += [numbers(1, "USED", shorts, [], 3), numbers(1, "GEN_SCALE", floats, [], 0.5)]
    entries += [numbers(1, "SCALE", floats, [3], 0.25, 2, 1), numbers(1, "OFFSET", shorts, [3], 2048, -7, 0)]
    entries += [texts(1, "LABELS", "TA", "GM", "Channel_03"), texts(1, "UNITS", "mV", "mV", "V")]
    entries += [numbers(1, "RATE", floats, [], 599.4), numbers(2, "USED", shorts, [], 1)]
    entries += [numbers(2, "CHANNEL", shorts, [1, 1], 3), numbers(3, "USED", shorts, [], 2)]
    entries += [texts(3, "LABELS", "Foot Off", "Early"), texts(3, "CONTEXTS", "Right", "General")]
    entries += [numbers(3, "TIMES", floats, [2, 2], 0, (first + 49) / 59.94, 0, 0.5)]
    header = bytes([2, 80]) + shorts(1, 30, first, first + 119, 0) + floats(-1 if is_float else 1)
    header += shorts(4, 10) + floats(59.94)
    parameters = bytes([1, 80, 2, {"<": 84, "DEC": 85, ">": 86}[order]]) + b"".join(entries)
    frames = np.hstack([np.ones((120, 4), int), CODES.reshape(120, 30)])
    path.write_bytes(
        header.ljust(512, b"\0") + parameters.ljust(1024, b"\0") + (floats if is_float else shorts)(*frames.flat)
    )
    return path


@pytest.mark.parametrize("is_float", [False, True])
@pytest.mark.parametrize("order", ["<", ">", "DEC"])
def test_c3d(tmp_path, order, is_float):
    recording = read(c3d_file(tmp_path / "a", order, is_float))
    assert (recording.rate, muscles(recording)) == (599.4, [("TA", "mV"), ("GM", "mV")])
    assert recording.markers == [(500, "Right Foot Off")]
    assert_holds(recording, (CODES[:, :2] - [2048, -7]) * [0.125, 1])


def test_c3d_from_the_librarys_writer_and_cut_short(tmp_path, caplog):
    writer = c3d.Writer(point_rate=100, analog_rate=1000)
    for frame in SIGNAL.reshape(120, 10, 3):
        writer.add_frames([(np.zeros((1, 5), np.float32), frame.T)])
    writer.set_point_labels(["KNEE"])
    writer.set_analog_labels(["TA", "GM", "VL"])
    with (tmp_path / "a").open("wb") as file, warnings.catch_warnings(action="ignore"):
        writer.write(file)
    assert_holds(read(tmp_path / "a"), SIGNAL)
    (tmp_path / "a").write_bytes((tmp_path / "a").read_bytes()[:-3000])
    assert_holds(cut := read(tmp_path / "a"), SIGNAL[: len(cut.signal)])
    assert "cut short" in caplog.text


def packed_212(codes):
    first, second = (codes.reshape(-1, 2) & 0xFFF).T
    return np.column_stack([first & 255, first >> 8 | second >> 8 << 4, second & 255]).astype("u1").tobytes()


@pytest.mark.parametrize(
    ("form", "lowest", "pack"),
    [
        ("16", -32768, lambda codes: codes.astype("<i2").tobytes()),
        ("61+3", -32768, lambda codes: b"abc" + codes.astype(">i2").tobytes()),
        ("212", -2048, packed_212),
    ],
)
def test_wfdb(tmp_path, form, lowest, pack):
    codes = CODES.copy()
    codes[9] = lowest
    (tmp_path / "a.dat").write_bytes(pack(codes))
    signals = [
        f"a.dat {form} 500(10)/uV 12 0 0 0 0 left TA",
        f"a.dat {form} 0 12 -4",
        f"a.dat {form} 5/mV 12 0 0 0 0 ECG",
    ]
    (tmp_path / "a.hea").write_text("\n".join(["# made by hand", "a 3 2048/1 1200 9:00:00", *signals, "# Age: 44"]))
    words = [1 << 10 | 100, 59 << 10, 0, 1000, 22 << 10 | 5, 63 << 10 | 3]
    (tmp_path / "a.atr").write_bytes(struct.pack("<6H", *words) + b"tap\0" + bytes(2))
    for recording in map(read, (tmp_path / "a.hea", tmp_path / "a.dat")):
        assert (recording.rate, muscles(recording)) == (2048, [("left TA", "uV"), ("ch2", "mV")])
        assert recording.markers == [(100, "1"), (1105, "tap")]
        assert_holds(recording, (CODES[:, :2] - [10, -4]) / [500, 200], [9])
    (tmp_path / "a.dat").unlink()
    with pytest.raises(ValueError, match=r"needs a\.dat in the same folder"):
        read(tmp_path / "a.hea")


@pytest.mark.parametrize(("form", "dtype"), [("INT_16", "<i2"), ("IEEE_FLOAT_32", "<f4")])
@pytest.mark.parametrize("orientation", ["MULTIPLEXED", "VECTORIZED"])
def test_brainvision_that_was_paused_and_renamed(tmp_path, form, dtype, orientation):
    header = ["Brain Vision Data Exchange Header File Version 1.0", "[Common Infos]", "DataFile=old.eeg"]
    header += ["MarkerFile=old.vmrk", "DataFormat=BINARY", f"DataOrientation={orientation}", "NumberOfChannels=3"]
    header += ["; In microseconds", "SamplingInterval=500", "[Binary Infos]", f"BinaryFormat={form}", "[Channel Infos]"]
    header += [
        "Ch1=FDI\\1 left,,0.1,µV",
        "Ch2=APB,,0.5",
        "Ch3=x,,1,mg",
        "[Coordinates]",
        "Ch1=1,-90,-72",
        "[Comment]",
        "#  N",
    ]
    markers = ["Brain Vision Data Exchange Marker File, Version 1.0", "[Marker Infos]"]
    markers += ["Mk1=New Segment,,1,1,0,20200102090000000000", "Mk2=Stimulus,S  1,101,1,0"]
    markers += ["Mk3=New Segment,,601,1,0,20200102090000500000", "Mk4=Response,,701,1,0"]
    (tmp_path / "a.vhdr").write_text("\n".join(header), "cp1252")
    for suffix in ("vhdr", "eeg", "vmrk"):  # Another recording has since taken the old name.
        (tmp_path / f"old.{suffix}").write_bytes(bytes(6000))
    (tmp_path / "a.vmrk").write_text("\n".join(markers))
    (tmp_path / "a.eeg").write_bytes(CODES.astype(dtype).tobytes("C" if orientation == "MULTIPLEXED" else "F"))
    for recording in map(read, sorted(tmp_path.glob("a.*"))):
        assert (recording.rate, muscles(recording)) == (2000, [("FDI, left", "uV"), ("APB", "uV")])
        assert recording.markers == [(100, "S  1"), (1100, "Response")]
        assert_holds(recording, np.insert(CODES[:, :2] * [0.1, 0.5], [600] * 400, 0, axis=0), range(600, 1000))


def test_spike2_with_a_pause(tmp_path):
    """A tick is 10 us. The second channel is sampled a little after the first."""

    def text(value, size):
        return (bytes([len(value)]) + value.encode()).ljust(size, b"\0")

    waves = [
        [(lag + 50 * row + 20_000 * (row > 0), CODES[row : row + 600, c]) for row in (0, 600)]
        for c, lag in enumerate((0, 20))
    ]
    channels = [
        (name, 1, [(at, at + 50 * 599, 600, v.astype("<i2").tobytes()) for at, v in wave])
        for name, wave in zip(("TA", "GM"), waves, strict=True)
    ]
    channels += [("Keyboard", 5, [(5000, 5000, 1, struct.pack("<ii", 5000, ord("g")))])]
    channels += [("Stim", 3, [(55_000, 55_000, 1, struct.pack("<i", 55_000))])]
    content = struct.pack("<h10s8shhhihhhhhid", 6, b"(C) CED 87", b"", 10, 1, 0, 2048, 4, 140, 0, 0, 0, 80_000, 1e-6)
    content, data = content.ljust(512, b"\0"), b""
    for name, kind, blocks in channels:
        entry = struct.pack("<hiiihhhhhh72siih", 0, -1, 2048 + len(data), 0, len(blocks), 0, 0, 0, 0, 0, b"", 0, 50, 0)
        entry += text(name, 10) + struct.pack("<fBbff", 2000, kind, 0, 2, 0.5) + text("mV", 6)
        content += entry.ljust(140, b"\0")
        for start, end, count, values in blocks:
            data += struct.pack("<iiiihh", -1, 2048 + len(data) + 20 + len(values), start, end, 0, count) + values
    (tmp_path / "a").write_bytes(content.ljust(2048, b"\0") + data)
    recording = read(tmp_path / "a")
    assert (recording.rate, muscles(recording)) == (2000, [("TA", "mV"), ("GM", "mV")])
    assert recording.markers == [(100, "g"), (1100, "Stim")]
    assert_holds(recording, np.insert(CODES[:, :2] * 2 / 6553.6 + 0.5, [600] * 400, 0, axis=0), range(600, 1000))


@pytest.mark.parametrize(
    ("kind", "label", "idle"), [(pyedflib.FILETYPE_BDF, "Status", 0xFF00), (pyedflib.FILETYPE_EDF, "Trigger", 0)]
)
def test_trigger_channels_and_an_unused_one(tmp_path, kind, label, idle):
    most, codes = 2**23 - 1 if idle else 2**15 - 1, np.full(1200, idle)
    codes[100:110], codes[110:120], codes[700:] = 20, 22, codes[700:] + (idle and 1 << 20)
    ranges = {"physical_min": -most - 1, "physical_max": most, "digital_min": -most - 1, "digital_max": most}
    with pyedflib.EdfWriter(str(tmp_path / "a"), 3, kind) as file:
        file.setSignalHeaders([{"label": name, "sample_frequency": 600, **ranges} for name in ("TA", "-", label)])
        file.writeSamples([CODES[:, 0].astype("i4"), np.zeros(1200, "i4"), codes.astype("i4")], digital=True)
    content, least = bytearray((tmp_path / "a").read_bytes()), 256 + 3 * 120 + 8
    content[least + 24 : least + 32] = content[least : least + 8]
    (tmp_path / "a").write_bytes(content)
    recording = read(tmp_path / "a")
    assert (recording._aux, recording.markers) == ([False, True, True], [(100, "20"), (110, "22")])
    assert_holds(recording, CODES[:, :1])


def workbook(path, **sheets):
    def cell(value):
        return f'<c t="inlineStr"><is><t>{value}</t></is></c>' if isinstance(value, str) else f"<c><v>{value}</v></c>"

    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    listed = "".join(f'<sheet name="{name}" sheetId="{n}" r:id="r{n}"/>' for n, name in enumerate(sheets, 1))
    link = f'<Relationship Id="r{{}}" Type="{kinds}/{{}}" Target="{{}}"/>'.format
    links = "".join(link(n + 1, "worksheet", f"worksheets/{n}.xml") for n in range(len(sheets)))
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("_rels/.rels", f"<Relationships>{link(0, 'officeDocument', 'xl/workbook.xml')}</Relationships>")
        file.writestr("xl/workbook.xml", f'<workbook xmlns:r="{kinds}"><sheets>{listed}</sheets></workbook>')
        file.writestr("xl/_rels/workbook.xml.rels", f"<Relationships>{links}</Relationships>")
        for n, rows in enumerate(sheets.values()):
            body = rows if isinstance(rows, str) else "".join(f"<row>{''.join(map(cell, row))}</row>" for row in rows)
            file.writestr(f"xl/worksheets/{n}.xml", f"<worksheet><sheetData>{body}</sheetData></worksheet>")
    return path


def test_a_workbook_of_several_sheets(tmp_path, caplog, in_process):
    left = [["Time (ms)", "TA (mV)", "GM, left", "VL"], *([n / 2, *row] for n, row in enumerate(SIGNAL))]
    right = [["Devices"], [1500], ["", "", "EMG"], ["Frame", "Sub Frame", "RF"], ["", "", "V"]]
    right += [[n // 10 + 1, n % 10, value] for n, value in enumerate(SIGNAL[:, 0])]
    path = workbook(tmp_path / "a", Notes=[["Subject", 7]], Left=left, Right=right)
    recording, other = read(path), read(path, channels=["Right"])
    assert (recording.rate, muscles(recording)) == (2000, [("TA", "mV"), ("GM, left", ""), ("VL", "")])
    assert "reads the sheet 'Left', and leaves out Right" in caplog.text
    assert (other.rate, muscles(other), read(path, channels=["Left", 3]).names) == (1500, [("RF", "V")], ["VL"])
    assert_holds(recording, SIGNAL)


def test_a_sheet_that_declares_billions_of_cells_is_refused(tmp_path):
    corners = '<row r="1"><c r="A1"><v>1</v></c></row><row r="1048576"><c r="XFD1048576"><v>1</v></c></row>'
    with pytest.raises(ValueError, match=r"too large|limit is 1024"):
        read(workbook(tmp_path / "a", Sheet=corners))


def cells(*values):
    array = np.empty((1, len(values)), object)
    for index, value in enumerate(values):
        array[0, index] = value
    return array


NAMES, TIMES = ["TA", "GM", "VL"], np.arange(1200) / 2000
WORKSPACES = {
    "emg among others": {
        "glove": SIGNAL + 1,
        "EMG": SIGNAL,
        "stimulus": CODES[:, 0] > 0,
        "frequency": 2000,
        "muscles": NAMES,
    },
    "a struct in a struct": {
        "trial": {"fs": 100, "force": SIGNAL + 1, "emg": {"data": SIGNAL.T, "Fs": 2000, "labels": cells(*NAMES)}}
    },
    "a rate for each kind": {"emg": SIGNAL, "acc": SIGNAL[:99], "fs_acc": 148, "fs_emg": 2000, "names": NAMES},
    "cells": {"Data": cells(SIGNAL), "Time": cells(TIMES), "Description": cells(*(f"{name}[uV]" for name in NAMES))},
    "a vector for each": {**dict(zip(NAMES, SIGNAL.T, strict=True)), "t": TIMES, "gains": [1, 2, 3]},
    "AcqKnowledge": {"data": SIGNAL, "labels": NAMES, "units": ["mV"] * 3, "isi": 0.5, "isi_units": "ms"},
    "Spike2": {f"a_Ch{n}": {"title": name, "interval": 5e-4, "values": SIGNAL[:, n]} for n, name in enumerate(NAMES)},
    "EMGworks": {
        "Data": [*SIGNAL.T, TIMES],
        "Fs": [2000] * 3 + [148],
        "Channels": [*NAMES, "ACC"],
        "Time": [TIMES] * 4,
    },
}


@pytest.mark.parametrize("way", WORKSPACES)
def test_matlab_workspaces(tmp_path, way, in_process):
    io.savemat(tmp_path / "a.mat", WORKSPACES[way], do_compression=True)
    recording = read(tmp_path / "a.mat")
    assert (recording.rate, recording.names) == (2000, NAMES)
    assert_holds(recording, SIGNAL)


def test_matlab_trials_are_chosen_and_never_joined(tmp_path, in_process):
    trials = np.array([(SIGNAL[:, 0],), (SIGNAL[:, 1],)], [("emg", object)])
    io.savemat(tmp_path / "a.mat", {"trial": trials, "fs": 1000})
    with pytest.raises(ValueError, match=r"Choose one with --channel: trial\(1\).emg, trial\(2\).emg"):
        read(tmp_path / "a.mat")
    assert_holds(read(tmp_path / "a.mat", channels=["trial(2).emg"]), SIGNAL[:, 1:2])


def test_matlab_7_3(tmp_path):
    def store(group, name, value, kind="double"):
        dataset = group.create_dataset(name, data=np.atleast_2d(value).T)
        dataset.attrs["MATLAB_class"] = np.bytes_(kind)
        return dataset

    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        references, session = file.create_group("#refs#"), file.create_group("session")
        names = [store(references, name, np.frombuffer(name.encode("utf-16-le"), "<u2"), "char").ref for name in NAMES]
        store(session, "labels", np.array(names, h5py.ref_dtype), "cell")
        store(session, "emg", SIGNAL)
        store(file, "Fs", 2000.0)
        store(file, "when", np.arange(6, dtype="u4"), "datetime").attrs["MATLAB_object_decode"] = 3
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    recording = read(tmp_path / "a.mat")
    assert (recording.rate, recording.names) == (2000, NAMES)
    assert_holds(recording, SIGNAL)


@pytest.mark.parametrize("make", [lambda path: c3d_file(path, "<", True), lambda path: c3d_file(path, ">", False)])
def test_a_damaged_c3d_gives_samples_or_a_clear_error(tmp_path, make):
    whole, rng, outcomes = np.fromfile(make(tmp_path / "a"), np.uint8), np.random.default_rng(5), set()
    for _ in range(150):
        content = whole.copy()
        content[rng.choice([*range(24), *range(512, 900)], 2)] = rng.integers(256, size=2)
        content.tofile(tmp_path / "a")
        try:
            outcomes.add(read(tmp_path / "a").signal.ndim)
        except ValueError as error:
            outcomes.add(type(error).__name__)
    assert outcomes == {2, "FormatError"}
