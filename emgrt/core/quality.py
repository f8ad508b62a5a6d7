"""Judges a resting signal from its power in ticks of about 10 ms. NaN marks ticks that were not rest."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emgrt.core import _quality

# Each fault begins above the first multiple and ends below the second, so that it does not flicker.
HUM_RATIOS = (10.0, 7.0)
NOISE_RATIOS = (2.5, 2.0)
MOST_CLIPPED = 0.1  # Beyond this share, a channel is not trusted.
REPEATS_CURE = "That makes onsets late, and frequencies wrong. Have the logger or sketch send each new reading once."

_HUM_SECONDS = 1.5


@dataclass(frozen=True)
class Rest:
    noise: float  # RMS
    heartbeat: bool | None  # None if the rest was too broken up to tell.


def assess(power: NDArray[np.float32], tick: float, oldest: int = 0) -> Rest | None:
    """Return None if too little of `power` is rest. `tick` is in seconds. A ring's ticks start at `oldest`."""
    judged = _quality.judge_rest(power, tick, oldest)
    return Rest(judged[0] ** 0.5, judged[1]) if judged else None


def recent_hum(hum: NDArray[np.float32], power: NDArray[np.float32], tick: float, oldest: int) -> float | None:
    """The RMS of the hum being cancelled, at rest: the canceller also takes up a little of a strong contraction.

    It is None if no tick was rest.
    """
    typical = _quality.median_at_rest(hum, power, round(_HUM_SECONDS / tick), oldest)
    return None if math.isnan(typical) else math.sqrt(max(0, typical))


def repeats(values: NDArray[np.floating]) -> float | None:
    """How often each reading stands in a row, or None if that cannot be told.

    A quiet signal stays on one step of its converter by chance, so only the readings after a larger step count.
    """
    return _quality.repeats(np.array(values, np.float64))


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
