"""Any recording, exported in any format and read again, is the same within the limits that docs/files.md states."""

import numpy as np
import pyedflib
import pytest

from emgrt import Recording, read
from emgrt.recordings import isolated
from emgrt.recordings.export import export
from emgrt.recordings.recording import Marker

NAMES = [
    *("event", "label", "note", "marker", "marker 2", "Comment", "class", "time", "t", "x", "sample", "index", "ms"),
    *("#1", "#", "1", "2.5", "nan", "mV", "fs=100", "uptime_ms", "a (mV)", "b [L]", "b [R]", "c,uV", "[d]", "onset"),
    *("=SUM(A1)", "'quoted", "-x", 'say "hi"', "a;b", "a|b", "größe", "上腕二頭筋", "EDF Annotations", "Status", "%"),
    *("tibialis anterior left", "tibialis anterior right", "biceps", "force", "time (s)", "offset", "Interval="),
]
UNITS = ["", "", "", "mV", "uV", "V", "N", "s", "counts", "%MVC", "a.u.", "m/s^2", "furlong"]
LABELS = [
    "go",
    "go",
    "go",
    "nan",
    "NaN",
    "inf",
    "0",
    "0",
    "1",
    "1.5",
    "1,5",
    "-",
    "#N/A",
    "#* x",
    "=1",
    "'a",
    '"',
    "é;\\",
]
LABELS += ["padding", "lost: biceps", "marker: x", "09:00:00", "a  b"]


def values(rng, length):
    noise = rng.standard_normal(length)
    kinds = [noise, noise * 1e-3, np.round(noise * 300), noise * 0, np.arange(length), np.arange(length) // 50 % 3]
    series = np.float32(kinds[rng.integers(len(kinds))]).astype(float)
    if rng.random() < 0.3:
        series[(start := rng.integers(length)) : start + rng.integers(1, 400)] = np.nan
    return series


def any_recording(rng):
    length, width = rng.choice([2, 5, 150, 400]), rng.integers(1, 6)
    signal = np.column_stack([values(rng, length) for _ in range(width)])
    if rng.random() < 0.3:
        signal[(start := rng.choice([0, length // 2, length - 1])) : start + 20] = np.nan
    near = rng.choice([0, length // 2, length - 2])
    places = np.sort(np.minimum(near + rng.integers(4, size=rng.choice([0, 1, 8])), length - 1))
    markers = [Marker(int(sample), str(rng.choice(LABELS))) for sample in places]
    names, units = rng.choice(NAMES, width, replace=False).tolist(), rng.choice(UNITS, width).tolist()
    aux = [False, *(rng.random(width - 1) < 0.3).tolist()]
    return Recording(
        signal, rng.choice([100, 1000, 1259.2593, 2048, 44_100]), names, units, None, [], markers, _aux=aux
    )


@pytest.mark.parametrize(
    ("suffix", "count"), [(".csv", 120), (".tsv", 60), (".edf", 30), (".h5", 20), (".mat", 20), (".mcap", 20)]
)
def test_nothing_changes_on_the_way(tmp_path, monkeypatch, suffix, count):
    monkeypatch.setattr(isolated, "run", lambda load, path, _: load(path))  # A process for each would take long.
    is_table = suffix in (".csv", ".tsv")
    for seed in range(count):
        ours = any_recording(np.random.default_rng([seed, *suffix.encode()]))
        export(ours, tmp_path / f"a{suffix}", force=True)
        back = read(tmp_path / f"a{suffix}")
        assert (back.names, back.units, back.signal.shape) == (ours.names, ours.units, ours.signal.shape), seed
        # A table's times have nine decimals.
        assert back.rate == pytest.approx(
            ours.rate, rel=1e-9 * ours.rate / (len(ours.signal) - 1) if is_table else 1e-7
        )
        # EDF orders the markers of one sample by their text.
        assert (sorted(back.markers) == sorted(ours.markers)) if suffix == ".edf" else back.markers == ours.markers, (
            seed
        )
        assert is_table or back._aux == ours._aux, seed
        step = (np.ptp(np.nan_to_num(ours.signal), axis=0) + 2e-4) / 60_000 * (suffix == ".edf")
        assert np.allclose(back.signal, ours.signal, 0, step, equal_nan=True), seed


def test_edf_labels_and_long_names_stay_apart(tmp_path):
    names = ["tibialis anterior left", "tibialis anterior right", "筋" * 12 + "1", "筋" * 12 + "2"]
    signal = np.ones((100, 4))
    signal[10, 3] = np.nan
    export(Recording(signal, 100, names, ["mV"] * 4), tmp_path / "a.edf")
    with pyedflib.EdfReader(str(tmp_path / "a.edf")) as file:
        assert file.getSignalLabels()[:2] == ["tibialis anterio", "tibialis anter~2"]
    back = read(tmp_path / "a.edf")
    assert (back.names[:2], np.argwhere(np.isnan(back.signal)).tolist()) == (names[:2], [[10, 3]])


@pytest.mark.parametrize("rate", [1925.926, 1259.2593, 2148.148])
def test_edflib_takes_records_of_an_odd_length(tmp_path, rate):
    export(Recording(np.ones((20_000, 1)), rate, ["a"], ["mV"], 1_700_000_000.25), tmp_path / "a.edf")
    with pyedflib.EdfReader(str(tmp_path / "a.edf")) as file:
        assert file.getSampleFrequency(0) == pytest.approx(rate)


def test_an_export_of_the_first_release_keeps_channels_called_event_and_state(tmp_path):
    signal = np.column_stack([np.random.default_rng(0).standard_normal((200, 2)), np.arange(200) // 100])
    rows = (f"{n / 100},{a},{b},{c}\n" for n, (a, b, c) in enumerate(signal))
    (tmp_path / "a").write_text("time (s),a,event,state\n" + "".join(rows))
    assert np.array_equal(read(tmp_path / "a").signal, signal)
