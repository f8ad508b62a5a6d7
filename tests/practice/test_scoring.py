"""The measures, on movements whose scores can be worked out by hand."""

import csv
import io
import random
from dataclasses import replace

import numpy as np
import pytest

from emgrt.errors import ConfigError, EmgrtError
from emgrt.practice.balloon import Flight, Thing
from emgrt.practice.history import _parsed, as_csv
from emgrt.practice.reaching import FittsTest, Reach, index_of_difficulty
from emgrt.practice.run import Run
from emgrt.practice.tracking import Track
from emgrt.practice.trial import Choices, Moment


def limb(time, *positions, cause=None, **others):
    """Two joints that are capped at a half."""
    drive = {"joints": ["hand", "wrist"], "positions": [None, None], "max_outputs": [0.5, 0.5], "servos": [True, True]}
    drive |= {"outputs": [each / 2 for each in positions], "cause": cause, "selected": ["hand"], "grip": "hand"}
    drive |= {
        "muscles": [["a", "b"]] * 2,
        "fitting": {"scheme": "two_site", "switch": "co_contraction", "channels": ["a", "b"]},
    }
    return Moment(time, drive=drive | others)


def muscles(time, first=0.0, second=0.0):
    efforts = {"a": first, "b": second}
    return Moment(time, None, {name: effort > 0 for name, effort in efforts.items()}, efforts, efforts)


def result(trial, moments):
    return next(filter(None, map(trial.step, moments)))


def test_index_of_difficulty_and_throughput():
    assert index_of_difficulty(0.6, 0.2) == pytest.approx(2)
    results = []
    for distance, width, arrival in ((0.6, 0.2, 0.6), (0.7, 0.1, 1.0)):  # 2 bits in 1.6 s, and 3 in 2 s.
        trial = Reach(limb(0, 0, 0), {"hand": distance}, width / 2, 1, 15)
        results.append(result(trial, (limb(t / 100, distance * (t >= 100 * arrival), 0) for t in range(999))))
    test = FittsTest(Choices("fitts"), limb(0, 0, 0), random.Random(0))
    assert test.summary(results)["throughput"] == pytest.approx(1.375)


def test_path_efficiency():
    trial = Reach(limb(0, 0, 0), {"hand": 0.3, "wrist": 0.4}, 0.05, 2, 15)
    scored = result(trial, [limb(1, 0.3, 0), limb(2, 0.3, 0.4), limb(3.99, 0.3, 0.4), limb(4, 0.3, 0.4)])
    assert (scored["completed"], scored["time"], scored["path_efficiency"]) == (True, 4, pytest.approx(0.714, abs=5e-4))


def test_overshoots_and_giving_up():
    path = [limb(time, at, 0) for time, at in enumerate([0.5, 0.7, 0.5, 0.3, 0.5, 0.5, 0.5], 1)]
    assert result(Reach(limb(0, 0, 0), {"hand": 0.5}, 0.05, 2, 15), path)["overshoots"] == 2
    failed = result(Reach(limb(0, 0, 0), {"hand": 0.5}, 0.05, 2, 6), path)
    assert (failed["completed"], failed["time"], failed["path_efficiency"]) == (False, 6, None)


def test_motion_times_run_from_the_onset():
    run = Run(Choices("motion", 1, ("close",)), muscles(0), 0)
    for tick in range(500):  # The prompt comes at 2.5 s. The wrong muscle leads from 3 s, and the right one from 3.2 s.
        run.is_over or run.step(muscles(tick / 100, 0.5 * (tick >= 320), 0.2 * (tick >= 300)))
    (trial,) = run.report()["trials"]
    assert (trial["selection_time"], trial["time"], trial["accuracy"]) == pytest.approx((0.2, 1.19, 1 / 1.2), abs=1e-3)


def test_tracking_error_and_co_contraction():
    track = Track(0, "", ["a", "b"], [(0, 0.3), (12, 0.3)], 0.05)
    scored = result(track, (muscles(tick / 100, 0.34, 0.12) for tick in range(1, 1300)))
    assert [scored[key] for key in ("rms_error", "co_contraction", "in_band", "relaxed_in_band")] == pytest.approx(
        [0.04, 0.12, 1, 0], abs=1e-4
    )


def test_a_streak_multiplies_the_score_and_a_cloud_ends_it():
    things = [Thing(n, 0.3, "star") for n in range(2, 8)] + [
        Thing(8, 0.3, "cloud"),
        Thing(9, 0.3, "moon"),
        Thing(10, 0.5, "star"),
    ]
    scored = result(Flight(0, ["a"], things, 1, 0), (muscles(tick / 100, 0.3) for tick in range(5000)))
    assert (scored["score"], scored["caught"]) == (5 * 10 + 20 + 50, 7 / 8)


def test_an_interrupted_trial_is_repeated_and_a_lasting_fault_ends_the_run():
    run, at = Run(Choices("target", 1), limb(0, 0, 0), 0), (0, 0)
    for tick in range(1, 1000):
        at = tuple(run.prompt().targets.values()) or (0, 0)
        run.is_over or run.step(limb(tick / 100, *at, cause="Stale." if tick == 400 else None))
    assert run.report()["summary"] == {
        "trials": 1,
        "completed": 1,
        "time": 2.01,
        "path_efficiency": 1,
        "overshoots": 0,
        "repeated": 1,
    }
    run = Run(Choices("target"), limb(0, 0, 0), 0)
    with pytest.raises(EmgrtError, match="Stale"):
        run.step(limb(30, 0, 0, cause="Stale."))


