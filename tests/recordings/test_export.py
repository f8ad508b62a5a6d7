"""Each export is read back by another reader than ours, and then by ours."""

import csv
import functools
import resource
import subprocess

import h5py
import numpy as np
import pyedflib
import pytest
from mcap.reader import make_reader
from scipy import io

from emgrt import Event, Recording, read
from emgrt.recordings.export import export
from emgrt.recordings.recording import Marker

NAMES = ["=bíceps, (left)", "time", "a rather long name for a force"]
LABELS = ["@cmd|' /C calc'!A0", 'grip; "hard"', "lost: time", "größer"]


def sample(rate=1000.0):
    signal = np.random.default_rng(0).standard_normal((2345, 3)).astype(np.float32).astype(float) * [1, 0.25, 512]
    signal[100:130] = np.nan
    signal[500, 1] = np.nan
    events = [Event("onset", 1, 1200, 1215), Event("offset", 1, 1700, 1760, 0.5, 0.75, 0.25, "relaxed")]
    markers = [Marker(at, label) for at, label in zip((0, 110, 110, 2344), LABELS, strict=True)]
    private = {"_aux": [False, False, True], "_meta": {"subject": "S01"}}
    return Recording(signal, rate, NAMES, ["mV", "µV", "N"], 1_700_000_000.25, events, markers, **private)


def exported(tmp_path, suffix, recording=None):
    export(recording or sample(), tmp_path / f"out{suffix}")
    return tmp_path / f"out{suffix}"


@pytest.mark.parametrize("rate", [1000, 2048, 1925.926])
@pytest.mark.parametrize("suffix", [".h5", ".csv", ".tsv", ".edf", ".mat", ".mcap"])
def test_read_gives_back_what_was_exported(tmp_path, suffix, rate):
    ours = sample(rate)
    back = read(exported(tmp_path, suffix, ours).rename(tmp_path / "no suffix"))
    assert (back.names, back.markers, back._aux) == (ours.names, ours.markers, ours._aux)
    assert back.rate == pytest.approx(rate, rel=1e-8 if rate % 1 else 0)
    assert back.units == (["mV", "uV", "N"] if suffix == ".edf" else ours.units)
    step = np.ptp(np.nan_to_num(ours.signal), axis=0) / 65_535 * (suffix == ".edf")
    assert np.allclose(back.signal, ours.signal, 0, step, equal_nan=True)
    if suffix in (".h5", ".mat", ".mcap"):
        assert (back.events, back.start_time, back._meta) == (ours.events, ours.start_time, ours._meta)
    if suffix == ".edf":
        assert [(e.kind, e.channel, e.sample) for e in back.events] == [("onset", 1, 1200), ("offset", 1, 1700)]
        assert back.start_time == ours.start_time


@pytest.mark.parametrize("suffix", [".h5", ".csv", ".edf", ".mat", ".mcap"])
def test_a_bare_array_can_be_exported(tmp_path, suffix):
    signal = sample().signal[200:400, :1]
    back = read(exported(tmp_path, suffix, Recording(signal, 500, ["a"], [""])))
    assert (back.rate, back.names, back.units, back.start_time) == (500, ["a"], [""], None)
    assert (back.events, back.markers) == ([], [])
    assert back.signal == pytest.approx(signal, abs=1e-4)


def test_hdf5(tmp_path):
    with h5py.File(exported(tmp_path, ".h5")) as file:
        assert np.array_equal(file["signal"], sample().signal, equal_nan=True)
        assert (file.attrs["rate"], list(file["names"].asstr())) == (1000, NAMES)
        assert (list(file["events/sample"]), list(file["markers/label"].asstr())) == ([1200, 1700], LABELS)


def test_matlab(tmp_path):
    loaded = io.loadmat(exported(tmp_path, ".mat"), simplify_cells=True)
    assert np.array_equal(loaded["signal"], sample().signal, equal_nan=True)
    assert (loaded["rate"], list(loaded["names"]), list(loaded["markers"]["label"])) == (1000, NAMES, LABELS)
    assert list(loaded["events"]["sample"]) == [1200, 1700]


def test_edf(tmp_path):
    with pyedflib.EdfReader(str(exported(tmp_path, ".edf"))) as file:
        assert file.filetype == pyedflib.FILETYPE_EDFPLUS
        assert file.getSignalLabels() == ["=biceps, (left)", "time", "a rather long na"]
        assert (file.getSampleFrequency(0), file.getPhysicalDimension(0)) == (1000, "mV")
        assert file.readSignal(0)[130:2345] == pytest.approx(sample().signal[130:, 0], abs=1e-4)
        notes = {label: (onset, duration) for onset, duration, label in zip(*file.readAnnotations(), strict=True)}
    assert notes["activation: time"] == (1.2, 0.5)
    assert notes[f"lost: {NAMES[0]}"] == (0.1, 0.03)
    assert notes["größer"][0] == 2.344


@pytest.mark.parametrize(("suffix", "separator"), [(".csv", ","), (".tsv", "\t")])
def test_a_spreadsheet_runs_no_name_or_marker(tmp_path, suffix, separator):
    with exported(tmp_path, suffix).open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file, delimiter=separator)
    assert header == ["time (s)", "'=bíceps, (left) (mV)", "time (µV)", f"{NAMES[2]} (N)", "marker", "marker 2"]
    assert (rows[0][4], rows[110]) == (f"'{LABELS[0]}", ["0.110", "", "", "", *LABELS[1:3]])
    values = [[float(cell or "nan") for cell in row[1:4]] for row in rows]
    assert np.array_equal(values, sample().signal, equal_nan=True)


def test_mcap(tmp_path):
    with exported(tmp_path, ".mcap").open("rb") as file:
        counts = make_reader(file, validate_crcs=True).get_summary().statistics.channel_message_counts
    assert (counts[2], counts[5], counts[7]) == (1, 2, 4)


def test_nothing_is_overwritten_unasked(lab):
    source = exported(lab.folder, ".h5")
    (lab.folder / "old.csv").write_text("precious")
    assert "--force" in lab.run("export", source, "old.csv", status=1)[1]
    assert (lab.folder / "old.csv").read_text() == "precious"
    assert ".edf" in lab.run("export", source, "new.xlsx", status=2)[1]
    assert "itself" in lab.run("export", source, source, "--force", status=1)[1]
    lab.run("export", source, "old.csv", "--force", "--channel=2")
    assert read(lab.folder / "old.csv").names == ["time"]


@pytest.mark.parametrize("suffix", [".h5", ".csv", ".edf", ".mat", ".mcap"])
def test_a_full_disk_leaves_no_half_file(lab, suffix):
    source = exported(lab.folder, ".h5")
    limit = functools.partial(resource.setrlimit, resource.RLIMIT_FSIZE, (5000, 5000))
    process = lab.start("export", source, f"new{suffix}", stderr=subprocess.PIPE, preexec_fn=limit)
    error = process.communicate()[1]
    assert error.startswith(f"Error: Cannot write new{suffix}") and "The disk is full" in error
    assert (process.returncode, list(lab.folder.iterdir())) == (1, [source])
