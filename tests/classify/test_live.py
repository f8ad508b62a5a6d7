import csv
import signal as signals
import subprocess
import time
from itertools import pairwise

import pytest

from emgrt import read
from emgrt.classify import storage
from tests.classify import arm
from tests.lab import PATIENCE, eventually, of, until


def classifier(lab, **options):
    arm.save_model(lab)
    gestures = lab.subscribe("gesture")
    process = lab.start("classify", "--model", "arm.json", "--endpoint", lab.endpoint, **options)
    assert next(gestures).label == "unknown"
    return process, gestures


def play(lab, signal, *settings, names=arm.NAMES, rate=1000):
    return lab.daemon(f"file:{lab.table(signal, names)}", f"source.rate={rate}", *settings)


def test_live_decisions_are_those_of_the_offline_features(lab):
    signal = arm.emg([("rest", 2), ("open", 1), ("close", 1), ("rest", 1)], 50)
    signal[3500:3510] = float("nan")
    process, gestures = classifier(lab)
    play(lab, signal, "source.speed=0", "source.wait_for=1")
    seen = until(gestures, "gesture", sample=4999)
    decided = [each for each in seen if each.confidence]
    trained = storage.load(lab.folder / "arm.json")
    for each in decided:
        window = arm.trial(signal[each.sample - 199 : each.sample + 1])
        label, confidence = trained.label_sets["movement"].machine.decide(trained.extractor().of(window))
        assert (each.label, each.confidence) == (label if confidence >= 0.7 else "unknown", pytest.approx(confidence))
    assert {each.label for each in decided if 2200 < each.sample < 3000} == {"open"}
    onset, loss = [(a.sample, b.sample) for a, b in pairwise(decided) if b.sample - a.sample > 50]
    assert 1950 <= onset[0] < 2050 and 2200 <= onset[1] < 2300
    assert 3450 <= loss[0] < 3500 and 3709 <= loss[1] < 3760
    until(gestures, "gesture", label="unknown")
    process.terminate()
    assert process.wait(PATIENCE) == 0
    assert [word for word in process.stdout.read().split() if word != "unknown"][:3] == ["rest", "open", "close"]


def test_a_backlog_is_unknown_and_so_is_a_dead_daemon(lab):
    process, gestures = classifier(lab)
    daemon = play(lab, arm.emg([("rest", 1.2), ("open", 60)]))
    until(gestures, "gesture", label="open")
    process.send_signal(signals.SIGSTOP)
    paused = time.monotonic()
    time.sleep(1.5)
    resumed = time.monotonic()
    process.send_signal(signals.SIGCONT)
    seen = until(gestures, "gesture", label="open", mono=lambda mono: mono > resumed)
    assert not [each for each in seen if each.label != "unknown" and paused + 0.5 < each.mono < resumed - 0.25]
    daemon.kill()
    stuck = eventually(lambda: len({next(gestures).sample for _ in range(10)}) == 1 and next(gestures))
    assert (stuck.label, stuck.confidence) == ("unknown", 0)
    play(lab, arm.emg([("rest", 1.2), ("close", 60)]))
    seen = until(gestures, "gesture", label="close")
    assert seen[-1].session != stuck.session and seen[-1].confidence > 0.7


def test_a_daemon_that_differs_is_refused(lab):
    process, _ = classifier(lab, stderr=subprocess.PIPE)
    play(lab, arm.emg([("rest", 30)]), names=["flexor", "thumb"], rate=500)
    assert process.wait(PATIENCE) == 1
    assert "its rate is 500/s, not 1000/s; it lacks the channel extensor" in process.stderr.read()


def test_what_a_daemon_guesses_before_its_device_speaks_is_not_refused(lab):
    process, gestures = classifier(lab, stderr=subprocess.PIPE)
    statuses = lab.subscribe("status")
    daemon = lab.daemon(f"serial:{lab.folder / 'unplugged'}", "source.rate=1000")
    assert next(statuses).names != arm.NAMES
    while "the daemon is sta" not in (line := process.stderr.readline()):  # Starting, or stalled.
        assert line.startswith("Not classifying"), line
    daemon.terminate()
    daemon.wait(PATIENCE)
    play(lab, arm.emg([("rest", 1.2), ("open", 60)]))
    until(gestures, "gesture", label="open")
    assert process.poll() is None


def person(lab, script):
    """Start a daemon on someone who follows the prompts. It plays once `train` has subscribed."""
    messages = lab.subscribe("status", "activation")
    play(lab, arm.emg([*script, ("rest", 200)]), "source.speed=10", "source.wait_for=2")
    until(messages, "status")
    return messages


def prompted(*movements):
    return [step for movement in movements for step in (("rest", 3.01), (movement, 3.01))]


def test_live_training_holds_the_daemon_and_saves_the_trials(lab):
    messages = person(lab, prompted("rest", "open", "close") * 2)
    arguments = ["--live", "mine.csv", "--repetitions", "2", "--model", "m.json", "--endpoint", lab.endpoint]
    out, prompts = lab.run("train", *arguments)
    assert "HOLD close lightly (2 of 2): 3 2 1" in prompts
    assert "accuracy 100.0 %" in out and "2 grouped folds" in out
    assert of("activation", until(messages, "status", state="running")) == []
    with (lab.folder / "mine.csv").open() as table:
        rows = [(row["group"], row["movement"]) for row in csv.DictReader(table)]
    assert rows == [(group, movement) for group in "12" for movement in ("rest", "open", "close")]
    assert [marker.label for marker in read(lab.folder / "mine.h5").markers][:4] == ["rest", "end", "open", "end"]
    assert storage.load(lab.folder / "m.json").layout.names == arm.NAMES
    assert "mine.csv exists" in lab.run("train", *arguments, status=1)[1]


def test_a_spoilt_trial_is_repeated_and_a_take_cut_short_is_kept(lab):
    signal = arm.emg([*prompted("rest", "open"), ("rest", 6), ("open", 3), ("rest", 1)])
    signal[9600:10_000, 0] = 0
    messages = lab.subscribe("status")
    play(lab, signal, "source.speed=10", "source.wait_for=2")
    until(messages, "status")
    _, error = lab.run("train", "--live", "cut.csv", "--model", "m.json", "--endpoint", lab.endpoint, status=1)
    assert error.count("HOLD open (1 of 3)") == 2
    assert "Saved 2 trials" in error and "The daemon stopped" in error
    assert len((lab.folder / "cut.csv").read_text().splitlines()) == 3
    assert not (lab.folder / "m.json").exists()


def test_the_driver_takes_its_grip_from_the_classifier(lab):
    process, _ = classifier(lab)
    (lab.folder / "hand.toml").write_text(
        "[drive]\ngestures = true\nstale = 2\n[drive.joints.thumb]\noutput = 0\n"
        "[drive.joints.index]\noutput = 1\n[drive.grips]\nclose = {thumb = 1}\nopen = {index = 1}\n"
    )
    hand = lab.subscribe("drive")
    lab.start("drive", "--motor", "print", "--config", "hand.toml", "--endpoint", lab.endpoint)
    next(hand)
    play(lab, arm.emg([("rest", 1), *[("rest", 1), ("open", 1), ("rest", 1), ("close", 1)] * 15]))
    for grip, moved, still in (("open", 1, 0), ("close", 0, 1)):
        until(hand, "drive", grip=grip, outputs=lambda outputs, a=moved, b=still: outputs[a] > 0.2 > outputs[b])
    process.kill()
    until(hand, "drive", state="waiting", cause=lambda cause: "gesture" in str(cause))
