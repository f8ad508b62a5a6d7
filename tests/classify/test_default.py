import numpy as np
import pytest

from benchmarks import classification as benchmark
from emgrt.classify.features.extractor import Extractor, Recipe
from emgrt.classify.features.windows import BAND, WindowFeatures
from emgrt.classify.layout import ChannelSet
from emgrt.classify.learning import training
from emgrt.classify.learning.dataset import Dataset
from emgrt.classify.learning.preparation import Options
from emgrt.classify.learning.validation import cross_validate
from emgrt.classify.machines import discriminant
from emgrt.core.settings import DetectSettings
from tests.classify import arm
from tests.lab import shared

SETS = ("forearm_p01", "forearm_p02", "grasps_female_1", "grasps_male_1")


def fit(dataset):
    return discriminant.fit(dataset.examples())


def gestures(name):
    return benchmark.Gestures(shared(f"data/gestures/{name}.npz"))


def test_a_quarter_fewer_errors_than_hudgins_features_with_an_svm():
    scores = [
        benchmark.accuracy(each, benchmark.default(each, np.flatnonzero(each.is_odd)), ~each.is_odd)
        for each in map(gestures, SETS)
    ]
    usual = [(0.924, 0.952), (0.841, 0.833), (0.806, 0.933), (0.862, 0.989)]
    assert np.all(1 - np.mean(scores, axis=0) <= 0.75 * (1 - np.mean(usual, axis=0)))


def test_shuffled_labels_score_at_chance():
    dataset = gestures("forearm_p01").dataset("windows", np.arange(84))
    shuffled = Dataset(
        [rows[:6] for rows in dataset.features], list(np.random.default_rng(0).permutation(dataset.labels))
    )
    score = cross_validate(shuffled, fit)
    assert score.baseline == pytest.approx(1 / 7)
    assert score.accuracy < 0.26 and score.window_accuracy < 0.26  # Three standard errors above chance.


def test_groups_keep_a_recording_from_being_recognised():
    """Each group has its own signature and an arbitrary label, so only a leak can score."""
    rng = np.random.default_rng(0)
    signatures, groups = 5 * rng.standard_normal((30, 60)), np.repeat(np.arange(30), 5)
    features = [signatures[group] + rng.standard_normal((1, 60)) for group in groups]
    labels = [f"c{group % 3}" for group in groups]
    assert cross_validate(Dataset(features, labels), fit).accuracy > 0.9
    score = cross_validate(Dataset(features, labels, list(map(str, groups))), fit)
    assert score.grouped and score.accuracy < 0.6


@pytest.mark.parametrize(("rate", "scale", "offset"), [(200, 1, 0), (512, 1e-6, 0), (1926, 3e4, 32768), (8000, 1, 5)])
def test_any_rate_scale_and_offset(rate, scale, offset):
    trials = [
        arm.trial(arm.emg([(name, 1)], seed, rate) * scale + offset, rate, movement=name)
        for seed, name in enumerate(list(arm.LEVELS) * 3)
    ]
    report = training.train(trials, ChannelSet(rate, arm.NAMES, ["", ""]), Options())[1]
    assert report.label_sets["movement"].score.window_accuracy == 1


@pytest.mark.parametrize("channels", [1, 20])
def test_any_number_of_channels(channels):
    names = [f"m{n}" for n in range(channels)]
    rng = np.random.default_rng(0)
    trials = [arm.trial(rng.normal(0, size, (800, channels)), names=names, size=str(size)) for size in (1, 4) * 3]
    report = training.train(trials, ChannelSet(1000, names, [""] * channels), Options())[1]
    assert report.label_sets["size"].score.accuracy == 1


@pytest.mark.parametrize(("hertz", "mains"), [(50, 50), (51, 50), (59.9, 60)])
def test_hum_is_found_and_does_not_move_the_features(hertz, mains):
    clean = arm.emg([("rest", 3)])
    hummed = clean + 0.2 * np.sin(2 * np.pi * hertz * np.arange(3000) / 1000)[:, None] + 2
    recipe = Recipe.choose("windows", arm.LAYOUT, [arm.trial(hummed)], DetectSettings(), None)
    assert recipe.mains == mains
    before, after = (Extractor(arm.LAYOUT, recipe).of(arm.trial(signal)) for signal in (clean, hummed))
    assert np.median(abs(after - before) / before.std(axis=0)) < 0.2


def test_features_of_a_sine():
    features = WindowFeatures(1000, ["a", "b"], BAND, None, "correlation")
    wave = np.sin(2 * np.pi * 135 * np.arange(200) / 1000 + 0.3)
    named = dict(zip(features.names, features.of_trial(np.column_stack([3 * wave, -4 * wave]))[0], strict=True))
    assert named["a.log_mav0"] == pytest.approx(np.log(3 * 2 / np.pi), abs=0.01)
    assert named["a.mobility0"] == pytest.approx(np.log(2 * np.sin(np.pi * 0.135)), abs=0.01)
    assert named["a.crossings0"] == pytest.approx(2 * 0.135, abs=0.01)
    assert [named["a.share0"], named["b.share0"], named["a~b.correlation2"]] == pytest.approx([0.6, 0.8, -1])


def test_a_gap_costs_only_the_windows_that_touch_it():
    features, signal = WindowFeatures(1000, arm.NAMES, BAND, 50), arm.emg([("open", 1)])
    whole = features.of_trial(signal)
    signal[450, 1] = np.nan
    assert features.of_trial(signal) == pytest.approx(np.delete(whole, [3, 4], axis=0))
    signal[700:900, 0] = 0.1  # A value that is held.
    assert len(features.of_trial(signal)) == len(whole) - 3


def test_a_signal_unlike_the_training_has_no_confidence():
    model = arm.trained()
    machine, extractor = model.label_sets["movement"].machine, model.extractor()
    label, confidence = machine.decide(extractor.of(arm.trial(arm.emg([("open", 1)], 99))))
    assert label == "open" and confidence > 0.8
    assert machine.decide(extractor.of(arm.trial(1000 * arm.emg([("open", 1)], 99))))[1] < 0.4
