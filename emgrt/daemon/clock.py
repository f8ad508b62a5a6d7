"""Maps sample numbers to the host's monotonic clock."""

import math
from collections import deque
from itertools import pairwise

Point = tuple[int, float]  # A sample, and when it arrived.

_WINDOW = 0.25
_POINTS = 120
_MAX_DRIFT = 0.03  # A converter's own oscillator may be 2 % off.
_JITTER = 0.02


class SampleClock:
    """A link can delay a sample but not hasten it, so the clock is the line just under the arrivals.

    A backlog that comes in a burst therefore keeps its old times. `modulus` is as in `Stream`.
    """

    def __init__(self, rate: float, modulus: int) -> None:
        self.measured_rate: float | None = None
        self._nominal = self._period = 1 / rate
        self._modulus = modulus
        self.restart()

    def restart(self) -> None:
        """Forget the phase, which a reopened device does not keep."""
        self._origin = math.inf  # The time of sample 0.
        self._points: deque[Point] = deque(maxlen=_POINTS)  # The promptest arrival of each window.
        self._promptest: Point | None = None
        self._least_late = self._was_late = self._last_arrival = math.inf
        self._silence = 0.0  # The longest since samples were last on time.
        self._window_end = 0.0

    def mono(self, sample: int) -> float:
        return self._origin + sample * self._period

    def sample_at(self, mono: float) -> int:
        return round((mono - self._origin) / self._period)

    def observe(self, sample: int, now: float) -> None:
        """Note that `sample` has arrived."""
        late = now - self._origin - sample * self._period
        if late < 0:
            self._origin, late = now - sample * self._period, 0
        if late <= self._least_late:
            self._least_late, self._promptest = late, (sample, now)
        self._silence = 0.0 if late <= _JITTER else max(self._silence, now - self._last_arrival)
        self._last_arrival = now

    def tend(self, now: float) -> int:
        """Refit when that is due. Return how many frames were lost without the device's counter showing it."""
        if self._promptest is None or now < self._window_end:
            return 0
        point, late, was_late = self._promptest, self._least_late, self._was_late
        self._promptest, self._least_late, self._window_end = None, math.inf, now + _WINDOW
        if self._modulus and max(0.75 * self._modulus * self._period, _JITTER) < late < 2 * self._silence:
            # After a silence, a backlog catches up. Lateness that stays is loss.
            self._was_late = late
            if was_late - late > _JITTER:
                return 0
            self._was_late, self._silence = math.inf, 0
            return self._modulus * round(late / self._period / self._modulus)
        self._was_late = math.inf
        self._points.append(point)
        self._fit()
        return 0

    def _fit(self) -> None:
        points = self._points
        if len(points) < 3:
            return
        middle = points[len(points) // 2][0]
        first, last = next(edge for edge in pairwise(_lower_hull(points)) if edge[1][0] >= middle)
        period = (last[1] - first[1]) / (last[0] - first[0])
        # A link that cannot keep up must not pass for a slow clock: its samples are stale.
        self._period = min(period, self._nominal * (1 + _MAX_DRIFT))
        if len(points) < 8:
            self._period = max(self._period, self._nominal * (1 - _MAX_DRIFT))
        else:
            self.measured_rate = 1 / period
        self._origin = min(arrival - sample * self._period for sample, arrival in points)


class ArrivalClock(SampleClock):
    """For an unpaced replay, whose samples happen when they are read."""

    def mono(self, sample: int) -> float:
        return self._last_arrival

    def tend(self, now: float) -> int:
        return 0


def rate_clash(stated: float, measured: float | None, clashed_before: bool = False) -> str | None:
    """Describe a rate that is further off than an oscillator can be."""
    if measured is None or abs(stated / measured - 1) <= _MAX_DRIFT * (0.7 if clashed_before else 1):
        return None
    return f"sends {measured:.0f} samples/s, but source.rate is {stated:g}. Correct it, or leave it unset."


def _lower_hull(points: deque[Point]) -> list[Point]:
    hull: list[Point] = []
    for x, y in points:
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x0) < (y - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    return hull
