"""A motor unit's mean wave, and the measures of it."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from emgrt.analysis.methods.arrays import Floats, Mask
from emgrt.analysis.methods.units.matching import Train, add, snippets
from emgrt.analysis.methods.units.trains import firing_rate

_LEAVES = 0.025  # Of the amplitude: the wave has left the baseline.
_COUNTS = 0.05  # Of the amplitude: a phase or a turn.
_SURE = 4.5  # Standard errors of the mean wave.
_SWEEPS = 4


@dataclass(frozen=True, eq=False)
class MotorUnit:
    """Sizes are in the signal's unit, and times in seconds. `amplitude` is from peak to peak, and `area` is rectified.

    `mean_wave` has the signal's rate. Its middle sample, the centre of its energy, is the moment of firing.
    """

    mean_wave: Floats
    firing_times: Floats
    firing_rate: float
    amplitude: float
    duration: float
    area: float
    phases: int
    turns: int


def mean_waves(x: Floats, lost: Mask, trains: list[Train], half: int) -> tuple[list[Floats], Floats]:
    """Average each unit's potentials with the other units' taken away. Also return what is left of `x`."""
    left, waves = x.copy(), [np.zeros(2 * half + 1) for _ in trains]
    for _ in range(_SWEEPS):
        for wave, train in zip(waves, trains, strict=True):
            rows = snippets(left, train, half)
            low, high = np.quantile(rows, [0.05, 0.95], axis=0)
            change = rows.clip(low, high).mean(axis=0)
            wave += change
            add(left, train, -change)
            left[lost] = 0  # A lost sample is taken to be as the waves have it.
    return waves, left


def measured(wave: Floats, left: Floats, train: Train, times: Floats, rate: float, period: float) -> MotorUnit:
    """`period` is that of the potentials' own frequency, in samples. `left` tells how sure the mean is."""
    half, edge = len(wave) // 2, max(2, len(wave) // 10)
    rows = snippets(left, train, half)
    wave = wave - _baseline(wave, edge)
    smooth, rows = (
        ndimage.gaussian_filter1d(each, period / 30, axis=-1) for each in (wave, rows - _baseline(rows, edge))
    )
    amplitude = float(np.ptp(wave))
    doubt = min(_SURE * float(np.median(rows.std(axis=0))) / len(train) ** 0.5, amplitude / 5)
    least = max(_COUNTS * amplitude, doubt)
    sure = np.flatnonzero(np.abs(smooth) >= min(least, np.abs(smooth).max()))
    first, last = _extent(smooth, sure, max(_LEAVES * amplitude, doubt / 2))
    body = wave[first : last + 1]
    centre = float(np.average(np.arange(first, last + 1), weights=body**2))
    padded = np.pad(smooth[first : last + 1], 1)
    return MotorUnit(
        mean_wave=snippets(wave, np.array([round(centre)]), half)[0],
        firing_times=times + (centre - half) / rate,
        firing_rate=firing_rate(times),
        amplitude=amplitude,
        duration=len(body) / rate,
        area=float(np.abs(body).sum()) / rate,
        phases=1 + int(np.count_nonzero(np.diff(np.sign(smooth[sure])))),
        turns=_turns(padded, least),
    )


def _baseline(waves: Floats, edge: int) -> Floats:
    """The line from one end to the other."""
    first, last = (np.median(end, axis=-1, keepdims=True) for end in (waves[..., :edge], waves[..., -edge:]))
    return np.asarray(first + (last - first) * np.linspace(0, 1, waves.shape[-1]))


def _extent(wave: Floats, sure: Train, level: float) -> tuple[int, int]:
    """Go outward from the first and the last phase, so that a late component counts."""
    quiet = np.flatnonzero(np.abs(wave) < level)
    return int(quiet[quiet < sure[0]].max(initial=-1)) + 1, int(quiet[quiet > sure[-1]].min(initial=len(wave))) - 1


def _turns(wave: Floats, least: float) -> int:
    """Count the changes of direction that the wave follows for at least `least`."""
    return sum(len(signal.find_peaks(sign * wave, prominence=least)[0]) for sign in (1, -1))
