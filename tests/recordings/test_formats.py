"""Files come from other programs' writers, or are built here from the formats' descriptions."""

import contextlib
import json
import struct
import wave

import bioread
import h5py
import numpy as np
import pyedflib
import pytest
from scipy import io
from scipy.io import wavfile

from emgrt import Recording, read
from emgrt.errors import FormatError
from emgrt.recordings.export import export
from tests.lab import shared

SIGNAL = np.random.default_rng(2).uniform(-0.9, 0.9, (2000, 3))


def test_acqknowledge():
    path = shared("data/formats/biopac_r42_emg.acq")
    recording, channels = read(path), bioread.read_file(str(path)).channels
    assert (recording.rate, recording.signal.shape) == (1000, (7901, 4))
    assert (recording.units, recording._aux[:3]) == ([channel.units for channel in channels], [True, False, True])
    assert np.array_equal(recording.signal.T, [channel.data for channel in channels])


def test_compressed_acqknowledge_of_several_rates(caplog):
    path = shared("data/formats/biopac_5.0.1_compressed.acq")
    assert read(path).rate == 2000
    assert "leaves out 1: " in caplog.text
    for number, channel in enumerate(bioread.read_file(str(path)).channels, 1):
        recording = read(path, channels=[number])
        assert (recording.rate, recording.names) == (channel.samples_per_second, [channel.name])
        assert np.array_equal(recording.signal[:, 0], channel.data)
    with pytest.raises(ValueError, match="one rate"):
        read(path, channels=[1, 3])


@pytest.mark.parametrize("separator", ["\t", ","])
@pytest.mark.parametrize("has_time", [False, True])
def test_acqknowledge_text(tmp_path, separator, has_time):
    def line(time, *cells):
        return separator.join(map(str, [time, *cells][not has_time :])) + separator

    top = ["a.acq", "Recording on: today", "0.5 msec/sample", "2 channels", "EMG, left", "mV", "Grip", "kg"]
    body = [line(n / 2, row[0], "" if n % 4 else row[1]) for n, row in enumerate(SIGNAL)]
    (tmp_path / "a").write_text("\r\n".join([*top, line("milliSec", "CH1", "CH2"), line("", 2000, 500), *body]))
    recording = read(tmp_path / "a")
    assert (recording.rate, recording.names, recording.units) == (2000, ["EMG, left"], ["mV"])
    assert np.array_equal(recording.signal, SIGNAL[:, :1])
    grip = read(tmp_path / "a", channels=["Grip"])
    assert (grip.rate, grip.signal[:, 0].tolist()) == (500, SIGNAL[::4, 1].tolist())


def test_old_bioplux_text_with_a_lost_frame(tmp_path):
    top = ["bioPlux Text File Format", "Version: 1", "StartDateTime: 2012-05-04 10:11:12", "SamplingFrequency: 1000"]
    top += ["SampledChannels: 2 5", "SamplingResolution: 12", "AcquiringDevice: 00:07:80:00:00:01", "EndOfHeader"]
    body = [f"{n % 128}\t{2000 + n % 7}\t{1000 - n % 5}" for n in range(300) if n != 128]
    (tmp_path / "a").write_text("\n".join([*(f"# {line}" for line in top), *body]))
    recording = read(tmp_path / "a")
    assert (recording.rate, recording.names, recording.signal.shape) == (1000, ["ch2", "ch5"], (300, 2))
    assert np.array_equal(recording.signal[127:130], [[2001, 998], [np.nan] * 2, [2003, 996]], equal_nan=True)


def edf(path, kind=pyedflib.FILETYPE_EDFPLUS):
    most = 2**23 - 1 if kind == pyedflib.FILETYPE_BDFPLUS else 2**15 - 1
    ranges = {"physical_min": -1, "physical_max": 1, "digital_min": -most - 1, "digital_max": most, "dimension": "uV"}
    channels = [("EEG Cz", 1000), ("EMG chin", 500), ("tibialis", 500)]
    with pyedflib.EdfWriter(str(path), 3, kind) as file:
        file.setSignalHeaders([{"label": name, "sample_frequency": rate, **ranges} for name, rate in channels])
        file.writeSamples([SIGNAL[: 2 * rate, column].copy() for column, (_, rate) in enumerate(channels)])
        file.writeAnnotation(1.5, -1, "go")
    return path


