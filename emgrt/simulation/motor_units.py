"""Surface EMG from a pool of motor units (after Rodriguez-Falces et al., "EMG Modeling", 2012)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

UNITS = 120
_RANK = np.linspace(0, 1, UNITS)
_SIZES = 100 ** (_RANK - 1)
_THRESHOLDS = 0.8 * 30 ** (_RANK - 1)
_HALF_WAVE = 0.015
_DRIVE_RATE = 1000  # Drive is slow, so firings are planned on this grid at any sampling rate.


def recruited(drive: float) -> int:
    """Count the units that fire at `drive` (0-1)."""
    return int(np.count_nonzero(drive >= _THRESHOLDS))


class MotorUnitPool:
    """One muscle under one electrode pair, scaled so that full drive has an RMS of `mvc_rms`."""

    def __init__(self, rng: np.random.Generator, mvc_rms: float = 1.0) -> None:
        self._rng = rng
        self._widths = 0.002 * rng.uniform(0.75, 1.25, UNITS)
        heights = _SIZES * rng.uniform(0.2, 1, UNITS) * rng.choice([-1, 1], UNITS)
        # Independent trains add in power, and one wave's energy is width * sqrt(pi / 32).
        power = _firing_rate(1.0, _THRESHOLDS) * heights**2 * self._widths * np.sqrt(np.pi / 32)
        self._heights = heights * mvc_rms / np.sqrt(power.sum())

    def contract(self, drive: Floats, rate: float, stretch: float = 1.0) -> tuple[Floats, Floats]:
        """Return the EMG for `drive` (0-1, a value per sample) and all firing times in seconds.

        `stretch` widens the waves, as fatigue does.
        """
        emg, trains = self.contract_by_unit(drive, rate, stretch)
        return emg, np.sort(np.concatenate([np.empty(0), *trains]))

    def contract_by_unit(self, drive: Floats, rate: float, stretch: float = 1.0) -> tuple[Floats, list[Floats]]:
        """As `contract`, with each recruited unit's firing times apart."""
        grid = np.arange(0, len(drive) / rate, 1 / _DRIVE_RATE)
        planned = np.interp(grid, np.arange(len(drive)) / rate, drive)
        reach = np.arange(-round(_HALF_WAVE * rate), round(_HALF_WAVE * rate) + 1)
        emg, trains = np.zeros(len(drive)), []
        steps = np.arange(len(planned))
        for unit in range(recruited(drive.max(initial=0))):
            steps = steps[planned[steps] >= _THRESHOLDS[unit]]
            times = self._fire(steps, _firing_rate(planned[steps], _THRESHOLDS[unit]))
            samples = np.round(times * rate).astype(int)[:, None] + reach
            phase = (samples / rate - times[:, None]) / (self._widths[unit] * stretch)
            inside = (samples >= 0) & (samples < len(emg))
            np.add.at(emg, samples[inside], (self._heights[unit] * phase * np.exp(-(phase**2)))[inside])
            trains.append(times)
        return emg, trains

    def _fire(self, steps: NDArray[np.intp], rates: Floats) -> Floats:
        """The unit is recruited during `steps` of the grid."""
        cycles = np.cumsum(rates if len(rates) else [0]) / _DRIVE_RATE
        intervals = np.maximum(1 + 0.2 * self._rng.standard_normal(int(cycles[-1] * 1.3) + 10), 0.3)
        intervals[0] = 1 - self._rng.random()
        due = np.cumsum(intervals)
        steps = steps[np.searchsorted(cycles, due[due <= cycles[-1]])]
        return np.asarray((steps + self._rng.random(len(steps))) / _DRIVE_RATE)


def _firing_rate(drive: Floats | float, threshold: Floats | float) -> Floats:
    return np.asarray(np.minimum(8 + 37.5 * (drive - threshold), 35))


@dataclass(frozen=True)
class Simulation:
    """`signal` is samples x channels in mV; `bursts` holds each channel's first and last firings in seconds."""

    signal: Floats
    bursts: list[list[tuple[float, float]]]


def simulate(rate: float, channels: int, seconds: float, seed: int = 0) -> Simulation:
    """Simulate muscles that contract now and then, over noise and 50 Hz hum. They start and end at rest."""
    time = np.arange(round(seconds * rate)) / rate
    signal, bursts = np.empty((len(time), channels)), []
    for channel in range(channels):
        rng = np.random.default_rng([seed, channel])
        drive, spans = np.zeros(len(time)), []
        start = 1.5 + rng.uniform(0, 1)
        while (end := start + rng.uniform(0.4, 1.2)) < seconds - 0.3:
            drive += rng.uniform(0.4, 0.9) * np.interp(time, [start, start + 0.03, end - 0.03, end], [0, 1, 1, 0])
            spans.append((start, end))
            start = end + rng.uniform(0.7, 1.6)
        emg, firings = MotorUnitPool(rng, mvc_rms=0.3).contract(drive, rate)
        hum = 0.01 * np.sin(2 * np.pi * 50 * time + rng.uniform(0, 2 * np.pi))
        signal[:, channel] = emg + hum + rng.normal(0, 0.004, len(time))
        fired = [firings[(firings >= start) & (firings <= end)] for start, end in spans]
        bursts.append([(float(times[0]), float(times[-1])) for times in fired])
    return Simulation(signal, bursts)
