"""The decider is given its messages and its time, so that each kind of doubt can be placed exactly."""

import numpy as np
import pytest

from emgrt.classify.learning import training
from emgrt.classify.learning.preparation import Options
from emgrt.classify.live.decider import Decider
from emgrt.classify.recogniser import Recogniser, Verdict
from emgrt.wire.messages import Message
from tests.classify import arm

MODEL = arm.trained()
OPEN = arm.emg([("open", 2)], 7)


def decisions(
    level=lambda sample: {},
    lost=(),
    late=lambda sample: 0,
    threshold=0.7,
    block=20,
    signal=OPEN,
    model=MODEL,
    recogniser=None,
    **stated,
):
    """Play 2 s as a daemon would, with a `level` before each block."""
    status = Message(session="s", sample=0, mono=0.0, rate=1000, names=arm.NAMES, units=["mV"] * 2, source="test")
    vars(status).update(quality=["good"] * 2, settings={"source": {"speed": 0}}, **stated)
    recogniser = recogniser or Recogniser(model, model.label_sets["movement"])
    decider, found = Decider(model, recogniser, threshold, status), []
    for start in (start for start in range(0, 2000, block) if start not in lost):
        last = start + block - 1
        fields = {"state": "running", "valid": [True] * 2, "active": [False] * 2, "missed": 0, "live": True}
        fields |= level(last)
        now = last / 1000 + late(last)
        decider.take(Message(topic="level", sample=last, **fields), now)
        data = signal[start : last + 1]
        found.append(
            decider.take(Message(topic="samples", sample=start, count=block, mono=start / 1000, data=data), now)
        )
    return [decision for decision in found if decision]


@pytest.mark.parametrize("block", [1, 10, 20])
def test_decisions_come_within_50_ms_with_the_last_samples_time(block):
    found = decisions(block=block)
    assert np.diff([each.sample for each in found]).max() <= 50
    assert [each.mono for each in found] == pytest.approx([each.sample / 1000 for each in found])
    assert {each.label for each in found if each.sample < 200} == {"unknown"}
    assert {each.label for each in found if each.sample > 240} == {"open"}


@pytest.mark.parametrize(
    ("trouble", "doubt"),
    [
        ({"level": lambda sample: {"valid": [True, sample != 1019]}}, "extensor has no valid signal"),
        ({"level": lambda sample: {"state": "calibrating"} if sample == 1019 else {}}, "the daemon is calibrating"),
        ({"level": lambda sample: {"state": "napping"} if sample == 1019 else {}}, "the daemon is napping"),
        ({"level": lambda sample: {"missed": int(sample == 1019)}}, "messages were lost"),
        ({"lost": [1000]}, "samples were lost"),
        ({"late": lambda sample: 0.3 * (1019 <= sample < 1219)}, "the samples are late"),
    ],
)
def test_no_window_that_touches_trouble_is_classified(trouble, doubt):
    for each in decisions(**trouble):
        if 1019 <= each.sample < 1219:
            assert (each.label, each.confidence, each.doubt, each.movements) == ("unknown", 0, doubt, {})
        elif each.sample > 240:
            assert each.label == "open"


@pytest.mark.parametrize(
    ("trouble", "is_learnt"),
    [
        ({"rails": [[None, None], [-5, 5]]}, True),
        ({"rails": [[None, None], [-5, 0.4]]}, False),
        ({"level": lambda sample: {"valid": [True, sample % 100 != 19]}}, False),
    ],
)
def test_adapting_learns_from_no_window_that_clips_or_is_invalid(trouble, is_learnt):
    recogniser, learnt = Recogniser(MODEL, MODEL.label_sets["movement"], adapts=True), []
    recogniser.adapter.learn = lambda _, label: learnt.append(label)
    decisions(recogniser=recogniser, **trouble)
    assert learnt == ["open"] * 9 * is_learnt


