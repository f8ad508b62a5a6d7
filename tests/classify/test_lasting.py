"""A band that turns, and a signal that drifts."""

import numpy as np
import pytest

from benchmarks.control import Sittings
from emgrt.classify import prediction, storage
from emgrt.classify.features.extractor import Extractor
from emgrt.classify.features.ring import Ring
from emgrt.classify.features.windows import BAND, WindowFeatures
from emgrt.classify.learning.dataset import Dataset
from emgrt.classify.learning.updating import merged
from emgrt.classify.live.sources import FromFile
from emgrt.classify.live.upkeep import RunningModel
from emgrt.classify.machines import discriminant
from emgrt.classify.machines.adapter import Adapter
from emgrt.classify.machines.examples import Examples
from tests.classify import arm
from tests.lab import eventually, shared

CENTRES = {"close": [6, 0], "open": [0, 6], "rest": [0, 0]}


@pytest.mark.parametrize("channels", [4, 8, 10, 20])
def test_turned_features_are_those_of_the_turned_signal(channels):
    features = WindowFeatures(1000, [f"m{n}" for n in range(channels)], BAND, 50)
    rng = np.random.default_rng(0)
    signal = rng.standard_normal((300, channels)) @ rng.standard_normal((channels, channels))
    for turn in (1, -3):
        turned = Ring(features).turned(features.of_trial(signal), turn)
        assert turned == pytest.approx(features.of_trial(np.roll(signal, turn, axis=1)), abs=1e-8)


def turned_and_refitted(path):
    """Return the share of windows that are right after the turn, and after a new round in each of two sittings."""
    person, features = Sittings(path), WindowFeatures(200, list("abcdefgh"), BAND, 60)
    ring, sitting = Ring(features), person.sitting
    is_first_round = (np.arange(len(sitting)) - 25) % 10 < 5

    def examples(chosen):
        trials = person.trials(chosen)
        rows, labels = [features.of_trial(t.signal) for t in trials], [t.row.labels["movement"] for t in trials]
        return Dataset(rows, labels).examples()

    def right(learnt, chosen):
        machine, (windows, true) = discriminant.fit(learnt, ring), person.windows(chosen)
        shares = machine.shares(features.of_windows(np.array([window.signal.T for window in windows])))
        return np.mean(np.array(machine.classes)[shares.argmax(axis=1)] == true)

    old = examples(sitting == 0)
    rounds = [((sitting == n) & is_first_round, (sitting == n) & ~is_first_round) for n in (1, 4)]
    return [right(old, sitting > 0), *(right(merged(old.thinned(), examples(a), ring), b) for a, b in rounds)]


def test_real_bands_that_are_turned_and_then_refitted():
    shares = np.array([turned_and_refitted(path) for path in sorted(shared("data/control").glob("shift_*.npz"))])
    assert len(shares) == 10 and shares[:, 0].mean() >= 0.82 and shares[:, 1:].mean() >= 0.97


def test_real_days_with_and_without_adapting(monkeypatch):
    person = Sittings(shared("data/control/days_p01.npz"))
    model, later = person.model(person.sitting < 3), person.sitting >= 3
    # The features are worked out once and in batches, which is many times quicker.
    windows = person.windows(later)[0]
    features = model.extractor().windows
    batches = np.array_split(np.array([window.signal.T for window in windows]), 40)
    rows = np.concatenate([features.of_windows(batch) for batch in batches])
    by_start = {window.start: row[None] for window, row in zip(windows, rows, strict=True)}
    monkeypatch.setattr(Extractor, "of", lambda _, window: by_start[window.start])
    assert person.shares(model, later)[0] < 0.97 and person.shares(model, later, adapts=True)[0] > 0.99


