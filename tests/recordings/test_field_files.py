"""Details in which the files of real labs differ from a program's plainest export."""

import numpy as np
import pytest
from scipy import io

from emgrt import read
from emgrt.recordings import units
from emgrt.recordings.reader import open_recording
from emgrt.recordings.summary import summarize
from tests.recordings.layouts import SIGNAL, assert_holds, joined, muscles, saved

TWO = SIGNAL[:, :2]
LABCHART = ["Interval=\t0.001 s", "ChannelTitle=\tFDI\tAPB", "Range=\t2.000 mV\t2.000 mV"]
TRIGNO = ["Application:, Trigno Discover (2.1)", "Date/Time:, 1/2/2020", "Collection Length (seconds):, 1.2"]
TRIGNO += ["A (1), , B (2)", "sensor mode: 40, , sensor mode: 40", ", ".join(["EMG 1 Time Series (s), EMG 1 (mV)"] * 2)]
TRIGNO += [", 1000 Hz, , 1000 Hz"]
EMGWORKS = [f"Label: {name} Sampling frequency: 1e3 Number of points: 1200 Unit: V Domain Unit: s" for name in "AB"]
EMGWORKS += ["X[s],A,X[s],B"]


@pytest.mark.parametrize("top", [TRIGNO, EMGWORKS], ids=["Trigno", "EMGworks"])
def test_a_stated_rate_does_not_hide_what_the_times_show(tmp_path, top, caplog):
    missing = range(500, 554)
    body = [joined(",", n / 1000, a, n / 1000, b) for n, (a, b) in enumerate(TWO) if n not in missing]
    assert_holds(saved(tmp_path, top + body), TWO, missing)
    thinned = saved(tmp_path, top + [joined(",", n / 500, a, n / 500, b) for n, (a, b) in enumerate(TWO)])
    assert thinned.rate == 500 and "states 1000/s" in caplog.text


def test_times_of_three_digits_make_no_gaps(tmp_path):
    body = [joined(",", f"{9.5 + n / 1000:.2E}", a, f"{9.5 + n / 1000:.2E}", b) for n, (a, b) in enumerate(TWO)]
    recording = saved(tmp_path, EMGWORKS + body)
    assert recording.rate == 1000
    assert_holds(recording, TWO)


def test_labchart_with_a_late_channel_minutes_and_two_comments(tmp_path, caplog):
    times = [f"{59.5 + n / 1000:g}" if n < 500 else f"1:{(n - 500) / 1000:06.3f}" for n in range(len(TWO))]
    body = [joined("\t", times[n], a, b if n else "") for n, (a, b) in enumerate(TWO)]
    body[9] += "\t#* go #2 twitch"
    recording = saved(tmp_path, LABCHART + body)
    np.testing.assert_array_equal(recording.signal[1:], TWO[1:])
    assert (recording.names, recording.markers, caplog.text) == (["FDI", "APB"], [(9, "go"), (9, "twitch")], "")


def test_labchart_says_when_its_times_clash_with_its_interval(tmp_path, caplog):
    saved(tmp_path, LABCHART + [joined("\t", n % 600 / 1000, a, b) for n, (a, b) in enumerate(TWO)])
    assert caplog.text.count("Interval is believed") == 1