@pytest.mark.parametrize(("kind", "step"), [(pyedflib.FILETYPE_EDFPLUS, 4e-5), (pyedflib.FILETYPE_BDFPLUS, 2e-7)])
def test_edf_and_bdf(tmp_path, caplog, kind, step):
    recording = read(edf(tmp_path / "a", kind))
    assert (recording.rate, recording.names, recording.units) == (500, ["EMG chin", "tibialis"], ["uV"] * 2)
    assert recording.signal == pytest.approx(SIGNAL[:1000, 1:], abs=step)
    assert recording.markers == [(750, "go")]
    assert "leaves out 1: EEG Cz (1000/s)" in caplog.text


def test_a_discontinuous_edf_keeps_its_pause(tmp_path):
    content = edf(tmp_path / "a").read_bytes()
    (tmp_path / "a").write_bytes(content.replace(b"EDF+C", b"EDF+D").replace(b"+1\x14\x14", b"+3\x14\x14"))
    is_lost = np.isnan(read(tmp_path / "a").signal[:, 0])
    assert is_lost.tolist() == [False] * 500 + [True] * 1000 + [False] * 500


@pytest.mark.parametrize("depth", [1, 2, 3, 4, "float32", "float64"])
def test_wav(tmp_path, depth):
    if isinstance(depth, str):
        wavfile.write(tmp_path / "a", 4000, SIGNAL.astype(depth))
    else:
        codes = np.round(SIGNAL * 2 ** (8 * depth - 1)).astype(int) + 128 * (depth == 1)
        with wave.open(str(tmp_path / "a"), "wb") as file:
            file.setparams((3, depth, 4000, 0, "NONE", ""))
            file.writeframes(b"".join(int(code).to_bytes(depth, "little", signed=depth > 1) for code in codes.flat))
    recording = read(tmp_path / "a")
    assert (recording.rate, recording.names) == (4000, ["ch1", "ch2", "ch3"])
    assert recording.signal == pytest.approx(SIGNAL, abs=1e-7 if isinstance(depth, str) else 256.0**-depth)


@pytest.mark.parametrize("array", [SIGNAL, SIGNAL.T, SIGNAL.T.copy(), np.asfortranarray(SIGNAL), SIGNAL.astype(">f8")])
def test_npy_either_way_round(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    assert np.array_equal(read(tmp_path / "a.npy", rate=1000).signal, SIGNAL)
    with pytest.raises(ValueError, match="--rate"):
        read(tmp_path / "a.npy")


def test_a_matrix_may_have_a_time_column(tmp_path):
    np.save(tmp_path / "a.npy", np.column_stack([np.arange(2000) / 2048, SIGNAL]))
    io.savemat(tmp_path / "a.mat", {"emg": SIGNAL, "Fs": 2048})
    for recording in map(read, (tmp_path / "a.npy", tmp_path / "a.mat")):
        assert recording.rate == 2048
        assert np.array_equal(recording.signal, SIGNAL)


def xdf(path, declared=None, stamp=lambda n: n / 1000, lost=range(700, 720)):
    def chunk(tag, body):
        return struct.pack("<BIH", 4, len(body) + 2, tag) + body

    def header(stream, kind, width, rate, form, channels=""):
        fields = {"name": kind, "type": kind, "channel_count": width, "nominal_srate": rate, "channel_format": form}
        xml = "".join(f"<{key}>{value}</{key}>" for key, value in fields.items())
        return chunk(2, struct.pack("<I", stream) + f"<info>{xml}<desc>{channels}</desc></info>".encode())

    def samples(stream, rows):
        body = b"".join(struct.pack("<Bd", 8, stamp) + data for stamp, data in rows)
        return chunk(3, struct.pack("<IBI", stream, 4, declared or len(rows)) + body)

    listed = "".join(f"<channel><label>{name}</label><unit>millivolts</unit></channel>" for name in "abc")
    parts = [
        chunk(1, b"<info><version>1.0</version></info>"),
        header(1, "EEG", 1, 2000, "double64"),
        header(2, "EMG", 3, 1000, "double64", f"<channels>{listed}</channels>"),
        header(3, "Markers", 1, 0, "string"),
        samples(1, [(49 + n / 2000, bytes(8)) for n in range(10)]),
        samples(2, [(50 + stamp(n), row.tobytes()) for n, row in enumerate(SIGNAL) if n not in lost]),
        samples(3, [(41.5, b"\1\2go")]),
        *(chunk(4, struct.pack("<Idd", stream, 40, 10 * (stream == 3))) for stream in (1, 2, 3)),
    ]
    path.write_bytes(b"XDF:" + b"".join(parts))
    return path


def test_xdf(tmp_path, caplog):
    recording, expected = read(xdf(tmp_path / "a")), SIGNAL.copy()
    expected[700:720] = np.nan
    assert (recording.rate, recording.names, recording.units) == (1000, ["a", "b", "c"], ["mV"] * 3)
    assert np.array_equal(recording.signal, expected, equal_nan=True)
    assert recording.markers == [(1500, "go")]  # Its computer's clock is 10 s behind.
    assert "cut short" not in caplog.text


def test_xdf_cut_within_its_last_chunk_keeps_the_samples(tmp_path, caplog):
    whole = xdf(tmp_path / "a", lost=()).read_bytes()
    for cut in range(1, 27):  # The last chunk is a clock offset, of 27 bytes.
        (tmp_path / "a").write_bytes(whole[:-cut])
        assert np.array_equal(read(tmp_path / "a").signal, SIGNAL)
    assert "cut short" in caplog.text


@pytest.mark.parametrize(
    "lateness",
    [lambda chunk: chunk * 0.00102, lambda chunk: 0.0008 * (chunk == 9) + 0.0004 * (chunk % 2 == 0 and chunk != 8)],
    ids=["a slow clock", "jitter"],
)
def test_xdf_stamped_by_the_chunk_has_no_gaps(tmp_path, lateness):
    path = xdf(tmp_path / "a", stamp=lambda n: n / 1000 + lateness(n // 50), lost=())
    assert np.array_equal(read(path).signal, SIGNAL)


def test_opensignals_text_after_an_editor(tmp_path):
    device = {"device": "biosignalsplux", "sampling rate": 1000, "column": ["nSeq", "DI", "CH1", "CH2"]}
    device |= {"channels": [1, 2], "label": ["a", "b"], "sensor": ["EMG", "EMG"], "resolution": [16, 16]}
    top = ["", "# OpenSignals Text File Format", f"# {json.dumps({'hub': device})}", "# EndOfHeader"]
    (tmp_path / "a").write_text("\n".join([*top, "0\t0\t49152\t0\t", "1\t0\t\t32768\t", ""]))
    assert np.array_equal(read(tmp_path / "a").signal, [[0.75, -1.5], [np.nan, 0]], equal_nan=True)


def huge_npy(path):
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**12, 8)})


