"""`emgrt record` beside a real daemon."""

import functools
import json
import os
import pty
import resource
import signal
import subprocess
import threading

import numpy as np
import pytest
from mcap.reader import make_reader

from emgrt import Subscriber, read
from emgrt.errors import EmgrtError
from emgrt.recorder.assessment import assess
from emgrt.recorder.parts import Parts
from emgrt.recorder.recorder import Recorder
from emgrt.recordings.export import export
from emgrt.recordings.formats import take
from emgrt.recordings.reader import open_recording
from emgrt.replay.steps import replay
from emgrt.simulation.motor_units import simulate
from emgrt.wire.endpoints import Endpoint
from firmware_bridge.motors.emulators.dynamixel import DynamixelEmulator
from tests.firmware_bridge.rig import serving
from tests.lab import PATIENCE, eventually, of, until

SIM = simulate(1000, 2, 20).signal.astype(np.float32)


def record(lab, *arguments, **options):
    options = {"stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL} | options
    return lab.start("record", *arguments, "--endpoint", lab.endpoint, **options)


def ended(process, number=None, status=0):
    if number:
        process.send_signal(number)
    out, err = process.communicate(timeout=PATIENCE)
    assert (process.returncode, "Traceback" in err) == (status, False), err
    return out, err


def rows(path):
    try:
        return open_recording(path).length
    except (OSError, ValueError):
        return 0


def looped(recording, path):
    """What `sim` sent for the rows of a take."""
    first = -next(take.entries(path, "session"))[1]["row"]
    return SIM.take(range(first, first + len(recording.signal)), 0, mode="wrap")


def replayed(path):
    source = open_recording(path)
    return [event for step in replay(source, source.changes()) for event in step.events]


def test_a_take_holds_the_stream_and_ends_with_the_assessment(lab):
    played = np.column_stack([SIM[:9000], np.random.default_rng(0).standard_normal(9000)]).astype(np.float32)
    played[:10] = played[4000:4020] = played[-5:] = np.nan
    recorder = record(lab, "take.mcap", "--meta", "subject=S01", "--meta", "notes=a=b, ü")
    messages = lab.subscribe()
    lab.daemon(f"file:{lab.table(played)}", "source.rate=1000", "source.speed=0", "source.wait_for=2")
    published = of("activation", until(messages, "status", state="stopped"))
    out, err = ended(recorder, signal.SIGTERM)

    recording = read(path := lab.folder / "take.mcap")
    assert np.array_equal(recording.signal, played, equal_nan=True)
    assert (recording.names, recording._meta) == (["m0", "m1", "m2"], {"subject": "S01", "notes": "a=b, ü"})
    assert [(e.kind, e.sample, e.decided) for e in recording.events] == [
        (m.kind, m.sample, m.decided) for m in published
    ]
    assert replayed(path) == recording.events

    firsts = {m.name: m for m in reversed(published) if m.kind == "offset"}
    order = sorted(firsts.values(), key=lambda m: m.sample - 1000 * m.duration)
    table = [line.split() for line in out.splitlines()[1:]]
    assert [row[0] for row in table] == [m.name for m in order] + ["m2"] == [m.name for m in assess(recording)]
    assert [float(row[3]) for row in table[:2]] == pytest.approx([m.peak for m in order], rel=1e-3)
    assert "Saved 0:00:09.0" in err

    with path.open("rb") as file:
        stock = [(c.topic, m.data) for _, c, m in make_reader(file, validate_crcs=True).iter_messages()]
    values = np.concatenate([np.frombuffer(data, "<f4", offset=8) for topic, data in stock if topic == "samples"])
    assert np.array_equal(values, played[np.isfinite(played)])
    assert [json.loads(data)["count"] for topic, data in stock if topic == "gap"] == [10, 20, 5]


def test_changes_replay_to_the_same_events(lab):
    recorder, messages = record(lab, "take.mcap"), lab.subscribe("level", "status")
    daemon = lab.daemon("sim", "source.speed=15", "source.wait_for=2", "detect.rest=0.5")
    changes = [
        ("set", {"settings": {"detect.sensitivity": 0.3}}),
        ("calibration", {"hold": 60}),
        ("calibration", {"hold": 0}),
        ("set", {"settings": {"detect.method": "tkeo", "detect.sensitivity": 2}}),
        ("recalibrate", {}),
        ("calibration", {"values": {"muscles": {"ch1": {"rest": 0.01, "mvc": 1}}}}),
        ("set", {"settings": {"source.seed": 5}}),
    ]
    sample = 0
    for op, arguments in changes:
        until(messages, "level", sample=(sample + 4000).__lt__, active=bool if arguments == {"hold": 0} else any)
        sample = lab.change(op, **arguments)["sample"]
    eventually(lambda: lab.ask("status")["sample"] > 5000)
    daemon.terminate()
    daemon.wait(PATIENCE)
    ended(recorder, signal.SIGINT)
    events = read(path := lab.folder / "take.mcap").events
    assert len(events) > 20 and "reset" in {event.reason for event in events}
    assert replayed(path) == events
    assert any(status["calibration"] for _, status in take.entries(path, "status"))
    listed = json.loads(lab.run("detect", path, "--json")[0])["activations"]
    assert [round(1000 * a["onset"]) for a in listed] == sorted(e.sample for e in events if e.kind == "onset")


def test_what_was_missed_is_fetched_and_what_is_gone_is_a_gap(lab):
    recorder, path = record(lab, "take.mcap"), lab.folder / "take.mcap"
    lab.daemon("sim", "source.speed=30", "source.wait_for=1")
    eventually(lambda: rows(path))
    recorder.send_signal(signal.SIGSTOP)
    frozen = lab.ask("status")["sample"]
    eventually(lambda: lab.ask("status")["sample"] > frozen + 120_000)
    changed = lab.change("set", settings={"detect.sensitivity": 0.5})["sample"]
    marked = lab.ask("mark", label="while frozen")["sample"]
    recorder.send_signal(signal.SIGCONT)
    eventually(lambda: rows(path) > marked + 60_000)
    assert "are a gap" in ended(recorder, signal.SIGTERM)[1]

    recording, gap = read(path), next(take.entries(path, "gap"))[1]
    is_lost, resumed = np.isnan(recording.signal[:, 0]), gap["row"] + gap["count"]
    assert np.array_equal(recording.signal[~is_lost], looped(recording, path)[~is_lost])
    assert gap["cause"] == "missed" and is_lost[gap["row"] : resumed].all()
    assert not is_lost[resumed : resumed + 59_000].any()  # The ring's minute.
    assert sum(resumed < event.sample < resumed + 59_000 for event in recording.events) > 20
    assert recording.markers == [(marked, "while frozen")] * (marked >= resumed)  # A busy machine may be too late.
    assert changed in [change.sample for change in open_recording(path).changes()]


def test_it_carries_on_across_restarts(lab):
    recorder, path = record(lab, "take.mcap"), lab.folder / "take.mcap"
    first = lab.daemon("sim", "source.wait_for=1")
    eventually(lambda: rows(path))
    first.kill()
    first.wait()
    second = lab.daemon("sim", "source.wait_for=1")
    eventually(lambda: len(list(take.entries(path, "session"))) == 2 and lab.ask("status")["sample"] > 500)
    lab.change("set", settings={"source.channels": [1, 2, 3]})
    eventually(lambda: rows(lab.folder / "take_0002.mcap"))
    second.terminate()
    ended(recorder, signal.SIGTERM)

    signal_, ((_, gap),) = read(path).signal, take.entries(path, "gap")
    before, after = signal_[: gap["row"]], signal_[gap["row"] + gap["count"] :]
    assert np.array_equal(before, SIM[: len(before)]) and np.array_equal(after, SIM[: len(after)])
    sessions = [message for _, message in take.entries(path, "status") if message["state"] != "starting"]
    starts = {m["session"]: m["mono"] - m["sample"] / 1000 for m in sessions}
    assert (gap["cause"], (gap["row"] + gap["count"]) / 1000) == (
        "restart",
        pytest.approx(np.ptp([*starts.values()]), abs=1),
    )
    assert read(lab.folder / "take_0002.mcap").names == ["ch1", "ch2", "ch3"]


def test_sigkill_loses_less_than_a_second(lab):
    recorder, path = record(lab, "take.mcap"), lab.folder / "take.mcap"
    daemon = lab.daemon("sim", "source.speed=5", "source.wait_for=1")
    eventually(lambda: rows(path) > 2000)
    sent = lab.ask("status")["sample"]
    daemon.send_signal(signal.SIGSTOP)
    eventually(lambda: rows(path) > sent - 100)  # With no further sample to push it out.
    ended(recorder, signal.SIGKILL, -signal.SIGKILL)
    recording = read(path)
    assert len(recording.signal) > sent - 100 and np.array_equal(recording.signal, looped(recording, path))


def test_a_full_disk_gives_an_error_and_a_readable_file(lab):
    limit = functools.partial(resource.setrlimit, resource.RLIMIT_FSIZE, (50_000, 50_000))
    recorder = record(lab, "take.mcap", preexec_fn=limit)
    lab.daemon("sim", "source.speed=10", "source.wait_for=1")
    assert "disk is full" in ended(recorder, status=1)[1]
    signal_ = read(lab.folder / "take.mcap").signal
    assert len(signal_) > 3000 and np.array_equal(signal_, SIM[: len(signal_)])

    no_room = functools.partial(resource.setrlimit, resource.RLIMIT_FSIZE, (100, 100))
    assert "disk is full" in ended(record(lab, "takes/", preexec_fn=no_room), status=1)[1]
    assert not list((lab.folder / "takes").iterdir())


def test_pre_roll_duration_and_rotation(lab):
    lab.daemon("sim", "source.speed=4")
    until(lab.subscribe("level"), "level", sample=lambda sample: sample > 5000)
    ended(record(lab, "take.mcap", "--pre-roll=3", "--duration=2s", "--rotate-time=2"))
    paths = sorted(lab.folder.glob("*.mcap"))
    assert [(path.name, rows(path)) for path in paths] == [
        ("take.mcap", 2000),
        ("take_0002.mcap", 2000),
        ("take_0003.mcap", 1000),
    ]
    assert [take.header(path)[0].first_row for path in paths] == [0, 2000, 4000]
    assert all(np.array_equal(read(path).signal, looped(read(path), path)) for path in paths)

    before = paths[0].read_bytes()
    assert "--force" in ended(record(lab, "take.mcap"), status=1)[1]
    assert paths[0].read_bytes() == before
    ended(record(lab, "take.mcap", "--force", "--duration=0.5"))
    assert rows(paths[0]) == 500


def test_a_folder_is_numbered_whatever_the_clock_says(lab):
    (folder := lab.folder / "takes").mkdir()
    (folder / "000007_2099-01-01T000000Z.mcap").write_text("older")
    recorder = record(lab, "takes/", "--rotate-size=20kB")
    lab.daemon("sim", "source.speed=10", "source.wait_for=1")
    eventually(lambda: len(list(folder.iterdir())) > 3)
    ended(recorder, signal.SIGTERM)
    _, *paths = sorted(folder.iterdir())
    assert [path.name[:7] for path in paths[:2]] == ["000008_", "000009_"]
    assert max(path.stat().st_size for path in paths) < 30_000
    joined = np.concatenate([read(path).signal for path in paths])
    assert np.array_equal(joined, SIM.take(range(len(joined)), 0, mode="wrap"))


def test_a_terminal_shows_the_live_line_and_takes_markers(lab):
    ours, theirs = pty.openpty()
    recorder = record(lab, "take.mcap", stdin=theirs, stderr=theirs)
    lab.daemon("sim")
    shown = bytearray()
    eventually(lambda: shown.extend(os.read(ours, 4096)) or b"kB, running" in shown)
    os.write(ours, "=größer\n".encode())
    eventually(lambda: shown.extend(os.read(ours, 4096)) or b"Marked" in shown)
    recorder.send_signal(signal.SIGHUP)
    assert recorder.wait(PATIENCE) == 0
    os.close(ours), os.close(theirs)
    assert [marker.label for marker in read(lab.folder / "take.mcap").markers] == ["=größer"]


def test_a_piped_marker_needs_no_line_end(lab):
    lab.daemon("sim")
    recorder = record(lab, "take.mcap", stdin=subprocess.PIPE)
    eventually(lambda: rows(lab.folder / "take.mcap"))
    recorder.stdin.write("go")
    recorder.stdin.close()
    eventually(lambda: [marker.label for marker in read(lab.folder / "take.mcap").markers] == ["go"])


def test_in_a_thread_and_safe_from_a_second_recorder(lab):
    lab.daemon("sim", "source.speed=5")
    recorder = Recorder(Endpoint.parse(lab.endpoint), Parts(path := lab.folder / "take.mcap"))
    thread = threading.Thread(target=recorder.run, daemon=True)
    thread.start()
    eventually(lambda: recorder.progress().seconds > 1)
    with pytest.raises(EmgrtError, match="being recorded"):
        Parts(path, force=True)
    recorder.stop()
    thread.join(PATIENCE)
    assert (recorder.progress().size, round(1000 * recorder.progress().seconds)) == (path.stat().st_size, rows(path))


def test_without_a_daemon_an_old_take_stays(lab):
    (lab.folder / "take.mcap").write_text("precious")
    recorder = record(lab, "take.mcap", "--force")
    assert "Waiting" in recorder.stderr.readline()
    assert "nothing was recorded" in ended(recorder, signal.SIGINT, 1)[1]
    assert (lab.folder / "take.mcap").read_text() == "precious"


def test_wrong_calls(lab):
    for wrong in (["take.h5"], ["a.mcap", "--meta=x"], ["a.mcap", "--duration=nan"], ["a.mcap", "--rotate-size=1TB"]):
        ended(record(lab, *wrong), status=2)
    assert "Cannot write" in ended(record(lab, "absent/a.mcap"), status=1)[1]


def test_a_take_tells_what_the_hand_did_and_keeps_that_in_a_copy(lab):
    endpoint, path = Endpoint.parse(lab.endpoint), lab.folder / "take.mcap"
    own = Endpoint.parse(f"{lab.endpoint}-driver")
    options = (f"--endpoint={lab.endpoint}", f"--set=drive.endpoint={own}", "--set=drive.stale=2")
    with serving(DynamixelEmulator(0.35)) as hand, Subscriber(own, ["drive"], PATIENCE) as messages:
        hand.board.servos[0].shaft.obstacle = 190
        motor = (f"--motor=dynamixel:{hand.where}", "--allow-replay")
        lab.start("drive", *options, *motor, stdin=subprocess.DEVNULL)
        next(messages)
        hand.board.timeout = 0  # A busy test machine must not trip it.
        recorder = Recorder(endpoint, Parts(path), driver=own)
        (thread := threading.Thread(target=recorder.run)).start()
        lab.daemon("sim", "source.speed=2")
        until(messages, "drive", currents=lambda currents: currents[0] > 0.2)
        until(messages, "drive", outputs=[0])
        recorder.stop()
        thread.join()
    export(open_recording(path), lab.folder / "copy.mcap")
    stored, copied = ([m for _, m in take.entries(each, "drive")] for each in (path, lab.folder / "copy.mcap"))
    pressing = next(message for message in stored if message["currents"][0] > 0.2)
    onset, offset, *_ = (event for event in read(path).events if event.channel == 0)
    assert onset.sample < pressing["row"] < offset.decided + 200  # It takes 0.2 s to open.
    assert (pressing["positions"], copied) == ([pytest.approx(10 / 90, abs=0.001)], stored)