def test_a_label_depends_on_no_later_row_and_the_model_stays():
    model, movements = arm.trained(), list(arm.LEVELS) * 80
    trials = [arm.trial(arm.emg([(name, 0.2)], n) * [1 + n / 60, 1]) for n, name in enumerate(movements)]
    before, whole = storage.encode(model), prediction.predict(model, trials, [], 0.9, adapts=True)
    said = [row["predicted_movement"] for row in whole]
    assert said.count("unknown") < str(prediction.predict(model, trials, [], 0.9)).count("unknown") / 2
    assert whole[:150] == prediction.predict(model, trials[:150], [], 0.9, adapts=True)
    assert storage.encode(model) == before


def cloud(centre, count, rng):
    return rng.standard_normal((count, 8)) + np.pad(centre, (0, 6))


def adapter_after(windows, is_used=False):
    """With `is_used`, every movement is made a little first."""
    rng = np.random.default_rng(0)
    examples = Examples({name: [cloud(centre, 100, rng)] for name, centre in CENTRES.items()})
    adapter = Adapter(discriminant.fit(examples), examples, None)
    for window in [*(row for centre in CENTRES.values() for row in cloud(centre, 20 * is_used, rng)), *windows]:
        adapter.learn(window[None], adapter.machine.decide(window[None])[0])
        if adapter.is_due:
            adapter.adopt(adapter.fitted(adapter.take_memory()))
    return adapter


def recalls(adapter):
    rng = np.random.default_rng(2)
    guesses = [adapter.machine.shares(cloud(centre, 300, rng)).argmax(axis=1) for centre in CENTRES.values()]
    return [np.mean(each == number) for number, each in enumerate(guesses)]


@pytest.mark.parametrize("name", ["rest", "close"])
def test_one_class_for_ever_costs_no_other(name):
    """After 150 windows its memory only turns over, so hours change nothing more."""
    windows = cloud(CENTRES[name], 400, np.random.default_rng(1))
    alone, after_use = adapter_after(windows), adapter_after(windows, is_used=True)
    assert list(alone.take_memory()) == [name] and np.array_equal(alone.machine.bias, adapter_after([]).machine.bias)
    assert len(after_use.machine.bias) == len(alone.machine.bias) + 3
    assert min(recalls(alone) + recalls(after_use)) > 0.97


def test_a_class_that_creeps_onto_another_cannot_take_it():
    way = np.pad(np.linspace(CENTRES["close"], CENTRES["open"], 3000), ((0, 0), (0, 6)))
    adapter = adapter_after(way + 0.2 * np.random.default_rng(1).standard_normal(way.shape), is_used=True)
    assert min(recalls(adapter)) > 0.8


def test_a_fit_that_would_lose_a_class_is_refused_and_its_cause_forgotten():
    adapter, rng = adapter_after([]), np.random.default_rng(1)
    trained, places = adapter.machine, CENTRES | {"close": CENTRES["open"], "open": [0, 12]}
    adapter.remember({name: cloud(centre, 150, rng) for name, centre in places.items()})
    assert adapter.machine is trained and list(adapter.take_memory()) == ["open", "rest"]


def test_nothing_is_learnt_from_doubtful_or_strange_windows():
    assert adapter_after(np.pad([[3, 0], [300, 0]] * 50, ((0, 0), (0, 6))).astype(float)).take_memory() == {}


def test_what_is_learnt_live_outlasts_a_restart_but_not_a_new_model(tmp_path, caplog):
    model, source = arm.trained(), FromFile(tmp_path / "m.json")

    def start(content=storage.encode(model)):  # noqa: B008
        running = RunningModel(content, source, [], True)
        return running, running.recogniser.adapter

    running, adapter = start()
    trained = adapter.machine
    for name in arm.LEVELS:
        adapter.learn(model.extractor().of(arm.trial(arm.emg([(name, 2)], 9))), name)
    eventually(lambda: running.adapt(0.0) or adapter.machine is not trained)
    running.close()
    assert start()[1].machine.centres == pytest.approx(adapter.machine.centres, abs=0.002)
    assert start(storage.encode(model) + b" ")[1].take_memory() == {}
    source.memory.write_bytes(source.memory.read_bytes()[:100])
    assert start()[1].take_memory() == {} and "starts afresh" in caplog.text