def test_below_the_threshold_the_label_is_unknown_and_the_confidence_stays():
    confidences = [each.confidence for each in decisions() if not each.doubt]
    threshold = np.median(confidences)
    found = [(each.label, each.confidence) for each in decisions(threshold=threshold) if not each.doubt]
    assert found == [("open" if value >= threshold else "unknown", value) for value in confidences]


@pytest.mark.parametrize("hum", [0, 1])
def test_a_contraction_is_not_named_while_it_builds_up(hum):
    """On its way up, a firm grip passes through the level of a light one."""
    rng = np.random.default_rng(0)
    sizes = {"rest": 0.01, "light": 0.1, "firm": 0.5}
    trials = [arm.trial(rng.normal(0, sizes[name], (3000, 2)), movement=name) for name in list(sizes) * 3]
    model = training.train(trials, arm.LAYOUT, Options())[0]
    size = np.interp(np.arange(2000), [600, 640, 840, 940], [0.01, 0.06, 0.15, 0.5])
    signal = rng.normal(0, size[:, None], (2000, 2)) + hum * np.sin(2 * np.pi * 0.05 * np.arange(2000))[:, None]

    def labels(is_detected):
        found = decisions(lambda n: {"active": [False, is_detected and n > 620]}, signal=signal, model=model)
        return [each.label for each in found if each.sample > 620 and each.label not in ("unknown", "rest")]

    assert labels(False)[0] == "light"
    assert set(labels(True)) == {"firm"}


def test_movements_come_long_before_the_label_and_stop_with_it():
    signal = arm.emg([("rest", 0.6), ("open", 0.8), ("rest", 0.6)], 3)
    found = decisions(lambda n: {"active": [False, 620 < n < 1450]}, signal=signal)
    moving = [each for each in found if each.movements]
    assert {name for each in moving for name in each.movements} == {"open"}
    assert 600 < moving[0].sample <= 680 and 1400 <= moving[-1].sample <= 1500
    assert next(each.sample for each in found if each.label == "open") >= 820
    assert not any(each.movements for each in decisions(threshold=1.2, signal=signal))


def test_the_speed_follows_the_effort_within_the_class():
    rng = np.random.default_rng(0)
    levels = {name: np.array(arm.LEVELS[name]) for name in ("open", "close")} | {"close": np.array([3, 0.5])}
    trials = [
        arm.trial(rng.normal(0, effort * level + 0.001, (1000, 2)), movement=name)
        for name, level in (levels | {"rest": 0}).items()
        for effort in (0.2, 0.5, 1)
    ]
    model = training.train(trials, arm.LAYOUT, Options())[0]
    for name, level in levels.items():
        runs = [decisions(signal=rng.normal(0, effort * level, (2000, 2)), model=model) for effort in (0.2, 0.5, 1)]
        speeds = [np.median([each.movements.get(name, 0) for each in run]) for run in runs]
        assert speeds == pytest.approx([(0.2 - 0.05) / 0.75, (0.5 - 0.05) / 0.75, 1], abs=0.05)


def test_a_young_contraction_needs_more_confidence_for_its_label_but_not_to_move(monkeypatch):
    monkeypatch.setattr(Recogniser, "judge", lambda *_: Verdict("open", 0.85, {"open": 0.5}))
    found = [each for each in decisions(lambda n: {"active": [False, n > 1000]}) if each.sample > 1000]
    assert all(each.movements == {"open": 0.5} for each in found)
    assert 1419 <= next(each.sample for each in found if each.label == "open") < 1460


def test_only_an_onset_holds_a_label_back_and_not_at_threshold_0():
    signal = OPEN * np.where(np.arange(2000) < 1000, 0.7, 1.5)[:, None]

    def held(onset, threshold):
        found = decisions(lambda n: {"active": [n > onset] * 2}, threshold=threshold, signal=signal)
        return [each.sample for each in found if not each.confidence and not each.doubt]

    assert held(1000, 0.7) == [*range(1019, 1200, 20)]
    assert held(0, 0.7) == held(1000, 0) == []