def test_vicon_names_the_devices_that_it_leaves_out(tmp_path, caplog):
    section = ["Devices", "1000", ",,EMG", "Frame,Sub Frame,VL,RF", ",,V,V"]
    section += [joined(",", 1 + n // 10, n % 10, a, b) for n, (a, b) in enumerate(TWO)]
    assert_holds(saved(tmp_path, [*section, "", *section]), TWO)
    assert caplog.text.count("Line 1207 starts another table of devices") == 1


def test_openbci_that_counts_to_199_and_has_lost_its_comments(tmp_path):
    content = ["Sample Index, EXG Channel 0, EXG Channel 1, Analog Channel 0"]
    content += [joined(", ", n % 200, *row) for n, row in enumerate(SIGNAL) if n != 650]
    recording = saved(tmp_path, content, rate=200)
    assert muscles(recording) == [("EXG Channel 0", "uV"), ("EXG Channel 1", "uV")]
    assert_holds(recording, TWO, [650])


@pytest.mark.parametrize(
    ("line", "unit"), [("a:{} b:{} Min:0 Max:1023", ""), ("a: {} mV | b: {} mV", "mV"), ("a={}V, b={}V", "V")]
)
def test_arduino_pairs_with_units_bars_and_a_fixed_scale(tmp_path, line, unit):
    recording = saved(tmp_path, [line.format(*row) for row in TWO], rate=500)
    assert muscles(recording) == [("a", unit), ("b", unit)]
    assert_holds(recording, TWO)


@pytest.mark.parametrize("top", [["a,b,Gesture"], []])
def test_classes_in_words_become_markers(tmp_path, top):
    body = [joined(",", a, b, "fist" if 400 <= n < 900 else "rest") for n, (a, b) in enumerate(TWO)]
    assert saved(tmp_path, top + body, rate=200).markers == [(0, "rest"), (400, "fist"), (900, "rest")]


def test_sums_beside_the_samples_are_no_muscle(tmp_path):
    body = [joined(",", a, b, 0.25 + n if n < 3 else "") for n, (a, b) in enumerate(TWO)]
    assert muscles(saved(tmp_path, ["a,b,mean", *body], rate=200)) == [("a", ""), ("b", "")]


def test_other_sensors_are_told_from_muscles():
    others = ["ax", "g_z", "qw", "KneeAngle", "leftAccX", "FSR1", "LoadCell", "Stim", "Position", "F1X2", "HeartRate"]
    assert [name for name in others if units.is_muscle(name, "") is not False] == []
    assert [unit for unit in ("cmH2O", "L/min", "ft-lbs") if units.is_muscle("a", unit) is not False] == []
    own = ["GlutMax", "AdductorMagnus", "FDI stim side", "Biceps position 2", "rawEmg", "LeftTemp", "Gmax", "axial"]
    assert [name for name in own if units.is_muscle(name, "") is False] == []
    assert units.is_muscle("Biceps", "L") is None  # The left one.


def test_matlab_times_overrule_a_bare_freq(tmp_path):
    io.savemat(tmp_path / "a.mat", {"emg": TWO, "freq": 50, "time": np.arange(len(TWO)) / 2000})
    assert read(tmp_path / "a.mat").rate == 2000


def test_matlab_of_level_4(tmp_path):
    io.savemat(tmp_path / "a.mat", {"val": TWO, "fs": 4000.0}, format="4")
    assert read(tmp_path / "a.mat").rate == 4000


def test_eeglab_names_its_channels_or_is_only_a_header(tmp_path):
    places = np.array([("VL", 1), ("ECG", 2)], [("labels", "O"), ("X", "O")])
    fields = {"nbchan": 2, "srate": 500, "chanlocs": places, "icaweights": SIGNAL[:2, :2]}
    io.savemat(tmp_path / "a.set", {"EEG": fields | {"data": TWO.T}}, appendmat=False)
    assert muscles(read(tmp_path / "a.set")) == [("VL", "")]
    io.savemat(tmp_path / "a.set", {"EEG": fields | {"data": "a.fdt"}}, appendmat=False)
    with pytest.raises(ValueError, match="EEGLAB's header"):
        read(tmp_path / "a.set")


QUALISYS = ["NO_OF_SAMPLES\t1200", "FREQUENCY\t1000", "CHANNEL_NAMES\tFDI\tAPB"]


@pytest.mark.parametrize("top", [LABCHART, QUALISYS], ids=["LabChart", "Qualisys"])
def test_a_column_added_on_the_right_shifts_no_name(tmp_path, top):
    recording = saved(tmp_path, top + [joined("\t", n / 1000, *row) for n, row in enumerate(SIGNAL)])
    assert recording.names == ["FDI", "APB", "ch3"]
    assert_holds(recording, SIGNAL)


@pytest.mark.parametrize("by_pandas", [False, True])
def test_brainflow_saved_by_another_library(tmp_path, by_pandas):
    rows = [[n % 201, a, b, b, a, *[c] * 8, 1.6e9 + n // 8 * 0.04, int(n == 70)] for n, (a, b, c) in enumerate(SIGNAL)]
    content = [joined(",", *(f"{value:.18e}" for value in row)) for row in rows]
    if by_pandas:
        content = [joined(",", "", *range(15)), *(joined(",", n, *row) for n, row in enumerate(rows))]
    recording = saved(tmp_path, content)
    assert (recording.rate, recording.markers) == (200, [(70, "1")])
    assert_holds(recording, TWO[:, [0, 1, 1, 0]])
    assert "Ganglion's own rate" in summarize(open_recording(tmp_path / "take"), False).rate_origin


def test_a_few_large_packets_are_no_rate_of_100_000(tmp_path):
    body = [joined(",", f"{1.6e9 + n // 120 * 0.48 + n % 120 * 1e-5:.6f}", a) for n, (a, _) in enumerate(TWO[:480])]
    recording = saved(tmp_path, ["time,emg", *body])
    assert recording.rate == pytest.approx(250, rel=0.1) and len(recording.signal) == 480