def huge_hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_group("device").attrs["channels"] = [1]
        file.create_dataset("device/raw/channel_1", (10**12, 1), "u2", chunks=(1000, 1), compression="gzip")


def huge_edf(path):
    content = edf(path).read_bytes()
    path.write_bytes(content.replace(b"1000    500     ", b"99999999500     "))


@pytest.mark.parametrize("make", [huge_npy, huge_hdf5, huge_edf, lambda path: xdf(path, 4_000_000_000)])
def test_a_declared_size_is_not_believed(tmp_path, make):
    make(tmp_path / "a")
    with pytest.raises(ValueError, match="declares"):
        read(tmp_path / "a", rate=1000)


def test_a_matlab_file_that_crashes_scipy(tmp_path):
    io.savemat(tmp_path / "a.mat", {"emg": SIGNAL})
    tag = struct.pack("<II", 9, SIGNAL.nbytes)  # 9 is the type double.
    (tmp_path / "a.mat").write_bytes((tmp_path / "a.mat").read_bytes().replace(tag, b"\xc8" + tag[1:]))
    with pytest.raises(ValueError, match="damaged"):
        read(tmp_path / "a.mat", rate=1000)


def test_a_pickle_is_never_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}, {}]))
    with pytest.raises(ValueError, match="real numbers"):
        read(tmp_path / "a.npy", rate=1000)


@pytest.mark.parametrize("kind", ["mcap", "edf", "csv", "wav", "npy", "xdf", "acq"])
def test_damage_gives_samples_or_a_clear_error(tmp_path, kind):
    path, rng = tmp_path / f"a.{kind}", np.random.default_rng(3)
    makers = {
        "wav": lambda: wavfile.write(path, 1000, SIGNAL),
        "npy": lambda: np.save(path, SIGNAL),
        "xdf": lambda: xdf(path),
        "acq": lambda: path.write_bytes(shared("data/formats/biopac_r42_emg.acq").read_bytes()),
    }
    makers.get(kind, lambda: export(Recording(SIGNAL[:500], 1000, list("abc"), ["mV"] * 3), path))()
    whole, outcomes = np.fromfile(path, np.uint8), set()
    for attempt in range(40):
        content = whole.copy()
        content[rng.integers(4000, size=attempt % 3)] = rng.integers(256)
        content[: rng.integers(len(whole)) if attempt % 2 else None].tofile(path)
        with contextlib.suppress(FormatError):
            outcomes.add(read(path, rate=1000).signal.ndim)
    assert outcomes == {2}
