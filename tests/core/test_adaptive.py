"""The default method in simulated situations, and on labelled recordings."""

import json
import subprocess
import sys

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from emgrt import Detector
from emgrt.core.settings import METHODS
from tests import scenes
from tests.lab import shared


def found_in(scene, rate, **settings):
    detector = Detector(rate, **settings)
    events = detector.process(scene.signal) + detector.finish()
    spans = np.reshape([event.sample / rate for event in events], (-1, 2))
    return spans[spans[:, 0] >= scene.ignore_before]


@pytest.mark.parametrize("rate", [250, 500, 1000, 2000, 8000])
@pytest.mark.parametrize("make", scenes.MOVEMENTS)
def test_each_contraction_gives_one_activation(make, rate):
    scene = make(rate, seed=0)
    assert found_in(scene, rate) == pytest.approx(np.array(scene.bursts), abs=0.15 if rate < 1000 else 0.1)


@pytest.mark.parametrize("rate", [250, 500, 1000, 2000, 8000])
@pytest.mark.parametrize("make", scenes.ARTEFACTS)
def test_artefacts_of_up_to_1000_times_rest_give_no_onset(make, rate):
    assert [len(found_in(make(rate, seed), rate)) for seed in range(3)] == [0, 0, 0]


def test_a_contraction_in_the_last_quarter_of_rest_does_no_harm():
    scene = scenes.contractions(1000, 0, 6, [(0.76, 2, 0.8), (3, 4, 0.2)])
    assert found_in(scene, 1000) == pytest.approx(np.array(scene.bursts), abs=0.1)


@pytest.mark.parametrize(("rate", "fewest"), [(250, 45), (500, 50), (1000, 50)])
def test_strong_taps_stay_apart_although_the_filters_ring(rate, fewest):
    rng, time = np.random.default_rng(0), np.arange(6 * rate) / rate
    is_tapping = (time >= 2) & (time < 4.3) & ((time - 2) % 0.23 < 0.08)
    takes = [scenes.Scene(rng.standard_normal(len(time)) * np.where(is_tapping, 400, 1), []) for _ in range(5)]
    assert fewest <= sum(len(found_in(take, rate)) for take in takes) <= 50


def test_more_sensitivity_decides_sooner():
    scene = scenes.slow_ramps(1000, 0)
    decided = [Detector(1000, sensitivity=value).process(scene.signal[:3000])[-1].decided for value in (0.2, 1, 2)]
    assert decided[0] > decided[1] > decided[2]


def test_targets_on_labelled_recordings():
    scorer = [sys.executable, shared("bench/score_onsets.py"), "--json"]
    results = json.loads(subprocess.run(scorer, capture_output=True, check=True).stdout)
    targets = {"clean": 0.99, "mains": 0.98, "heart": 0.98, "motion": 0.97, "drift": 0.98, "weak": 0.88}
    assert [name for name, f1 in targets.items() if results[name]["f1"] < f1] == []
    limits = {"delay_ms": 30, "delay_p95_ms": 70, "onset_error_ms": 8, "release_ms": 55}
    assert [name for name, limit in limits.items() if results["clean"][name] > limit] == []
    assert results["rest"]["false_per_min"] <= 0.07
    for found, true in results["recorded"]["found_and_true"].values():
        assert abs(found - true) <= max(1, 0.1 * true)


@pytest.mark.parametrize("make", scenes.HUMS)
def test_hum_of_up_to_300_times_rest_that_starts_at_once_gives_no_onset(make):
    assert [len(found_in(make(1000, seed), 1000)) for seed in range(3)] == [0, 0, 0]


def test_a_dropout_may_last_longer_than_the_rest_before_it():
    noise = np.random.default_rng(0).standard_normal(80_000)
    noise[10_000:60_000] *= 0.03
    assert Detector(1000).process(noise) == []


