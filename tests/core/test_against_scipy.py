"""The kernel's numbers beside SciPy's, and beside the published methods written out in NumPy."""

import numpy as np
import pytest
from scipy import signal as sp

from emgrt import Detector
from emgrt.core.design import _butterworth
from emgrt.simulation.motor_units import simulate


def band_passed(x, rate, low=20, high=450):
    sections = np.vstack([sp.butter(4, high, fs=rate, output="sos"), sp.butter(4, low, "high", fs=rate, output="sos")])
    return sp.sosfilt(sections, x - x[0])


def envelopes(x, rate, **settings):
    detector, values = Detector(rate, **settings), []
    for block in x.reshape(-1, rate // 100):
        detector.process(block)
        values.append(detector.envelope[0])
    return np.array(values)


def trailing_mean(x, length):
    return sp.lfilter(np.ones(length) / length, 1, x)


@pytest.mark.parametrize(("rate", "high"), [(200, 90), (500, 225), (1000, 450), (16_000, 450)])
def test_rms_envelope(rate, high):
    x = simulate(rate, 1, 5).signal[:, 0] + 100
    expected = np.sqrt(trailing_mean(band_passed(x, rate, high=high) ** 2, rate // 10))
    assert envelopes(x, rate, mains="off") == pytest.approx(expected[rate // 100 - 1 :: rate // 100], rel=5e-3)


def test_linear_envelope():
    x = simulate(1000, 1, 5).signal[:, 0]
    expected = sp.lfilter(*sp.butter(2, 5, fs=1000), abs(band_passed(x, 1000, 30, 300))).clip(0)[4::10]
    found = envelopes(x, 1000, mains="off", envelope="linear", band=(30, 300))
    assert abs(found - expected).max() < 0.03 * expected.max()  # The kernel smooths 10 ms means, which lag by 5 ms.


@pytest.mark.parametrize(("envelope", "settled"), [("rms", 70.711), ("linear", 63.58)])
def test_envelope_of_a_sine(envelope, settled):
    x = 210 + 100 * np.sin(2 * np.pi * 40 * np.arange(5000) / 500)
    assert envelopes(x, 500, envelope=envelope, mains="off")[200:].mean() == pytest.approx(settled, rel=5e-3)


@pytest.mark.parametrize(("hertz", "mains"), [(50, "auto"), (60, "auto"), (49.2, 50), (61, 60)])
def test_hum_and_its_harmonics_are_removed(hertz, mains):
    time = np.arange(6000) / 1000
    noise = np.random.default_rng(0).standard_normal(6000)
    hum = sum(size * np.sin(2 * np.pi * hertz * n * time + n) for n, size in ((1, 30), (2, 5), (3, 10), (5, 3)))
    assert envelopes(noise + hum, 1000, mains=mains)[300:].mean() < 1.2 * band_passed(noise, 1000).std()
    assert envelopes(noise + hum, 1000, mains="off")[300:].mean() > 20


def runs_of(is_over):
    return np.flatnonzero(np.diff(is_over, prepend=False, append=False)).reshape(-1, 2)


def spans(x, **settings):
    return np.reshape([event.sample for event in Detector(1000, mains="off", **settings).process(x)], (-1, 2))


@pytest.mark.parametrize("seed", range(3))
def test_tkeo_is_mean_plus_8_sd_with_50_ms_rules(seed):
    x = simulate(1000, 1, 12, seed).signal[:, 0]
    y = band_passed(x, 1000)
    energy = np.r_[0, 0, abs(y[1:-1] ** 2 - y[:-2] * y[2:])]
    rest = energy[200:750]
    tidy = []
    for start, end in runs_of(trailing_mean(energy, 50) > rest.mean() + 8 * rest.std()):
        if tidy and start - tidy[-1][1] < 50:
            tidy[-1][1] = end
        else:
            tidy.append([start, end])
    expected = np.array([run for run in tidy if run[1] - run[0] >= 50])
    assert len(expected) >= 4
    assert spans(x, method="tkeo") == pytest.approx(expected, abs=2)


def test_peak_and_rms_are_those_of_the_filtered_burst():
    x = simulate(1000, 1, 6).signal[:, 0]
    onset, offset, *_ = Detector(1000, mains="off").process(x)
    burst = band_passed(x, 1000)[onset.sample : offset.sample]
    assert offset.peak == pytest.approx(abs(burst).max(), rel=1e-4)
    assert offset.rms == pytest.approx(np.sqrt(np.mean(burst**2)), rel=0.01)


def test_envelope_method_is_a_double_threshold_with_dwell_times():
    # Rest is 100 +- 1, so it switches on near 106 and off near 103, after 30 and 100 ms.
    levels = np.repeat([100, 130, 104.5, 100, 104.5, 100], [2000, 500, 500, 1000, 500, 500])
    ready_made = levels + np.random.default_rng(0).standard_normal(len(levels))
    onset, offset = Detector(1000, method="envelope", band="off").process(ready_made)
    assert 2010 <= onset.sample <= 2030
    assert 3020 <= offset.sample <= 3060
    assert (onset.decided - onset.sample, offset.decided - offset.sample) == (29, 99)


def test_bonato_whitens_and_so_finds_a_burst_that_coloured_noise_hides():
    rng = np.random.default_rng(0)
    x = 20 * sp.sosfilt(sp.butter(2, 40, fs=1000, output="sos"), rng.standard_normal(8000)) + rng.normal(0, 0.5, 8000)
    x[4000:5000] += 3 * rng.standard_normal(1000)
    assert x[4000:5000].std() < 1.25 * x[:4000].std()
    assert spans(x, method="bonato", rest=2) == pytest.approx(np.array([[4000, 5000]]), abs=25)


@pytest.mark.parametrize("kind", ["lowpass", "highpass"])
@pytest.mark.parametrize(("order", "corner", "rate"), [(4, 20, 16_000), (4, 450, 1000), (4, 79, 1000), (2, 5, 100)])
def test_the_filters_are_scipys_butterworth(order, corner, rate, kind):
    sections, ours = sp.butter(order, corner, kind, fs=rate, output="sos"), _butterworth(order, corner, kind, rate)
    assert ours["gain"] == pytest.approx(sections[:, 0].prod(), rel=1e-9)
    assert np.array(ours["feedback"]) == pytest.approx(-sections[[0, -1], 4:], abs=1e-12)
