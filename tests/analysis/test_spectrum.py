import math
from dataclasses import astuple

import numpy as np
import pytest
from pytest import approx
from scipy import signal

from emgrt.analysis import psd, spectral_features


def noise(count):
    return np.random.default_rng(0).normal(size=count)


def test_every_feature_of_the_worked_example():
    found = spectral_features([50, 100, 150, 200], np.array([1, 4, 2, 1]) / 50, split=125)
    wanted = {"ttp": 8, "mnp": 2, "mnf": 118.75, "mdf": 100, "pkf": 100, "sm1": 950, "sm2": 127_500}
    wanted |= {"sm3": 18_875_000, "vcf": 1835.9375, "fr": 5 / 3, "psr": 0.5, "mmnf": 122.2951, "mmdf": 100}
    assert vars(found) == approx(wanted)


def test_only_the_band_counts():
    found = spectral_features([0, 1, 2, 3, 4], [100, 1, 1, 2, 100], (1, 3))
    assert (found.ttp, found.mdf, found.pkf) == (4, 2, 3)


@pytest.mark.parametrize(("count", "length"), [(5000, 512), (5000, 333), (600_000, 512)])
def test_welch_is_scipys(count, length):
    x = noise(count) + 3
    for ours, theirs in zip(psd(x, 1000, window=length / 1000), signal.welch(x, 1000, nperseg=length), strict=True):
        assert ours == approx(theirs)


def test_the_periodogram_is_scipys_and_sums_to_the_variance():
    x = noise(700) + 3
    f, density = psd(x, 2000, window=None)
    assert density == approx(signal.periodogram(x, 2000, nfft=1024)[1])
    assert spectral_features(f, density).ttp == approx(x.var())


def test_gaps_change_neither_the_power_nor_the_median():
    x = noise(60_000)
    whole = spectral_features(*psd(x, 1000))
    x[10_000:30_000] = x[::997] = math.nan
    broken = spectral_features(*psd(x, 1000))
    assert (broken.ttp, broken.mdf) == approx((whole.ttp, whole.mdf), rel=0.02)


@pytest.mark.parametrize("x", [[], [1], np.full(600, math.nan), np.r_[noise(300), np.full(100, math.nan)]])
def test_too_little_signal_gives_nan(x):
    assert np.isnan(astuple(spectral_features(*psd(x, 1000)))).all()


def test_a_flat_line_has_no_power_and_no_frequency():
    found = spectral_features(*psd(np.full(2000, 0.1), 1000))
    assert found.ttp == 0 and math.isnan(found.mdf)