@pytest.mark.parametrize(("seconds", "size", "missed"), [(6, 4, 1), (6, 20, 1), (20, 4, 2)])
def test_a_tense_start_costs_few_contractions(seconds, size, missed):
    sizes, starts = np.ones((seconds + 25) * 1000), 1000 * (seconds + 3 * np.arange(1, 8))
    sizes[: seconds * 1000] = size
    for start in starts:
        sizes[start : start + 1000] = 8
    events = Detector(1000).process(sizes * np.random.default_rng(0).standard_normal(len(sizes)))
    onsets = [event.sample for event in events if event.kind == "onset"]
    assert onsets == pytest.approx(starts[missed:], abs=50)


def test_a_sensor_that_returns_from_a_long_quiet_gives_no_onset():
    scene = scenes.contractions(1000, 0, 30, [(25, 26, 0.5)])
    scene.signal[10_000:13_000] *= 0.1
    assert found_in(scene, 1000) == pytest.approx(np.array(scene.bursts), abs=0.1)


@pytest.mark.parametrize("rate", [100, 128, 200])
def test_noise_at_a_low_rate_gives_no_onset(rate):
    assert Detector(rate).process(np.random.default_rng(0).standard_normal(600 * rate)) == []


@pytest.mark.parametrize("lost", [slice(0, 300), slice(300, 360)])
def test_a_loss_during_rest_does_not_stretch_it_into_its_last_quarter(lost):
    for seed in range(4):
        scene = scenes.contractions(1000, seed, 6, [(0.76, 2, 0.8), (3, 4, 0.2)])
        scene.signal[lost] = np.nan
        assert found_in(scene, 1000) == pytest.approx(np.array(scene.bursts), abs=0.1)


@pytest.mark.parametrize("rate", [250, 500, 1000, 2000])
def test_a_ramp_to_5_times_rest_in_5_s_is_found_before_it_is_three_quarters_up(rate):
    for seed in range(3):
        ((onset, offset),) = found_in(scenes.creeping_ramp(rate, seed), rate)
        assert (4 < onset < 7.75, offset) == (True, pytest.approx(11, abs=0.15))


@pytest.mark.parametrize("make", [scenes.eased_hold, scenes.narrow_band_sensor])
def test_an_eased_hold_holds_and_a_narrow_sensor_rests(make):
    for scene in (make(1000, seed) for seed in range(4)):
        assert found_in(scene, 1000) == pytest.approx(np.array(scene.bursts), abs=0.1)


def test_a_gradual_onset_is_measured_from_where_it_is_dated():
    signal = scenes.creeping_ramp(1000, 0).signal
    onset, offset = Detector(1000, mains="off").process(signal)
    sections = np.vstack(
        [butter(4, hertz, kind, fs=1000, output="sos") for hertz, kind in ((20, "high"), (450, "low"))]
    )
    band = sosfilt(sections, signal)[onset.sample : offset.sample]
    assert (offset.rms, offset.peak) == pytest.approx((band.std(), abs(band).max()), rel=0.05)


def test_each_channel_has_its_own_sensitivity():
    values = [0.2, 1, 3] * 7
    for method in METHODS:
        signal = scenes.slow_ramps(1000, 0).signal
        together = Detector(1000, 21, method=method, sensitivity=np.array(values)).process(np.tile(signal, (21, 1)).T)
        alone = {value: Detector(1000, method=method, sensitivity=value).process(signal) for value in {*values}}
        assert alone[0.2] != alone[3]
        for channel, value in enumerate(values):
            assert [e.decided for e in together if e.channel == channel] == [e.decided for e in alone[value]]


@pytest.mark.parametrize(
    ("given", "message"), [([1], "a list of 2"), ({"a": 1, "b": 1}, "a list"), ([1, 99], "channel 1")]
)
def test_a_bad_list_of_sensitivities_is_explained(given, message):
    with pytest.raises(ValueError, match=message):
        Detector(1000, 2, sensitivity=given)


@pytest.mark.parametrize(("rate", "hertz"), [(250, 50.03), (250, 59.97), (200, 50.03)])
def test_a_third_harmonic_that_folds_into_the_band_gives_no_onset(rate, hertz):
    angle = 2 * np.pi * hertz * np.arange(60 * rate)[:, None] / rate
    hum = 30 * np.sin(angle) + 3 * np.sin(3 * angle + np.arange(8))
    assert Detector(rate, 8).process(hum + np.random.default_rng(0).standard_normal(hum.shape)) == []
