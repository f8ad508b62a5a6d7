"""The device is believed before the computer, and what is no muscle or no signal is not read as one."""

import gzip
import json

import numpy as np
import pytest

from emgrt import read
from emgrt.recordings.tables import lines
from tests.recordings.layouts import SIGNAL, assert_holds, clock, joined, muscles, saved

LONG = np.resize(SIGNAL[:, :2], (6000, 2))


def arrivals(rate=1000, stalls=(), seed=0):
    """A computer stamps packets of 16 rows as they come. In a stall they queue, and then come all at once."""
    due = (np.arange(6000) // 16 + 1) * 16 / rate + np.random.default_rng(seed).exponential(0.001, 6000)
    for start, seconds in stalls:
        due[start:] = np.maximum(due[start:], due[start] + seconds)
    work = np.arange(6000) * 5e-5
    return np.maximum.accumulate(due - work) + work


def table(heading, stamp, missing=()):
    return [f"{heading},a,b", *(joined(",", stamp(n), *row) for n, row in enumerate(LONG) if n not in missing)]


@pytest.mark.parametrize("is_long", [False, True])
@pytest.mark.parametrize("rate", [None, 1000])
def test_a_stall_that_is_made_up_for_is_no_loss(tmp_path, caplog, monkeypatch, rate, is_long):
    for name, size in (("_HEAD", 70_000), ("_STRETCH", 20_000), ("_TAIL", 200)) * is_long:
        monkeypatch.setattr(lines, name, size)
    stamps = arrivals(stalls=[(1000, 0.3), (3210, 0.5), (5000, 0.2)])
    recording = saved(tmp_path, table("time", lambda n: f"{stamps[n]:.6f}"), rate=rate)
    assert recording.rate == 1000
    assert_holds(recording, LONG)
    assert "jump 3 times. That is taken for no loss" in caplog.text


@pytest.mark.parametrize("top", [1 << 16, 1 << 24])
def test_a_devices_clock_gives_the_rate_and_the_losses(tmp_path, top):
    stamps, missing = arrivals(1024, [(2000, 0.4)]), range(4000, 4007)
    stamp = lambda n: f"{1.7e9 + stamps[n]:.6f},{stamps[n]:.6f},128,{(top - 40_000 + 32 * n) % top}"  # noqa: E731
    recording = saved(tmp_path, table("t_abs_unix,t_rel_s,exg_status,device_timestamp", stamp, missing))
    assert recording.rate == 1024
    assert_holds(recording, LONG, missing)


@pytest.mark.parametrize(
    "arrival",
    [lambda t: max(t, 1), lambda t: 6 if t > 5.8 else t, lambda t: t // 0.5 / 2],
    ids=["first", "last", "all"],
)
def test_a_buffer_that_is_emptied_at_once(tmp_path, arrival):
    work, late = np.arange(6000) * 3e-5, np.random.default_rng(0).exponential(0.001, 6000)
    stamps = np.maximum.accumulate([arrival(n / 1000 + late[n]) for n in range(6000)] - work) + work
    recording = saved(tmp_path, table("time", lambda n: f"{1.7e9 + stamps[n]:.6f}"))
    assert (recording.rate, len(recording.signal)) == (1000, 6000)


def test_a_stale_first_tick_and_a_clock_that_turns_often(tmp_path, caplog):
    stamps = arrivals(128)
    recording = saved(tmp_path, table("time,ticks", lambda n: f"{stamps[n]:.6f},{256 * n % 65_536}", [900]))
    assert recording.rate == 128
    assert_holds(recording, LONG, [900])
    stamps = arrivals(1024)
    assert_holds(
        saved(tmp_path, table("time,ticks", lambda n: f"{stamps[n]:.6f},{32 * n + 9_000_000 * (n > 0)}")), LONG
    )
    assert "leaps once where no time passes" in caplog.text


def test_a_devices_milliseconds_win_over_the_computers(tmp_path):
    stamps = arrivals(500, [(2000, 0.4)])
    recording = saved(tmp_path, table("timestamp,millis", lambda n: f"{1.7e9 + 1.01 * stamps[n]:.4f},{2 * n}", [77]))
    assert recording.rate == 500
    assert_holds(recording, LONG, [77])


@pytest.mark.parametrize(("heading", "lost"), [("seq", 0), ("index", 2000), ("", 2000)])
def test_a_counter_overrules_a_jump_but_row_numbers_do_not(tmp_path, caplog, heading, lost):
    stamps = arrivals() + 2 * (np.arange(6000) >= 3200)
    recording = saved(tmp_path, table(f"{heading},timestamp", lambda n: f"{n},{1.7e9 + stamps[n]:.6f}"))
    assert (recording.rate, len(recording.signal)) == (1000, pytest.approx(6000 + lost, abs=16 * bool(lost)))
    assert ("the device's count goes on" in caplog.text) == (not lost)


def test_a_clock_that_is_set_back_beside_a_counter(tmp_path, caplog):
    stamps = arrivals() - 30 * (np.arange(6000) >= 3200)
    assert_holds(saved(tmp_path, table("seq,timestamp", lambda n: f"{n % 256},{1.7e9 + stamps[n]:.6f}")), LONG)
    assert "time stamps go back" in caplog.text


def test_a_counter_shows_what_computed_times_hide(tmp_path):
    missing = range(100, 105)
    content = table("time,packet", lambda n: f"{(n - 5 * (n > 100)) / 1000},{n % 256}", missing)
    assert_holds(saved(tmp_path, content), LONG, missing)


@pytest.mark.parametrize(
    ("heading", "number"), [("id", lambda n: n // 100 + (n > 2999)), ("frame", lambda n: n // 33 + (n > 989))]
)
def test_a_skipped_trial_or_video_frame_is_no_loss(tmp_path, heading, number):
    assert_holds(saved(tmp_path, table(f"time,{heading}", lambda n: f"{n / 1000},{number(n)}")), LONG)


def test_a_stated_rate_wins_over_the_computers_stamps(tmp_path, caplog):
    stamps = arrivals(800)
    recording = saved(tmp_path, ["# Sampling rate: 1000 Hz", *table("time", lambda n: f"{stamps[n]:.6f}")])
    assert (recording.rate, len(recording.signal)) == (1000, 6000)
    assert "at 1000/s, from the file's header, it lasts 6 s" in caplog.text and "Samples may be missing" in caplog.text


def test_a_resampled_table_under_its_old_header(tmp_path, caplog):
    assert saved(tmp_path, ["# Sampling rate: 2048 Hz", *table("time", lambda n: n / 1000)]).rate == 1000
    assert "states 2048/s, but the time in column 'time' gives 1000/s" in caplog.text


@pytest.mark.parametrize(
    "stamp",
    [
        lambda n: f"{n // 500 * 0.5 + n % 500 * 1e-4:.4f}",
        lambda n: f"{n / 1000 + 3600 * (n == 3000):.3f}",
        lambda n: f"{(50 + n / 1000) * (n != 3000):.3f}",
    ],
    ids=["blocks", "a stray from the future", "a stray from the past"],
)
def test_a_given_rate_removes_the_gaps_of_wrong_stamps(tmp_path, stamp):
    assert_holds(saved(tmp_path, table("time (s)", stamp), rate=1000), LONG)


@pytest.mark.parametrize("start", [0, 0.4])
def test_a_few_whole_seconds(tmp_path, start):
    recording = saved(tmp_path, table("time", lambda n: clock(int(4e4 + start + n / 2000))[:-4]))
    assert (recording.rate, len(recording.signal)) == (2000, 6000)
    with pytest.raises(ValueError, match="does not advance enough"):
        saved(tmp_path, table("time", lambda n: clock(int(4e4 + start + n / 4000))[:-4]))


@pytest.mark.parametrize("heading", [[], ["a,b,gesture"], ["a,b,Class"]])
@pytest.mark.parametrize("label", [lambda n: n // 1000, lambda n: n // 1000 % 2 * 7, lambda n: 0])
def test_a_column_of_classes_is_neither_time_nor_muscle(tmp_path, heading, label):
    with pytest.raises(ValueError, match="states no rate"):
        saved(tmp_path, heading + [joined(",", *row, label(n)) for n, row in enumerate(LONG)])
    recording = read(tmp_path / "take", rate=200)
    assert recording.markers == [(n, str(label(n))) for n in range(6000) if not n or label(n) != label(n - 1)]
    assert np.array_equal(recording.signal, LONG)
    assert read(tmp_path / "take", 200, [3]).signal[:, 0].tolist() == list(map(label, range(6000)))


def test_other_sensors_are_no_muscles(tmp_path):
    others = ["accX", "Gyro_y", "EMG 1 ACC X", "Mx (N.mm)", "Fz2", "Digital 1", "Not Used", "ECG (mV)", "temp"]
    own = ["Temp L (uV)", "Add mag (mV)", "Vastus lat", "EMG trigger point (mV)", "accessory"]
    body = [joined(",", *[a] * len(others), n // 300 % 2, *[b] * len(own)) for n, (a, b) in enumerate(LONG[:1200])]
    recording = saved(tmp_path, [joined(",", *others, "button", *own), *body], rate=1000)
    assert [name for name, _ in muscles(recording)] == [name.partition(" (")[0] for name in own]
    assert len(recording.names) == len(others) + 1 + len(own)


@pytest.mark.parametrize("filler", ["0", "NaN"])
def test_what_fills_a_column_of_events_is_no_marker(tmp_path, filler):
    content = ["a,b,event", *(joined(",", *row, 5 if 30 <= n < 33 else filler) for n, row in enumerate(LONG[:99]))]
    assert saved(tmp_path, content, rate=1000).markers == [(30, "5")]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", b"name,onset,offset\nbiceps,1,2\nbiceps,3,4\n", "list of events or marks"),
        ("a.tsv", b"onset\tduration\tvalue\n1.5\t0\t3\n2.5\t0\t4\n", "list of events or marks"),
        ("a.tsv", b"name\tx\ty\tz\nE1\t1.5\t2\t3\nE2\t2.5\t2\t3\nE3\t3.5\t2\t3\n", "a name of its own"),
        ("a.txt", b"[Coordinates]\nCh1=1,-90,-72\nCh2=1,90,72\n", "settings or a header"),
        ("a.vmrk", b"Brain Vision Data Exchange Marker File, Version 1.0\nMk1=S,1,1,1\n", "its .vhdr"),
        ("a.json", b'{\n "gains": [\n1,\n2,\n3\n]}', "JSON"),
        ("a.csv", b"version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 12345\n", "git lfs pull"),
        ("a.hpf", bytes(range(256)), "Delsys File Utility"),
        ("a.smrx", b"S64\0\0\0" + bytes(99) + b"\1", "32-bit .smr"),
        ("a.adicht", b"\0\0\0\0\0\x28" + bytes(range(99)), "LabChart Text"),
        ("a", b"TDSm\x0e\0\0\0", "npTDMS"),
        ("a.dat", np.arange(-99, 99, dtype="<i2").tobytes(), r"\.hea or \.vhdr"),
    ],
)
def test_what_is_no_signal_or_is_not_read_is_named(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=message):
        read(tmp_path / name, rate=1000)


def test_bids_sidecars(tmp_path):
    folder = tmp_path / "sub-01" / "emg"
    folder.mkdir(parents=True)
    (tmp_path / "dataset_description.json").write_text("{}")
    fields = {"SamplingFrequency": 500, "Columns": ["TA", "belt", "GM"], "TA": {"Units": "uV"}, "StartTime": -0.5}
    (tmp_path / "task-walk_physio.json").write_text(json.dumps(fields))
    (tmp_path / "task-run_physio.json").write_text(json.dumps(fields | {"SamplingFrequency": 9}))
    kinds = "name\ttype\tunits\tstatus\nTA\tEMG\tuV\tgood\nbelt\tMISC\tn/a\tgood\nGM\tEMG\tmV\tbad\n"
    (folder / "sub-01_task-walk_channels.tsv").write_text(kinds)
    (folder / "sub-01_task-walk_events.tsv").write_text("onset\tduration\ttrial_type\n1\tn/a\tstep\nn/a\t0\tlost\n")
    path = folder / "sub-01_task-walk_physio.tsv.gz"
    path.write_bytes(gzip.compress("".join(joined("\t", *row) + "\n" for row in SIGNAL).encode()))
    recording = read(path)
    assert (recording.rate, muscles(recording), recording.markers) == (500, [("TA", "uV")], [(750, "step")])
    assert np.array_equal(recording.signal, SIGNAL)
