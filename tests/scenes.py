"""Simulated situations with known edges, which the labelled recordings lack. Amplitudes are in resting RMS."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import butter, sosfilt

from emgrt.simulation.motor_units import MotorUnitPool

MVC = 60


@dataclass
class Scene:
    signal: np.ndarray
    bursts: list  # (start, end) in seconds
    ignore_before: float = 0
    may_be_late: float = 0  # Seconds, for an onset that has no edge.


def contractions(rate, seed, seconds, plan, ramp=0.02):
    """`plan` holds (start, end, drive). The edges are each burst's first and last firings."""
    rng = np.random.default_rng(seed)
    time = np.arange(round(seconds * rate)) / rate
    drive = np.zeros(len(time))
    for start, end, level in plan:
        drive += level * np.interp(time, [start, start + ramp, end - ramp, end], [0, 1, 1, 0])
    emg, firings = MotorUnitPool(rng, MVC).contract(drive, rate)
    fired = [firings[(firings >= start) & (firings <= end)] for start, end, _ in plan]
    return Scene(emg + rng.standard_normal(len(time)), [(times[0], times[-1]) for times in fired])


def plain(rate, seed):
    return contractions(rate, seed, 12, [(2 + 2 * n, 3 + 2 * n, 0.3 + 0.15 * n) for n in range(5)])


def long_hold(rate, seed):
    return contractions(rate, seed, 67, [(2, 62, 0.3), (64, 65, 0.3)])


def start_during_contraction(rate, seed):
    scene = contractions(rate, seed, 12, [(0, 3, 0.7), (5, 6, 0.25), (7, 8, 0.25), (9, 10, 0.6)])
    return Scene(scene.signal, scene.bursts[1:], ignore_before=3.5)


def light_after_maximal(rate, seed):
    return contractions(rate, seed, 16, [(2, 4, 1), (5, 7, 1), (8, 10, 1), (11, 12, 0.18), (13, 14, 0.18)])


def slow_ramps(rate, seed):
    scene = contractions(rate, seed, 14, [(2 + 3 * n, 4 + 3 * n, 0.8) for n in range(4)], ramp=0.5)
    # The first units to fire are far below the noise, so the edges are where the drive passes 0.1.
    return Scene(scene.signal, [(2.06 + 3 * n, 3.94 + 3 * n) for n in range(4)])


def quick_taps(rate, seed):
    return contractions(rate, seed, 6, [(2 + 0.23 * n, 2.08 + 0.23 * n, 0.6) for n in range(10)], ramp=0.005)


def _artefacts(rate, seed, shape):
    rng = np.random.default_rng(seed)
    time = np.arange(round(14 * rate)) / rate
    signal = rng.standard_normal(len(time))
    for n, size in enumerate(np.geomspace(10, 1000, 12)):
        start = round((2 + n + rng.uniform(0, 0.1)) * rate)
        signal[start:] += rng.choice([-1, 1]) * size * shape(time[: len(time) - start])
    return Scene(signal, [])


def spikes(rate, seed):
    return _artefacts(rate, seed, lambda time: time == 0)


def pulses(rate, seed):
    return _artefacts(rate, seed, lambda time: time < 0.003)


def steps(rate, seed):
    return _artefacts(rate, seed, np.ones_like)


def pops(rate, seed):
    return _artefacts(rate, seed, lambda time: np.exp(-time / 0.03))


def hum_of_50_hz(rate, seed):
    return _hum_for_a_while(rate, seed, 50)


def hum_of_60_hz(rate, seed):
    return _hum_for_a_while(rate, seed, 60)


def _hum_for_a_while(rate, seed, hertz):
    time = np.arange(round(14 * rate)) / rate
    hum = (20, 60, 300)[seed % 3] * np.sin(2 * np.pi * hertz * time + seed) * (time > 4)
    return Scene(np.random.default_rng(seed).standard_normal(len(time)) + hum, [])


def dropouts(rate, seed):
    """The sensor goes quiet for 300 ms, as on a loose connector."""
    time = np.arange(round(14 * rate)) / rate
    return Scene(np.random.default_rng(seed).standard_normal(len(time)) * np.where((time + 2) % 5 < 0.3, 0.2, 1), [])


def hum_switched_on(rate, seed):
    scene = plain(rate, seed)
    time = np.arange(len(scene.signal)) / rate
    scene.signal += 10 * np.sin(2 * np.pi * 50 * time) * (time > 3.5)
    return scene


def noise(rate, seed):
    return Scene(np.random.default_rng(seed).standard_normal(90 * rate), [])


def _scaled(rate, seed, seconds, size):
    time = np.arange(round(seconds * rate)) / rate
    return np.random.default_rng(seed).standard_normal(len(time)) * size(time)


def creeping_ramp(rate, seed):
    """To 5 times rest in 5 s, as a weak wearer contracts."""
    signal = _scaled(rate, seed, 14, lambda time: np.interp(time, [4, 9, 11, 11.001], [1, 5, 5, 1]))
    return Scene(signal, [(4, 11)], may_be_late=3)


def eased_hold(rate, seed):
    return Scene(
        _scaled(rate, seed, 12, lambda time: np.select([time < 3, time < 5, time < 10], [1, 60, 12], 1)), [(3, 10)]
    )


def hard_taps(rate, seed):
    """The filters ring after each."""
    signal = _scaled(
        rate, seed, 6, lambda time: np.where((time >= 2) & (time < 4.3) & ((time - 2) % 0.23 < 0.08), 400, 1)
    )
    return Scene(signal, [(2 + 0.23 * n, 2.08 + 0.23 * n) for n in range(10)])


def narrow_band_sensor(rate, seed):
    signal = _scaled(rate, seed, 44, lambda time: np.where((time > 20) & (time % 10 < 1), 8, 1))
    low_pass = butter(2 + seed % 2 * 2, min(90 + 30 * seed, 0.4 * rate), fs=rate, output="sos")
    return Scene(
        sosfilt(low_pass, signal) + 0.01 * _scaled(rate, seed + 9, 44, np.ones_like), [(n, n + 1) for n in (20, 30, 40)]
    )


def repeated_readings(rate, seed):
    """A logger that asks for readings faster than they come."""
    signal, times = _scaled(rate, seed, 8, lambda time: np.where((time % 3 >= 2) & (time < 7), 20, 1)), 3 + seed % 2
    return Scene(np.repeat(signal[::times].round(), times)[: len(signal)], [(2, 3), (5, 6)])


def contact_returning_louder(rate, seed):
    return Scene(_scaled(rate, seed, 14, lambda time: np.select([time < 9, time < 11], [1, 0.4], 1.9)), [])


HARD = (noise, creeping_ramp, eased_hold, hard_taps, narrow_band_sensor)
MOVEMENTS = (plain, long_hold, start_during_contraction, light_after_maximal, slow_ramps, quick_taps, hum_switched_on)
ARTEFACTS = (spikes, pulses, steps, pops, dropouts)
HUMS = (hum_of_50_hz, hum_of_60_hz)
