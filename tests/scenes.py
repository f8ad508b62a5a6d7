"""Simulated situations with known edges, which the labelled recordings lack. Amplitudes are in resting RMS."""

from dataclasses import dataclass

import numpy as np

from emgrt.simulation.motor_units import MotorUnitPool

MVC = 60


@dataclass
class Scene:
    signal: np.ndarray
    bursts: list  # (start, end) in seconds
    ignore_before: float = 0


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


MOVEMENTS = (plain, long_hold, start_during_contraction, light_after_maximal, slow_ramps, quick_taps, hum_switched_on)
ARTEFACTS = (spikes, pulses, steps, pops, dropouts)
HUMS = (hum_of_50_hz, hum_of_60_hz)
