import math

import numpy as np
import pytest
from pytest import approx

from emgrt.analysis import band_pass, coactivation, cycle_average, denoise, fatigue_slope, fit_ramp
from emgrt.analysis.methods import quality
from emgrt.analysis.methods.cycles import rising_edges
from emgrt.analysis.methods.denoising import modes, soft
from emgrt.analysis.methods.significance import holm, mann_whitney
from emgrt.analysis.methods.trends import sigmoid
from emgrt.simulation.motor_units import MotorUnitPool

TIME = np.arange(20_000) / 1000
NO_RAILS = (-math.inf, math.inf)


def noise(count=20_000):
    return np.random.default_rng(0).normal(size=count)


def test_the_fatigue_slope_of_the_worked_example():
    found = fatigue_slope([0, 10, 15, 20, 30], [100, 96, math.nan, 93, 87])
    assert (found.slope, found.intercept, found.percent, found.r) == approx((-0.42, 100.3, -0.4187, -0.98995), abs=5e-5)


def test_a_slope_needs_three_points_and_its_percentage_a_positive_start():
    assert math.isnan(fatigue_slope([0, 1], [100, 90]).slope)
    assert math.isnan(fatigue_slope([1, 1, 1], [1, 2, 3]).slope)
    assert math.isnan(fatigue_slope([2, 3, 4], [1, 2, 3]).percent)


def test_the_sigmoid_of_the_worked_example():
    assert sigmoid(np.array([30, 40, 50]), 10, 50, 40, 5) == approx([14.7681, 30, 45.2319], abs=5e-5)


@pytest.mark.parametrize(("a1", "a2"), [(10, 50), (50, 10), (1e-6, 5e-6)])
def test_a_ramp_is_recovered_in_any_unit_and_direction(a1, a2):
    t = np.arange(0, 80, 0.2)
    y = a2 + (a1 - a2) / (1 + np.exp((t - 40) / 5)) + 0.02 * (a2 - a1) * noise(len(t))
    found = fit_ramp(t, y)
    assert (found.a1, found.a2, found.x0, found.dx) == approx((a1, a2, 40, 5), rel=0.03)
    assert found.r2 == approx(np.corrcoef(y, sigmoid(t, found.a1, found.a2, found.x0, found.dx))[0, 1] ** 2)


def test_a_staircase_fits_and_a_level_line_does_not():
    t = np.arange(0.1, 80, 0.2)
    assert fit_ramp(t, 10 + 10 * (t // 20)).x0 == approx(40, abs=0.1)
    assert math.isnan(fit_ramp(t, 0 * t).r2)


def test_the_average_cycle_of_the_worked_example():
    ramps = np.r_[np.arange(100) / 100, 3 * np.arange(340) / 340]
    found = cycle_average(ramps, 100, [0, 1, 4.4])
    assert (found.count, len(found.mean), found.mean[25], found.sd[25]) == approx((2, 51, 1, 0.5**0.5))
    assert (found.peak, found.peak_at) == approx((1.96, 98))


def test_cycles_in_a_gap_or_outside_the_signal_are_left_out():
    x = np.ones(400)
    x[150:160] = math.nan
    assert cycle_average(x, 100, [-1, 0, 1, 2, 3, 5]).count == 2
    assert math.isnan(cycle_average(x, 100, [1]).peak)


def test_coactivation_of_the_worked_example():
    assert coactivation([1, 4, 2], [3, 2, 1]) == 2
    assert coactivation([1, 4, 3], [3, 2, 1], (60, 100)) == 3
    assert math.isnan(coactivation([1, 4, 2], [3, 0, 1]))


def test_a_switch_that_bounces_starts_one_cycle():
    assert rising_edges(np.array([5, 0, 0, 3.1, 2.9, 5, 0, math.nan, 5, math.nan, 5]), 10) == approx([0.3, 0.8])


def test_mann_whitney_of_the_worked_example():
    assert mann_whitney([1, 2, 3, 4, 5, math.nan], [6, 7, 8, 9, 10]) == approx((0, 0.007937), abs=5e-7)
    assert mann_whitney([0, 0, 0], [0, 0]) == (3, 1)


def test_holms_correction():
    assert holm([0.01, 0.04, math.nan, 0.03, 0.005]) == approx([0.03, 0.06, math.nan, 0.06, 0.02], nan_ok=True)
    assert holm([0.6, 0.7]).tolist() == [1, 1]


def test_the_soft_threshold_of_the_worked_example():
    assert soft(np.array([-3, -0.5, 0.2, 2]), 1).tolist() == [-2, 0, 0, 1]


def test_emd_parts_two_tones_and_leaves_the_trend():
    fast, slow, trend = np.sin(2 * np.pi * 80 * TIME[:2000]), np.sin(2 * np.pi * 7 * TIME[:2000]), TIME[:2000]
    found, middle = list(modes(fast + slow + trend)), slice(400, -400)
    assert found[0][middle] == approx(fast[middle], abs=0.06)
    assert found[1][middle] == approx(slow[middle], abs=0.1)
    assert (fast + slow + trend - sum(found))[middle] == approx(trend[middle], abs=0.15)


@pytest.mark.parametrize("method", ["wavelet", "emd"])
def test_denoising_quietens_rest_and_keeps_the_burst_and_the_gap(method):
    time = TIME[:3001]
    clean = MotorUnitPool(np.random.default_rng(1)).contract(0.8 * (time > 2), 1000)[0]
    noisy = clean + 0.05 * noise(len(time))
    noisy[1500] = math.nan
    found = denoise(noisy, 1000, (0, 0.5), method)
    assert np.flatnonzero(np.isnan(found)).tolist() == [1500]
    assert found[600:1400].std() < 0.6 * 0.05
    assert np.corrcoef(found[2100:], clean[2100:])[0, 1] > 0.99


def test_denoising_needs_rest():
    with pytest.raises(ValueError, match="outside the signal"):
        denoise(noise(100), 1000, (1, 2))
    with pytest.raises(ValueError, match="allows 1 wavelet levels"):
        denoise(noise(100), 1000, (0, 0.02))


def test_lost_flat_and_clipped_shares():
    x = noise(10_000)
    x[:500], x[1000:2000] = math.nan, 0.25
    assert quality.faults(x, 1000, NO_RAILS) == quality.Quality(5, 10, 0)
    clipped = approx(np.count_nonzero(abs(x) >= 2) / 100)
    assert quality.faults(x.clip(-2, 2), 1000, NO_RAILS).clipped == clipped
    assert quality.faults(x, 1000, (-2, 2)).clipped == clipped
    assert quality.faults(noise().round(), 1000, NO_RAILS).clipped == 0


@pytest.mark.parametrize(("tone", "mains"), [(50, 50), (60, 60), (50.8, 50)])
def test_hum_is_found_and_measured(tone, mains):
    x = noise() + 0.5 * np.sin(2 * np.pi * tone * TIME) + 0.5 * np.sin(6 * np.pi * tone * TIME)
    assert (quality.find_mains(x, 1000), quality.find_mains(noise(), 1000)) == (mains, None)
    assert quality.hum_share(x, 1000, mains) == approx(20, abs=1.5)


def test_noise_snr_and_heartbeat():
    active = TIME > 15
    x = noise() * np.where(active, 10, 1)
    assert quality.noise_and_snr(x, 1000, active) == approx((1, 20), rel=0.03)
    beats = 40 * np.exp(-(((TIME % 0.9 - 0.4) / 0.008) ** 2))
    assert [quality.has_heartbeat(band_pass(each, 1000), 1000, active) for each in (x, x + beats)] == [False, True]
