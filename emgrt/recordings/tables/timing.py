"""What time stamps and counters say of the rate and of lost samples. Stamps may be rounded, or uneven."""

import math
from typing import NamedTuple

import numpy as np

from emgrt.recordings.recording import Floats

_UNEVEN_GAP = 100  # Periods. A computer's stamps may come this late with nothing lost.
_LONGEST_BURST = 1000  # Rows.
_FEW_ROWS = 8
_CATCHING_UP = 4  # A computer that stalled has caught up after so many times the stall.


class Pace(NamedTuple):
    """In the stamps' own unit. A step over `longest` is a gap. `doubt` is the period's relative uncertainty.

    Even stamps are a device's or were computed. The others were added by a computer as the samples came.
    """

    period: float
    longest: float
    doubt: float = 0.0
    is_even: bool = True

    def rate(self, unit: float) -> float:
        """Return the roundest rate that fits."""
        exact = 1 / (self.period * unit)
        roundings = (float(f"{exact:.{digits}g}") for digits in range(1, 12))
        return next((rate for rate in roundings if abs(rate / exact - 1) <= self.doubt), exact)


def rises(series: Floats) -> bool:
    """Whether it is a time or an index, rather than a signal. It may wrap, or jump now and then."""
    steps = np.diff(series[np.isfinite(series)])
    if len(steps) < 2 or not (steps > 0).any():
        return False
    if len(steps) < _FEW_ROWS:
        return series[0] in (0, 1) and len(steps) > 2 and bool(np.allclose(steps, steps[0]))
    if np.mean(steps == 1) > 0.85:
        return True
    if np.mean(steps < 0) > 0.002 or np.count_nonzero(steps) < min(8, len(steps) // 500 + 3):
        return False
    # A switch or a staircase of trial numbers also never falls, but stays put for long.
    return bool(np.diff(np.flatnonzero(steps), prepend=-1, append=len(steps)).max() <= max(4, len(steps) // 3))


def pace(stamps: Floats, numbers: Floats | None = None, longest_wait: float = 0) -> Pace | None:
    """Return None unless they advance. `numbers` are the rows' sample numbers, if a counter tells them.

    Even steps between waits of up to `longest_wait` are packets, and not short trials.
    """
    known = np.flatnonzero(np.isfinite(stamps))
    if len(known) < 2:
        return None
    rows, stamps = known if numbers is None else numbers[known], stamps[known]
    noise = 4 * float(np.spacing(abs(stamps).max()))
    times = stamps - stamps[0]
    steps = np.diff(times) / np.diff(rows)
    if not (rising := steps[steps > noise]).size:
        return None
    if len(rising) == 1 and len(steps) > _FEW_ROWS:
        return None  # One tick of a coarse clock times nothing.
    usual, grain = float(np.quantile(rising, 0.5, method="lower")), _grain(times, noise)
    repeats = len(rising) < len(steps)
    if np.array_equal(stamps, stamps.astype(np.float32), equal_nan=True) and grain < usual / 100:
        grain = max(grain, float(np.spacing(np.float32(abs(stamps).max()))))

    longest = max(1.5 * usual, usual + 1.5 * grain)
    rounded, misfit = _fit(rows, times, steps, longest, noise)
    odd = np.count_nonzero((steps > 1.5 * usual) & (steps <= longest))
    # Rounding makes its long steps at even intervals, and lost rows do not.
    is_exact = misfit <= 0.75 * grain + noise and (repeats or not 0 < odd < min(5, len(steps) / 20))
    bursts = _bursts(rows, times, steps, longest, noise, 2 if longest_wait == math.inf else 4)
    if bursts and (repeats or not is_exact or np.median(steps[steps > 4 * longest]) <= longest_wait):
        return bursts
    if is_exact:
        return rounded._replace(is_even=grain <= 20 * rounded.period)
    multiples = steps / usual
    if not repeats and np.mean(abs(multiples - 1) < 0.25) > 0.5 and np.all(multiples > 0.6):
        even, misfit = _fit(rows, times, steps, 1.5 * usual, noise)
        if misfit < usual or np.mean(multiples > 1.5) < 0.01:
            return even._replace(is_even=misfit < usual / 2)
    longest = max(4 * float(np.quantile(rising, 0.9, method="lower")), _UNEVEN_GAP * rounded.period)
    return _uneven(rows, times, steps, longest, noise)


def lasting(lateness: Floats, rows: Floats, at: int, window: float) -> tuple[float, int]:
    """Return how many periods of the jump before `at` are never made up for, and where the stamps are least late.

    A link only adds delay, so the earliest stamps within `window` rows on either side are compared.
    """

    def earliest(reach: float) -> int:
        return at + int(np.argmin(lateness[at : max(at + 2, np.searchsorted(rows, rows[at] + reach))]))

    before = lateness[min(at - 1, int(np.searchsorted(rows, rows[at] - window))) : at]
    usual = before[before >= np.median(before) - window].min()  # A stray stamp from the past does not count.
    jump, near = lateness[at] - lateness[at - 1], earliest(window)
    far = earliest(window + _CATCHING_UP * jump)
    best = near if lateness[far] - usual > 0.8 * jump else far
    left = float(lateness[best] - usual)
    is_catching_up = best == len(rows) - 1 and lateness[at] - lateness[best] > max(4, (rows[best] - rows[at]) / 2)
    return (left if left > 0.25 * jump and not is_catching_up else 0.0), best


def _uneven(rows: np.ndarray, times: Floats, steps: Floats, longest: float, noise: float) -> Pace:
    """Fit again without the rows that a stalled computer stamped late."""
    first, kept = _fit(rows, times, steps, longest, noise)[0], np.ones(len(rows), bool)

    def refitted(period: float) -> Pace:
        # A counter may explain a part of a jump, and hide the rest.
        unexplained = np.diff(times[kept]) - (np.diff(rows[kept]) - 1) * period
        own = np.diff(times[kept]) / np.diff(rows[kept])
        return _fit(rows[kept], times[kept], np.where(unexplained > longest, unexplained, own), longest, noise)[0]

    period = refitted(first.period).period
    lateness = times / period - rows
    for at in np.flatnonzero(steps > longest).tolist():
        left, caught_up = lasting(lateness, rows, at + 1, longest / period)
        kept[at + 1 : caught_up] &= left > 0
    # What queued up before the logger started comes all at once.
    start = int(np.argmin(lateness[: len(rows) // 3 + 1]))
    if times[start] < period * (rows[start] - rows[0]) / 2 and lateness[0] - lateness[start] > longest / period / 2:
        kept[:start] = False
    return refitted(period)._replace(is_even=False)


def _bursts(
    rows: np.ndarray, times: Floats, steps: Floats, least: float, noise: float, fewest_waits: int
) -> Pace | None:
    """A computer stamps a packet's rows almost at once. Most of the time then passes in waits of over `least`."""
    is_wait = steps > 4 * least
    if np.count_nonzero(is_wait) < fewest_waits or np.diff(np.flatnonzero(is_wait)).max() > _LONGEST_BURST:
        return None
    longest = 4 * float(np.quantile(steps[is_wait], 0.9, method="lower"))
    unbroken = steps <= longest
    if steps[is_wait & unbroken].sum() < 2 / 3 * steps[unbroken].sum():
        return None
    return _uneven(rows, times, steps, max(longest, _UNEVEN_GAP * float(steps[unbroken].mean())), noise)


def _grain(times: Floats, noise: float) -> float:
    """The last decimal place that they use."""
    for place in range(3, -10, -1):
        grain = 10.0**place
        if np.all(abs(times - np.round(times / grain) * grain) <= noise + 1e-6 * grain):
            return grain
    return 0.0


def _fit(rows: np.ndarray, times: Floats, steps: Floats, longest: float, noise: float) -> tuple[Pace, float]:
    """Fit one slope through the stretches between gaps. Also return the worst misfit."""
    stretch = np.cumsum(np.append(False, (steps > longest) | (steps < -longest)))
    fresh = np.append(False, (steps > noise) & (steps <= longest))
    if np.mean(steps <= noise) > 0.3 and np.count_nonzero(fresh) > 1:  # Of equal stamps, the first says the most.
        rows, times, stretch = rows[fresh], times[fresh], np.unique(stretch[fresh], return_inverse=True)[1]
    sizes = np.bincount(stretch)
    x, y = (series - (np.bincount(stretch, series) / sizes)[stretch] for series in (rows, times))
    spread = float(x @ x)
    period = float(x @ y) / spread if spread else 0.0
    if period <= 0:
        return Pace(float(steps[steps > noise].min()), longest), math.inf
    misfit = abs(y - period * x)
    # The errors of rounding are not independent, so allow for a tilt by a part of the worst one.
    doubt = max(3 * float(misfit.std() + misfit.mean()) / math.sqrt(spread), 0.5 * misfit.max() / np.ptp(x))
    return Pace(period, longest, min(0.02, (doubt + noise / np.ptp(x)) / period + 1e-12)), float(misfit.max())
