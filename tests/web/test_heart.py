import numpy as np
import pytest

from emgrt.errors import FormatError
from emgrt.web.takes.heart import describe
from tests.web.rig import ecg


@pytest.mark.parametrize(("rate", "interval", "sign"), [(1000, 0.8, 1), (2000, 0.4, -1), (250, 1.4, 1)])
def test_beats_are_found_through_drift_hum_and_noise(rate, interval, sign):
    rng = np.random.default_rng(0)
    intervals = interval * rng.uniform(0.92, 1.08, 40)
    beats = np.cumsum([0.5, *intervals])
    x = sign * ecg(beats, beats[-1] + 0.5, rate)
    time = np.arange(len(x)) / rate
    found = describe(x + 2 + np.sin(time) + 0.2 * np.sin(100 * np.pi * time) + rng.normal(0, 0.03, len(x)), rate, 10)
    assert found["beats"] == pytest.approx(10 + beats, abs=0.005)
    assert found["mean"] == pytest.approx(60 / intervals.mean(), rel=0.001)
    assert found["sdnn"] == pytest.approx(intervals.std(ddof=1), rel=0.03)
    assert found["rmssd"] == pytest.approx(np.sqrt(np.mean(np.diff(intervals) ** 2)), rel=0.03)


def test_a_gap_does_not_count_as_variability():
    x = ecg(np.arange(0.5, 30), 30)
    x[10_000:11_000] = np.nan
    found = describe(x, 1000, 0)
    assert (found["mean"], found["sdnn"], found["irregular"]) == (pytest.approx(60), pytest.approx(0, abs=1e-3), 1)


@pytest.mark.parametrize("x", [np.zeros(20_000), np.full(20_000, np.nan), np.random.default_rng(0).normal(size=20_000)])
def test_no_rate_is_made_up_where_there_is_no_heart(x):
    with pytest.raises(FormatError, match="No steady heartbeat"):
        describe(x, 1000, 0)
