"""Judges a resting signal from its power in ticks of about 10 ms. NaN marks ticks that were not rest."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

# Each fault begins above the first multiple and ends below the second, so that it does not flicker.
HUM_RATIOS = (10.0, 7.0)
NOISE_RATIOS = (2.5, 2.0)
MOST_CLIPPED = 0.1  # Beyond this share, a channel is not trusted.
REPEATS_CURE = "That makes onsets late, and frequencies wrong. Have the logger or sketch send each new reading once."

_HUM_SECONDS = 1.5
_FEW_STEPS, _MOST_REPEATS = 20, 20
_BEAT_POWER = 25
_BEAT_SECONDS = 0.15
_INTERVALS = (1 / 3, 1 / 0.7)


@dataclass(frozen=True)
class Rest:
    noise: float  # RMS
    heartbeat: bool | None  # None if the rest was too broken up to tell.


def assess(power: NDArray[np.float32], tick: float) -> Rest | None:
    """Return None if too little of `power` is rest. `tick` is in seconds."""
    resting = power[power == power]
    if len(resting) < 0.4 * len(power):
        return None
    typical = _median(resting)
    return Rest(typical**0.5, _beats(power, _BEAT_POWER * typical, tick))


def recent_hum(hum: NDArray[np.float32], power: NDArray[np.float32], tick: float) -> float:
    """The RMS of the hum being cancelled, at rest: the canceller also takes up a little of a strong contraction."""
    return math.sqrt(max(0, _median(hum[power == power][-round(_HUM_SECONDS / tick) :])))


def _median(values: NDArray[np.float32]) -> float:
    """It reorders `values`, which spares the daemon's loop a copy."""
    values.partition(middle := len(values) // 2)
    return float(values[middle])


def _beats(power: NDArray[np.float32], bar: float, tick: float) -> bool | None:
    """A heart shows as brief spikes that recur evenly, 0.7-3 times a second."""
    high = np.flatnonzero(power > bar)
    if not 2 <= len(high) <= 0.3 * len(power):
        return False
    starts = high[np.diff(high, prepend=-len(power)) * tick > _BEAT_SECONDS]
    breaks = np.cumsum(power != power)
    intervals = np.sort(np.diff(starts)[np.diff(breaks[starts]) == 0]) * tick
    if len(intervals) >= 3:
        typical = intervals[len(intervals) // 2]
        even = np.count_nonzero(abs(intervals - typical) < 0.15 * typical)
        if _INTERVALS[0] <= typical <= _INTERVALS[1] and even >= max(3, 0.75 * len(intervals)):
            return True
    return None if breaks[-1] else False


def repeats(values: NDArray[np.floating]) -> float | None:
    """How often each reading stands in a row, or None if that cannot be told.

    A quiet signal stays on one step of its converter by chance, so only the readings after a larger step count.
    """
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.abs(np.diff(values))
        changes = np.flatnonzero(steps > 0)
        if len(changes) < _FEW_STEPS:
            return None
        lengths = np.diff(changes)[steps[changes[:-1]] > 2.5 * steps[changes].min()]
    lengths = lengths[lengths <= _MOST_REPEATS]
    if len(lengths) < _FEW_STEPS:
        return None
    return float(lengths.mean()) if np.count_nonzero(lengths > 1) > 0.9 * len(lengths) else 1.0


def clipped_share(values: NDArray[np.float64], rails: tuple[float, float]) -> float:
    """Of the samples that are there. The kernel applies the same rule as they come, where the rails are known."""
    values = values[np.isfinite(values)]
    if math.isfinite(rails[0]) or math.isfinite(rails[1]):
        return np.count_nonzero((values <= rails[0]) | (values >= rails[1])) / max(1, len(values))
    # With unknown rails, an extreme counts if the signal stays on it, and far more often than on the next value.
    count = 0
    for side in (values, -values) if len(values) else ():
        top = side == side.max()
        inside, hits = side[~top], int(top.sum())
        if len(inside) and (top[1:] & top[:-1]).any() and hits >= 5 * np.count_nonzero(inside == inside.max()):
            count += hits
    return count / max(1, len(values))
