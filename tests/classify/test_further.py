"""The methods anfis, ar-mlp and som."""

import functools
import json

import numpy as np
import pytest
from scipy import optimize, signal
from scipy.spatial.distance import pdist
from sklearn.neural_network import MLPClassifier

from emgrt.classify import storage
from emgrt.classify.features.further import MapFeatures, RmsFeatures
from emgrt.classify.learning import anfis, perceptron, som, training
from emgrt.classify.learning.preparation import Options
from emgrt.cli.classify import classify
from emgrt.cli.train import train
from emgrt.errors import FormatError
from tests.classify import arm
from tests.classify.commands import refusal, rows, run
from tests.classify.test_decider import decisions

each_method = pytest.mark.parametrize("method", ["anfis", "ar-mlp", "som"])


@functools.cache
def stored(method):
    return storage.encode(training.train(arm.trials(2, seconds=8), arm.LAYOUT, Options(method))[0])


def live(method, samples):
    return [each for each in decisions(signal=samples, model=storage.decode(stored(method), "m")) if each.sample > 300]


@each_method
def test_it_trains_and_labels_files_but_cannot_be_updated_or_adapt(here, method):
    arm.study(here, "long", repetitions=2, seconds=2)
    report = json.loads(run(train, f"long.csv --model m.json --method {method} --json"))
    assert (report["method"], report["label_sets"]["movement"]["score"]["accuracy"]) == (method, 1)
    assert json.loads((here / "m.json").read_text())["label_sets"]["movement"]["namer"]["kind"] == method
    arm.study(here, "new", repetitions=1, seed=1, seconds=2)
    assert [row["predicted_movement"] for row in rows(run(classify, "--model m.json new.csv"))] == list(arm.LEVELS)
    assert "cannot be updated" in refusal(train, "new.csv --update m.json")
    assert "cannot adapt" in refusal(classify, "--model m.json new.csv --adapt")


@each_method
def test_live_it_moves_for_a_movement(method):
    found = live(method, arm.emg([("open", 2)], 7))
    assert {name for each in found for name in each.movements} == {"open"}
    assert np.mean([each.label == "open" for each in found]) > 0.8


@each_method
@pytest.mark.parametrize(
    "samples",
    [
        arm.emg([("rest", 2)], 7),
        arm.emg([("open", 2)], 7) * 1000,
        arm.emg([("open", 2)], 7) / 1000,
        arm.emg([("open", 2)], 7) * [0, 1],
        arm.emg([("rest", 2)], 7) + np.sin(np.arange(2000) * 0.7)[:, None] * [0.05, 0.4],
    ],
    ids=["rest", "huge", "tiny", "flat", "tone"],
)
def test_live_nothing_else_moves(method, samples):
    assert not any(each.movements or each.label not in ("rest", "unknown") for each in live(method, samples))


@each_method
@pytest.mark.parametrize(
    "damage",
    [
        lambda model, own: own["namer"]["weights"].pop(),
        lambda model, own: own["namer"].update(scale=[0] * len(own["namer"]["scale"])),
        lambda model, own: own.update(namer=None),
        lambda model, own: model.update(method="windows"),
    ],
)
def test_a_damaged_model_is_refused(method, damage):
    model = json.loads(stored(method))
    damage(model, model["label_sets"]["movement"])
    with pytest.raises(FormatError, match="is damaged"):
        storage.decode(json.dumps(model).encode(), "m")


def test_the_features_are_those_of_known_waves():
    time = np.arange(256) / 1000
    low, high = (np.sin(2 * np.pi * cycles / 0.256 * time + 1) for cycles in (30, 90))
    rms = RmsFeatures(1000, ["a"], (20, 500), None).of_trial(3 * np.sin(2 * np.pi * 115 * time)[:, None])
    assert np.exp(rms[0, -1]) == pytest.approx(3 / 2**0.5, rel=0.01)
    # A ramp has half the mean of a level, and its centre of gravity at 2/3 and not 1/2.
    found = MapFeatures(1000, ["a", "b"], (20, 500), None).of_trial(np.column_stack([low, low * time / 0.256]))
    assert found[0, -6:-2] == pytest.approx([4 / 3, 2 / 3, 6 / 7, 8 / 7], rel=0.02)
    found = MapFeatures(1000, ["a"], (20, 500), None).of_trial((low + 2 * high)[:, None])
    assert np.exp(found[0, -1]) == pytest.approx(2**2, rel=0.02)


def test_the_autoregressive_coefficients_are_the_processs_own():
    x = signal.lfilter([1], [1, -0.5, 0.3], np.random.default_rng(0).standard_normal((40_000, 1)), axis=0)
    features = RmsFeatures(1000, ["a"], (1, 500), None)
    found = features.of_trial(x).mean(axis=0)[[features.names.index(f"a.ar{n}") for n in (1, 2, 3, 4)]]
    assert found == pytest.approx([0.5, -0.3, 0, 0], abs=0.05)


def test_subtractive_clustering_finds_each_cluster_once():
    centres = np.array([[0.2, 0.2], [0.5, 0.8], [0.9, 0.3]])
    points = np.repeat(centres, [60, 40, 25], axis=0) + np.random.default_rng(0).normal(0, 0.01, (125, 2))
    assert anfis.subtractive(points, 50) == pytest.approx(centres, abs=0.01)


def test_the_rules_gradient_is_that_of_a_sugeno_systems_error():
    rng = np.random.default_rng(0)
    z, wanted, weights = rng.random((20, 2)), rng.random((20, 4)), rng.random((3, 3, 4))
    rules = rng.uniform(0.2, 1, (2, 3, 2))

    def error(flat):
        firing = [
            np.exp(-(((z - c) / w) ** 2) / 2).prod(axis=1)[:, None] for c, w in zip(*flat.reshape(2, 3, 2), strict=True)
        ]
        outputs = sum(each * (z @ own[:2] + own[2]) for each, own in zip(firing, weights, strict=True)) / sum(firing)
        return ((outputs - wanted) ** 2).sum() / 2

    found = anfis.gradient(z, wanted, *rules, weights.reshape(9, 4))
    assert found.ravel() == pytest.approx(optimize.approx_fprime(rules.ravel(), error), abs=1e-4)


@pytest.mark.parametrize("count", [2, 3])
def test_the_stored_perceptron_gives_scikit_learns_probabilities(count):
    targets = np.arange(30) % count
    z = np.random.default_rng(0).standard_normal((30, 2)) + 3 * targets[:, None]
    z = (z - z.mean(axis=0)) / z.std(axis=0)
    peer = MLPClassifier((32,), "tanh", solver="lbfgs", alpha=1, random_state=0).fit(z, targets)
    found = perceptron.fit(list("abc"[:count]), np.arange(2), z, targets).shares(z)
    assert found == pytest.approx(peer.predict_proba(z), abs=0.01)


def test_the_map_is_hexagonal_and_unfolds_over_a_sheet():
    assert np.count_nonzero(np.isclose(np.linalg.norm(som.GRID - som.GRID[44], axis=1), 1)) == 6
    nodes = som.organised(np.random.default_rng(0).uniform(-1, 1, (1000, 2)) * [1, 0.8])
    assert np.corrcoef(pdist(nodes), pdist(som.GRID))[0, 1] > 0.95
    assert np.ptp(nodes, axis=0).min() > 1.3
