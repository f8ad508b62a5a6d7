import math
from dataclasses import astuple

import numpy as np
import pytest
from pytest import approx

from emgrt import read
from emgrt.analysis import cycle_timing, detect_peak_ratio, detect_tkeo
from emgrt.analysis.methods.detectors import Burst, bursts_by_ratio
from emgrt.analysis.methods.timing import cycle_of, timing_of_energy
from tests.lab import shared

ENERGY = np.array([1, 2, 1.5, 1.2, 8, 6, 20, 5, 1.3, 1, 1.4, 1.1, 3.5, 1, 1])


def bursts(spans, seconds, rate=1000, strength=10, seed=0):
    time, rng = np.arange(round(seconds * rate)) / rate, np.random.default_rng(seed)
    active = sum(((time >= start) & (time < end) for start, end in spans), 0 * time)
    return rng.normal(size=len(time)) * np.where(active, strength, 1)


def edges(found):
    return np.array([(burst.onset, burst.offset) for burst in found])


def test_peak_ratios_of_the_worked_example():
    assert bursts_by_ratio(ENERGY, 50, 1) == [Burst(3 / 50, 9 / 50)]


def test_only_the_five_largest_ratios_count_and_ties_go_to_the_earlier():
    energy = np.concatenate([[0.5, 1, 0.9, height, height - 1, height - 2] for height in (5, 9, 9, 5, 9, 9)] + [[0]])
    assert [round(burst.onset * 50) for burst in bursts_by_ratio(energy, 50, 1)] == [2, 8, 14, 26, 32]


def test_timing_of_the_worked_examples():
    assert astuple(timing_of_energy(ENERGY, 50, 0.06, (0.06, 0.18))) == approx((0, 50, 42.5))
    cycle = cycle_of([[Burst(0.16, 0.7)], [], [Burst(0.1, 0.3)], [Burst(0.4, 0.5)]])
    latencies = [cycle_timing(np.zeros(800), 1000, t, astuple(cycle)[:2]).latency for t in (0.1, 0.16, 0.4, math.nan)]
    assert latencies == approx([0, 10, 50, math.nan], nan_ok=True)


def test_the_centre_of_gravity_is_a_median():
    x = np.sin(0.6 * np.arange(1000)) * np.repeat([0, 1, 1, 1, 0, 0, 0, 0, 1, 0], 100)
    assert cycle_timing(x, 1000, 0.1, (0, 1)).gravity == approx(30, abs=1)


@pytest.mark.parametrize("rate", [1000, 2000, 10_000, 4096])
@pytest.mark.parametrize("strength", [10, 30, 100])
def test_peak_ratio_onsets_are_a_little_early_at_any_rate_and_strength(rate, strength):
    for seed in range(15):
        found = detect_peak_ratio(bursts([(0.2, 0.6)], 0.9, rate, strength, seed), rate)
        assert edges(found)[0] == approx([0.2 - 0.023, 0.6 + 0.012], abs=0.03)


def test_a_trial_that_is_cut_short_is_truncated():
    (found,) = detect_peak_ratio(bursts([(0.2, 1)], 0.6), 1000)
    assert (found.offset, found.truncated) == (0.599, True)


def test_the_notch_uncovers_a_burst_under_hum():
    x = bursts([(0.3, 0.7)], 1) + 100 * np.sin(2 * np.pi * 60 * np.arange(1000) / 1000)
    assert edges(detect_peak_ratio(x, 1000, mains=60))[0] == approx([0.3, 0.7], abs=0.067)
    assert detect_peak_ratio(x, 1000) == []


@pytest.mark.parametrize("x", [[], [1, 2], np.full(500, 0.3), np.full(500, math.nan)])
def test_no_signal_has_no_burst(x):
    assert detect_peak_ratio(x, 1000) == []
    with pytest.raises(ValueError, match="flat or missing"):
        detect_tkeo(x, 1000)


def test_an_uncut_recording_is_refused():
    with pytest.raises(ValueError, match="one cut trial"):
        detect_peak_ratio(np.zeros(31_000), 1000)


def test_tkeo_closes_short_gaps_then_drops_short_bursts():
    x = bursts([(1, 1.5), (1.65, 2), (3, 3.03), (4, 5)], 5)
    found = detect_tkeo(x, 1000)
    assert edges(found) == approx(np.array([(1, 2), (4, 5)]), abs=0.03)
    assert [burst.truncated for burst in found] == [False, True]
    assert len(detect_tkeo(x, 1000, min_gap=0.05, min_burst=0.02)) == 4
    assert detect_tkeo(1e-6 * x + 3, 1000) == found


def test_tkeo_takes_its_rest_from_anywhere_and_stops_at_a_gap():
    x = bursts([(0, 1), (3, 4)], 5)
    x[3500:4500] = math.nan
    found = detect_tkeo(x, 1000, rest=(1.5, 2.5))
    assert edges(found) == approx(np.array([(0, 1), (3, 3.5)]), abs=0.03)
    assert all(burst.truncated for burst in found)


def test_tkeo_on_plux_bursts_gives_the_worked_example():
    x = read(shared("data/formats/plux_emg_bursts.h5")).signal[:, 0]
    found = detect_tkeo(x, 1000)
    assert (len(found), found[0], found[-1]) == (9, Burst(1.46, 2.445), Burst(26.665, 27.682))
    assert len(detect_tkeo(x, 1000, min_gap=0, min_burst=0)) == 29