@pytest.mark.parametrize(
    "other",
    [{"joints": ["elbow", "wrist"]}, {"max_outputs": [1, 1]}, {"fitting": {"scheme": "pattern", "channels": ["a"]}}],
)
def test_a_driver_that_comes_back_different_ends_the_run(other):
    run = Run(Choices("target"), limb(0, 0, 0), 0)
    run.step(limb(3, 0, 0, cause="Starting.", fitting={}))
    with pytest.raises(EmgrtError, match="settings changed"):
        run.step(limb(4, 0, 0, **other))


def test_a_lost_position_or_classifier_is_a_fault_and_not_the_wearers_failure():
    geared = limb(0, 0, 0, servos=[False, False])
    measured = replace(geared, drive=geared.drive | {"positions": [0, 0]})
    labelled = replace(muscles(0), movements={})
    for choices, sound, faulty in (
        (Choices("target"), measured, geared),
        (Choices("motion", 1, ("x",)), labelled, muscles(0)),
    ):
        run = Run(choices, sound, 0)
        for time, moment in ((3, sound), (4, faulty), (20, faulty)):
            run.step(replace(moment, time=time))
        assert (run.results, run.repeats) == ([], 1)


def test_a_trial_begins_when_its_prompt_can_be_seen():
    run = Run(Choices("target", limit=15), limb(0, 0, 0), 0)
    for tick in range(245, 256):
        run.step(replace(limb(tick / 100, 0, 0), is_latest=tick == 255))
    assert run.prompt().seconds == pytest.approx(15)


def test_a_movement_that_never_begins_has_no_time():
    run = Run(Choices("motion", 1), muscles(0), 0)
    for time in (3, 8):
        run.step(muscles(time))
    assert [run.results[0][key] for key in ("completed", "time", "selection_time")] == [False, None, None]


@pytest.mark.parametrize("test", ["motion", "tracking"])
def test_with_no_driver_the_persons_fitting_names_the_muscles(test):
    moment = replace(muscles(0), fitting={"channels": ["b", "gone", "a"]})
    assert Run(Choices(test), moment, 0).task.settings["muscles"] == ["b", "a"]


@pytest.mark.parametrize("test", ["target", "fitts"])
def test_targets_lie_within_the_travel_from_any_posture(test):
    for seed, start in enumerate(np.random.default_rng(0).uniform(0, 1, (200, 2)).tolist()):
        task = Run(Choices(test), limb(0, *start), seed).task
        targets = list(task.trial(seed, limb(0, *start), []).prompt(0).targets.values())
        assert 0 <= min(targets) <= max(targets) <= 1
        assert np.linalg.norm(np.subtract(targets, start)) > 0.24


@pytest.mark.parametrize(
    ("choices", "moment", "cause"),
    [
        ({"test": "target"}, limb(0, 0, 0, servos=[False, False]), "DC motor"),
        ({"test": "target", "only": ("elbow",)}, limb(0, 0, 0), "elbow"),
        ({"test": "target", "stay": 20}, limb(0, 0, 0), "shorter"),
        ({"test": "fitts", "within": 0.1}, limb(0, 0, 0), "no effect"),
        ({"test": "target", "trials": 0}, limb(0, 0, 0), "must be 1-500"),
        ({"test": "target", "within": 0.45}, limb(0, 0, 0), "without moving"),
        ({"test": "motion", "stay": 5}, muscles(0), "shorter"),
        ({"test": "motion"}, replace(muscles(0), fitting={"scheme": "movements"}), "no classifier"),
        ({"test": "tracking", "only": ("a", "b", "c")}, muscles(0), "two muscles at most"),
        ({"test": "tracking"}, Moment(0, effort={"a": None}), "Calibrate"),
    ],
)
def test_what_cannot_be_run_is_refused(choices, moment, cause):
    with pytest.raises(ConfigError, match=cause):
        Run(Choices(**choices), moment, 0)


def test_version_1_of_a_result_opens_and_its_text_stays_text():
    saved = (
        b'{"v":1,"test":"motion","time":1798156800,"person":"P01","ended":null,"take":null,"settings":{"simulated":false,"stay":2,'
        b'"fitting":{"scheme":"two_site"}},"trials":[{"completed":true,"time":1.2,"movement":"=1+1"}],"summary":{"time":1.2}}'
    )
    (row,) = csv.DictReader(io.StringIO(as_csv([_parsed(saved, "1")])))
    assert (row["date"], row["scheme"], row["time"], row["movement"]) == (
        "2026-12-25T00:00:00Z",
        "two_site",
        "1.2",
        "'=1+1",
    )
    assert row["stay"] == "2"  # The time includes it.
    assert [_parsed(each, "2") for each in (saved[:-9], saved.replace(b'"v":1', b'"v":2'), b"[]")] == [None] * 3
