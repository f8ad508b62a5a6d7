import math
import subprocess
import sys
from dataclasses import astuple

import numpy as np
import pytest
from pytest import approx
from scipy import signal, stats

from emgrt.analysis import band_pass, cancel_mains, envelope, histogram, normalize, statistics
from emgrt.analysis.methods.amplitude import held_level
from emgrt.analysis.methods.filters import notch, tkeo

TIME = np.arange(4000) / 1000


def noise(count=4000):
    return np.random.default_rng(0).normal(size=count)


def sine(hertz, phase=0.0):
    return np.sin(2 * np.pi * hertz * TIME + phase)


def test_the_public_names_need_no_extra():
    hidden = (
        "import sys; sys.modules.update(dict.fromkeys(['h5py', 'jinja2', 'joblib', 'matplotlib', 'pywt', 'sklearn']))"
    )
    subprocess.run(
        [sys.executable, "-c", f"{hidden}; from emgrt.analysis import *; import emgrt.cli.analyze"], check=True
    )


def test_statistics_of_the_worked_examples():
    found = statistics([1, -1, 3, -3], 1000)
    assert astuple(found)[:6] == approx((0, -3, 3, 2.2361, 2.2361, 0.008), abs=5e-5)
    assert (statistics([3, -4], 1000).rms, statistics([3, -4], 1000).area) == approx((3.5355, 0.007), abs=5e-5)
    assert statistics([0, 0, 0, 0, 5], 1000).kurtosis == approx(3.25)


def test_kurtosis_is_averaged_over_epochs():
    x = noise(4500) * np.repeat([1, 10, 1, 10, 100], 1000)[:4500]
    assert statistics(x, 1000).kurtosis == approx(stats.kurtosis(x[:4000].reshape(4, -1), 1, fisher=False).mean())


def test_lost_samples_are_left_out_and_nothing_gives_nan():
    masked = np.ma.array([1, -1, 7, 3, -3], mask=[0, 0, 1, 0, 0])
    for x in ([1, math.nan, -1, math.inf, 3, 9.9e37, -3], masked):
        assert statistics(x, 1000) == statistics([1, -1, 3, -3], 1000)
    assert np.isnan(astuple(statistics([], 1000))).all()
    assert math.isnan(statistics(np.full(3000, 0.1), 1000).kurtosis)


def test_counts_of_a_16_bit_converter_do_not_overflow():
    assert statistics(np.array([30000, -30000], np.int16), 1000).rms == 30000


def test_wrong_arguments_are_named():
    with pytest.raises(ValueError, match="one channel"):
        statistics(np.zeros((10, 2)), 1000)
    with pytest.raises(ValueError, match="rate is 0"):
        statistics([1], 0)
    with pytest.raises(ValueError, match="within 0-250"):
        band_pass([1], 500, (20, 450))
    with pytest.raises(ValueError, match="kind is 'peak'"):
        envelope([1], 1000, "peak")


@pytest.mark.parametrize(("kind", "level"), [("rms", 0.5**0.5), ("mean", 2 / np.pi), ("linear", 2 / np.pi)])
def test_an_envelope_has_the_level_of_a_sine_and_no_delay(kind, level):
    found = envelope(sine(113) * (TIME >= 2), 1000, kind)
    assert found[2500:3500] == approx(level, rel=0.02)
    assert found[-1] == approx(level, rel=0.05)
    assert found[2000] == approx(level * (0.5**0.5 if kind == "rms" else 0.5), rel=0.05)


def test_the_mean_envelope_of_the_worked_example():
    assert envelope(np.tile([3, -4], 500), 1000, "mean")[100:-100] == approx(3.5, abs=0.005)


@pytest.mark.parametrize("kind", ["rms", "mean", "linear"])
def test_a_gap_stays_a_gap_and_spoils_nothing_else(kind):
    x = noise() + 500
    whole = envelope(band_pass(x, 1000), 1000, kind)
    x[2000:2100] = math.nan
    broken = envelope(band_pass(x, 1000), 1000, kind)
    assert np.array_equal(np.isnan(broken), np.isnan(x))
    assert broken[:1500] == approx(whole[:1500], abs=1e-4)
    assert np.nanmax(broken) < 1.5 * whole.max()


def test_normalisation_of_the_worked_example():
    assert normalize([1, 2, 5], "peak") == approx([20, 40, 100])
    assert normalize([1, 2, 5], "mean") == approx([37.5, 75, 187.5])
    assert normalize([1, 2, 5], 4) == approx([25, 50, 125])
    assert np.isnan(normalize([0, 0], "peak")).all()


def test_a_held_load_is_measured_without_its_rest():
    assert held_level(np.r_[np.full(300, 0.01), np.tile([0.9, 1.1], 100)]) == approx(1)


def test_a_histogram_counts_the_samples_that_are_present():
    counts, edges = histogram([0, 1, 1, math.nan, 4], 4)
    assert (counts.tolist(), edges.tolist()) == ([1, 2, 0, 1], [0, 1, 2, 3, 4])


def test_the_band_pass_is_scipys_and_leaves_a_flat_line_at_zero():
    x = noise()
    wanted = signal.sosfiltfilt(signal.butter(4, (20, 450), "bandpass", fs=1000, output="sos"), x - x.mean())
    assert band_pass(x + 1e4, 1000) == approx(wanted, abs=1e-9)
    assert not band_pass(np.full(1000, 0.1), 1000).any()


def test_teager_kaiser_energy_of_the_worked_examples():
    assert tkeo([1, 2, 3, -2, 1]).tolist() == [1, 1, 13, 1, 1]
    assert tkeo(2 * sine(100, 0.3)) == approx(1.381966)


def test_the_notch_removes_hum_to_the_very_ends_of_a_short_trial():
    kept, hum = sine(80)[:800], (sine(50, 1) + sine(150, 2))[:800]
    assert notch(kept + hum, 1000, 50, 450) == approx(kept, abs=0.05)


def test_the_canceller_of_the_worked_example():
    out = cancel_mains(sine(50, 0.7), 1000)
    assert [statistics(out[n : n + 20], 1000).rms for n in (0, 1000, 2000)] == approx(
        [0.7011, 0.0575, 0.0047], abs=5e-5
    )


@pytest.mark.parametrize(("mains", "tolerance"), [(50, 1e-9), (60, 0.02)])
def test_the_canceller_equals_lms_sample_by_sample(mains, tolerance):
    x, taps = sine(mains, 0.7) + 0.3 * noise(), round(1000 / (2 * mains))
    reference, weights, wanted = np.r_[np.zeros(taps - 1), sine(mains)], np.zeros(taps), []
    for n, value in enumerate(x):
        wanted.append(value - weights @ reference[n : n + taps])
        weights += 10 / (taps * 1000) * wanted[-1] * reference[n : n + taps]
    assert cancel_mains(x, 1000, mains) == approx(wanted, abs=tolerance)


def test_each_harmonic_gets_a_canceller():
    x = sine(60) + sine(180, 1) + sine(420, 2)
    assert abs(cancel_mains(x, 1000, 60, harmonics=7)[3000:]).max() < 0.01
