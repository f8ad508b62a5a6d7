"""Expected values are worked by hand, or come from SciPy and scikit-learn."""

import numpy as np
import pytest
from scipy import signal
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from emgrt.classify.features import published
from emgrt.classify.learning import limbs, selection, svm
from emgrt.classify.learning.dataset import Dataset
from emgrt.classify.learning.validation import cross_validate

WAVE = np.array([1, -2, 3, 3, -1, 0.5, 0.4, 2])


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def clouds(classes, count, apart, seed=0, features=4):
    targets = np.arange(count) % classes
    points = noise(count, features, seed=seed) + apart * np.eye(features)[targets]
    return Dataset(list(points[:, None]), [f"c{target}" for target in targets])


@pytest.fixture
def small_grid(monkeypatch):
    monkeypatch.setattr(svm, "COSTS", svm.COSTS[1::4])
    monkeypatch.setattr(svm, "GAMMAS", svm.GAMMAS[1::3])


@pytest.mark.parametrize(("order", "want", "power"), [(1, [1, -0.2], 1.92), (2, [1, -0.3861, 0.930502], 0.257599)])
def test_burg(order, want, power):
    coefficients, error = published.burg(np.array([1.0, 2, 0, -2, -1, 1, 2, -1]), order)
    assert [*coefficients, error] == pytest.approx([*want, power], abs=1e-6)


def test_hudgins_and_amplitudes():
    assert published.hudgins(WAVE, 0) == pytest.approx([1.6125, 4, 4, 15.2])
    assert published.hudgins(WAVE, 2) == pytest.approx([1.6125, 3, 2, 15.2])
    assert published.whole(WAVE, 1000)[4:] == pytest.approx([1.884476, 1.591954, 3.208393], abs=1e-6)


def test_segments_have_slopes_and_means_and_no_difference_across_a_boundary():
    rows = published.segments(np.repeat([1.0, 2, 4, 4, 3, 5, 99], 50), 50, 0).reshape(6, 5)
    assert rows[:, 0] == pytest.approx([1, 2, 4, 4, 3, 2.8])
    assert rows[:, 1] == pytest.approx([1, 2, 0, -1, 2, 0.8])
    assert not rows[:, 2:].any()


def test_the_spectrum_agrees_with_the_periodogram():
    wave = signal.lfilter([1], [1, -1.2, 0.6], noise(8000))
    frequencies, density = signal.periodogram(wave, 1000)
    total, mean, centre, median = published.whole(wave, 1000)[:4]
    assert [total, mean * 513 * 1000 / 1024] == pytest.approx([np.mean(wave**2)] * 2, rel=0.01)
    assert centre == pytest.approx(frequencies @ density / density.sum(), abs=0.5)
    assert median == pytest.approx(frequencies[np.searchsorted(density.cumsum(), density.sum() / 2)], abs=3)


def test_coherence():
    first = noise(1000)
    coherence, cross = published.between(first, 2 * first, 1000, published.BAND)
    assert coherence == pytest.approx(1)
    assert cross == pytest.approx(2 * 2 / 1000, rel=0.15)  # Twice the one-sided density of unit white noise.
    apart = [published.between(*noise(2, 1000, seed=seed), 1000, published.BAND)[0] for seed in range(20)]
    assert np.mean(apart) == pytest.approx(0.07, abs=0.015)


@pytest.mark.parametrize(("channels", "count"), [(1, 37), (2, 113), (3, 189), (8, 569)])
def test_the_number_of_features(channels, count):
    assert len(set(published.names(list("abcdefgh"[:channels])))) == count
    assert published.features(noise(400, channels), 1000, published.BAND, [0.01] * channels).shape == (count,)


def test_the_derived_channel_is_the_signed_difference():
    first = noise(500)
    values = published.features(np.column_stack([first, -2 * first]) + 7, 1000, published.BAND, [0, 0])
    named = dict(zip(published.names(["a", "b"]), values, strict=True))
    assert [named["a.rms"], named["b.rms"], named["a-b.rms"]] == pytest.approx(first.std() * np.array([1, 2, 3]))


def test_amplitude_features_are_those_that_follow_the_scale():
    small, large = (published.features(noise(600, 2) * k, 1000, published.BAND, [0, 0]) for k in (1, 3))
    assert [published.is_amplitude(name) for name in published.names(["a", "b"])] == list(~np.isclose(small, large))


def test_the_filters_keep_the_band_in_phase_and_a_gap_to_itself():
    time = np.arange(8000) / 1000
    wanted = np.sin(2 * np.pi * 130 * time)
    raw = (wanted + 5 + sum(np.sin(2 * np.pi * hertz * time) for hertz in (3, 50, 480)))[:, None]
    raw[7000] = np.nan
    result = published.filtered(raw, 1000, published.BAND, 50)[:, 0]
    assert result[2000:5000] == pytest.approx(wanted[2000:5000], abs=0.005)
    assert list(np.flatnonzero(np.isnan(result))) == [7000]


@pytest.mark.parametrize("classes", [2, 4])
def test_the_search_and_the_stored_machine_match_scikit_learn(classes, small_grid):
    dataset = clouds(classes, 60, 1.5)
    features, targets = dataset.rows()
    grid = {"svc__C": svm.COSTS, "svc__gamma": svm.GAMMAS}
    peer = GridSearchCV(make_pipeline(StandardScaler(), SVC()), grid, cv=dataset.folds()).fit(features, targets)
    machine = svm.fit(dataset)[0]
    assert {"svc__C": machine.c, "svc__gamma": machine.gamma} == peer.best_params_
    new = noise(500, 4, seed=1) * 1.5
    assert list(machine.shares(new).argmax(axis=1)) == list(peer.predict(new))


def test_the_grid_has_110_pairs():
    assert (len(svm.COSTS), len(svm.GAMMAS)) == (11, 10)
    assert [*svm.COSTS[[0, -1]], *svm.GAMMAS[[0, -1]]] == [2**-5, 2**15, 2**-15, 2**3]


def test_tuning_and_selection_inside_the_folds_leave_noise_at_chance(small_grid):
    scores = [cross_validate(clouds(2, 40, 0, seed, 12), lambda part: svm.fit(part, True)[0]) for seed in range(3)]
    assert np.mean([score.accuracy for score in scores]) == pytest.approx(0.5, abs=0.12)


def test_aic():
    assert [selection.aic(4, 10, -100), selection.aic(4, 9, -102), selection.aic(4, 9, -104)] == [266, 264, 268]


def test_selection_keeps_what_tells_the_classes_apart():
    targets = np.arange(300) % 3
    features = noise(300, 8)
    features[:, 2] += 2 * (targets == 0)
    features[:, 5] += 2 * (targets == 1)
    features[:, 7] = 3
    result = selection.backward(features, targets)
    assert {2, 5} <= set(result.kept) and len(result.kept) <= 4 and 7 not in result.kept
    assert np.all(np.diff([result.full, *(value for _, value in result.dropped)]) < 0)
    assert len(selection.backward(np.ones((30, 3)), targets[:30]).kept) == 1


def test_effect_size():
    sizes = limbs.effect_sizes(np.array([[1.0, 4], [2, 4], [3, 4]]), np.array([[3.0, 5], [4, 5], [5, 5]]))
    assert sizes[0] == -2 and np.isnan(sizes[1])


def test_only_sides_are_mirrored():
    labels = ["ToLeft", "Right", "left_arm", "to right", "upright", "Leftover", "ToUp"]
    assert [limbs.mirror(label) for label in labels] == ["ToRight", "Left", "right_arm", "to left", *labels[4:]]
