"""Finds the lost rows that a counter or time stamps show, from block to block."""

import math
from typing import NamedTuple

import numpy as np

from emgrt.recordings.recording import Floats
from emgrt.recordings.tables import timing

_LONGEST_PACKET = 256  # Rows.
_BYTE = 256
_REMEMBERED = 4096  # Stamps.
_NEAR = 16  # Rows within which an even stamp can show itself a stray.


class Count(NamedTuple):
    """A counter goes up by `step` every `rows` rows, and starts again after `modulus` unless that is 0."""

    step: float
    modulus: float = 0
    rows: int = 1

    @property
    def turn(self) -> float:
        """The samples in one turn."""
        return self.modulus / self.step * self.rows


def count(series: Floats, modulus: float = 0) -> Count | None:
    """Return None unless it mostly goes up by one whole step."""
    series = series[np.isfinite(series)]
    changes = np.flatnonzero(np.diff(series))
    if len(changes) < 2 or np.any(series % 1):
        return None
    steps, rows = np.diff(series)[changes], _commonest(np.diff(changes))
    step = _commonest(steps)
    if step <= 0 or np.mean(steps == step) < 0.5 or rows > _LONGEST_PACKET:
        return None
    return Count(step, modulus or _modulus(series, steps[steps < 0], step), int(rows))


def _modulus(series: Floats, falls: Floats, step: float) -> float:
    """A counter turns at a power of two, or always at one low top. An index that restarts with each trial does not."""
    span, power = np.ptp(series) + step, 2 ** math.ceil(math.log2(max(1, series.max() + 1)))
    if len(falls) > 2 and span <= _BYTE and np.mean(falls == step - span) > 0.6:
        return float(span)
    turns_at_power = span == power or ((len(falls) > 1 or step > 2) and np.all(falls % power <= max(step, power / 4)))
    return power if len(falls) and turns_at_power else 0


def possible(lost: Floats, stamps: Floats, pace: timing.Pace) -> Floats:
    """Leave out each long loss for which a computer's `stamps` show no time. They may go on past `lost`."""
    lost, window = lost.copy(), math.ceil(pace.longest / pace.period)
    for row in np.flatnonzero(lost > 8 * window).tolist():
        around = stamps[max(0, row - window) : row + window]
        if (
            np.nanmax(around, initial=-math.inf) - np.nanmin(around, initial=math.inf) < lost[row] * pace.period / 2
            and row
        ):
            lost[row] = 0
    return lost


def _commonest(values: Floats | np.ndarray) -> float:
    distinct, counts = np.unique(values, return_counts=True)
    return float(distinct[counts.argmax()])


class Skips:
    """Follows a counter. `restarts` are the latest rows at which it fell without a turn."""

    def __init__(self, counter: Count) -> None:
        self._count, self._last = counter, math.nan
        self.restarts = np.empty(0, int)

    def lost_before(self, values: Floats, ahead: Floats | None = None) -> Floats:
        """Return the samples that are missing before each row. `ahead` are the values that follow."""
        step, modulus, rows = self._count
        lost, known = np.zeros(len(values)), np.flatnonzero(np.isfinite(values))
        if not len(known):
            self._last += step * len(values) / rows
            return lost
        series = np.concatenate([[self._last], values[known], [math.nan] if ahead is None else [*ahead[:1], math.nan]])
        series = self._without_strays(series[: len(known) + 2])
        steps = np.diff(series[:-1]) % modulus if modulus else np.diff(series[:-1])
        unnumbered = np.diff(known, prepend=-1) - 1
        lost[known] = np.fmax(0, (np.round(steps / step) - 1) * rows - unnumbered)
        self.restarts, self._last = known[steps < 0], series[-2] + step * (len(values) - 1 - known[-1]) / rows
        return lost

    def _without_strays(self, series: Floats) -> Floats:
        """One garbled number between two right ones is no loss."""
        step, modulus, rows = self._count
        across = (series[2:] - series[:-2]) % modulus if modulus else series[2:] - series[:-2]
        if rows == 1:
            series[1:-1] = np.where(across == 2 * step, series[:-2] + step, series[1:-1])
        return series


class Jumps:
    """Follows time stamps. They may start again from 0 at `modulus`, by a step of up to `longest_wrap`.

    `stalls` counts the jumps that the following stamps made up for. `span` is the time that has passed.
    """

    def __init__(self, pace: timing.Pace, modulus: float = 0, longest_wrap: float = math.inf) -> None:
        self.went_back: tuple[float, float] | None = None
        self.stalls, self.span = 0, 0.0
        self._pace, self._modulus, self._longest_wrap = pace, modulus, longest_wrap
        self._stamp, self._age = math.nan, 0  # The last stamp, and the rows since it first came.
        self._earlier = np.empty((2, 0))  # The last steps, and their rows.

    def lost_before(self, stamps: Floats, ahead: Floats | None = None) -> Floats:
        """Return the samples that are missing before each row. `ahead` are the stamps that follow."""
        pace, lost = self._pace, np.zeros(len(stamps))
        fresh, steps, rows = self._steps(stamps)
        if not len(fresh):
            self._age += len(stamps)
            return lost
        if (back := np.flatnonzero(steps < -pace.longest)).size and not self.went_back:
            self.went_back = (stamps[fresh[back[0]]] - steps[back[0]], stamps[fresh[back[0]]])
        self._stamp, self._age = stamps[fresh[-1]], len(stamps) - fresh[-1]
        self.span += float(steps.sum())
        missing = np.round(steps / pace.period) - rows
        # Stamps that keep a fixed number of digits get coarser as they grow, which is no gap.
        jumps = np.flatnonzero((steps > pace.longest) & (missing >= np.where(rows > 1, 2 * rows, 1)))
        lost[fresh[jumps]] = missing[jumps]
        so_far = np.hstack([self._earlier, [steps, rows]])
        if len(jumps):
            following = self._steps(np.empty(0) if ahead is None else ahead)[1:]
            if not pace.is_even or self.went_back or np.any(following[0] < -pace.longest):
                left = self._lasting(np.hstack([so_far, following]), jumps + self._earlier.shape[1])
                lost[fresh[jumps]] = np.where(left > 0, missing[jumps], 0) if pace.is_even else np.round(left)
                self.stalls += int(np.count_nonzero(left == 0))
        self._earlier = so_far[:, -_REMEMBERED:]
        return lost

    def _steps(self, stamps: Floats) -> tuple[np.ndarray, Floats, np.ndarray]:
        """Return the rows with a new stamp, and the time and the rows from the one before."""
        known = np.flatnonzero(np.isfinite(stamps))
        fresh = known[np.diff(stamps[known], prepend=self._stamp) != 0]
        steps = np.nan_to_num(np.diff(stamps[fresh], prepend=self._stamp))
        if self._modulus:
            steps[(steps < -self._pace.longest) & (steps % self._modulus <= self._longest_wrap)] %= self._modulus
        return fresh, steps, np.diff(fresh, prepend=-self._age)

    def _lasting(self, steps_and_rows: Floats, jumps: np.ndarray) -> Floats:
        pace, (times, rows) = self._pace, np.cumsum(steps_and_rows, axis=1)
        lateness, window = times / pace.period - rows, max(_NEAR, pace.longest / pace.period)
        return np.array([timing.lasting(lateness, rows, at, window)[0] for at in jumps.tolist()])
