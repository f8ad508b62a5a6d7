import numpy as np
import pytest
from scipy import signal, stats

from emgrt.simulation.motor_units import MotorUnitPool, recruited, simulate


def test_recruitment_follows_the_exponential_thresholds():
    assert [recruited(drive) for drive in (0.05, 0.1, 0.3, 0.5, 1)] == [22, 47, 85, 103, 120]


def median_frequency(emg):
    hertz, power = signal.welch(emg, 2000, nperseg=1024)
    return hertz[np.searchsorted(power.cumsum(), power.sum() / 2)]


def test_size_shape_and_spectrum_are_those_of_the_model():
    muscle = MotorUnitPool(np.random.default_rng(0), mvc_rms=0.68)
    light, half, full = (muscle.contract(np.full(20_000, drive), 2000)[0] for drive in (0.1, 0.5, 1))
    assert [light.std(), half.std(), full.std()] == pytest.approx([0.024, 0.27, 0.68], rel=0.25)
    assert stats.kurtosis(light) > stats.kurtosis(full) > 0
    assert 115 <= median_frequency(full) <= 135
    assert median_frequency(muscle.contract(np.ones(20_000), 2000, stretch=1.25)[0]) == pytest.approx(100, abs=8)


def test_a_seed_gives_one_signal_whose_bursts_are_where_it_says():
    simulation = simulate(1000, 2, 6, seed=4)
    assert np.array_equal(simulation.signal, simulate(1000, 2, 6, seed=4).signal)
    assert not np.array_equal(simulation.signal, simulate(1000, 2, 6, seed=5).signal)
    start, end = (round(1000 * edge) for edge in simulation.bursts[1][0])
    assert simulation.signal[start:end, 1].std() > 5 * simulation.signal[: start - 20, 1].std()
