"""Maps sample numbers to the host's monotonic clock."""

import math
from collections import deque
from itertools import pairwise

from emgrt.daemon.lateness import HARMLESS, LatePeriod
from firmware_bridge.device import CRYSTAL, Stream

Point = tuple[int, float]  # A sample, and when it arrived.

WINDOW = 0.25
_POINTS, _FEW_POINTS = 120, 8
_GAIN = 0.003  # Seconds by which a window's arrivals may be earlier than any before, by chance.
_SLOW_GAIN = 0.003  # Likewise over a few windows, but for the two that gained most.
_FIT_ERROR, _WANDER = 0.004, 0.0002  # Seconds across the fitted points; and the share by which a clock may change.
_MEASURING_ERROR, _TOO_FAST = 0.01, 0.03


class SampleClock:
    """A link can delay a sample but not hasten it, so the clock is the line just under the arrivals.

    Arrivals that fall behind faster than the device's clock could are left out of that line. So a backlog keeps its
    old times, however long it lasts. `pace` is samples per second.
    """

    def __init__(self, stream: Stream, pace: float) -> None:
        self.measured_rate: float | None = None
        self._nominal = self._period = 1 / pace
        self._modulus, self._tolerance, self._jitter = stream.modulus, stream.tolerance, stream.jitter
        self._slowest = self._nominal * (1 + self._tolerance)
        self._slack = min(self._jitter, 0.6 * self._modulus / pace) if self._modulus > 1 else self._jitter
        self._is_confirmed = False  # The rate has been measured, and is what it should be.
        self._on_time: deque[float] = deque([0.0, 0.0], maxlen=20)  # The lateness of windows that were on time.
        self._losses: deque[float] = deque([0.0], maxlen=40)  # The share that each of those lost.
        self.restart()

    def restart(self, backlog: float = 0.0) -> None:
        """Forget the phase, which a reopened device does not keep. Its first sample may be `backlog` seconds old."""
        self.late = 0.0  # Of the newest sample.
        self.spell: LatePeriod | None = None
        self._lap = self._modulus  # A hidden loss is a multiple of this.
        self._origin = math.inf  # The time of sample 0.
        self._ceiling: Point = (0, math.inf)  # A sample, and the latest that it can have been taken.
        self._points: deque[Point] = deque(maxlen=_POINTS)  # The promptest arrival of each window.
        self._promptest: Point | None = None
        self._least_late = self._last_arrival = math.inf
        self._window_end = self._gain = self._doubt = self._drift = 0.0
        self._backlog, self._was_gaining, self._missing = backlog, False, 0
        self._gains: deque[float] = deque(maxlen=_FEW_POINTS)
        self._claimed = self._surplus = 0.0  # Seconds counted as hidden losses, and those that proved to be none.

    def expect(self, sample: int, mono: float) -> None:
        """After `restart`, date `sample`. If it comes late, any number of frames may have been lost before it."""
        self._origin, self._ceiling = mono - sample * self._period, (sample, mono)
        self._lap = 1

    def mono(self, sample: int) -> float:
        return self._origin + sample * self._period - self._doubt

    @property
    def line(self) -> tuple[float, float]:
        """The time of sample 0, and the period, against which arrivals are late."""
        return self._origin, self._period

    def sample_at(self, mono: float) -> int:
        return round((mono - self._origin) / self._period)

    def observe(self, sample: int, now: float, missing: int = 0) -> None:
        """Note that `sample` has arrived, after so many frames that the counter showed as lost."""
        late = now - self._origin - sample * self._period
        if late < 0:
            self._origin, self._gain, late = now - sample * self._period, self._gain - late, 0
        if late <= self._least_late:
            self._least_late, self._promptest = late, (sample, now)
        self._missing += missing
        self.late, self._last_arrival = late, now

    def refit(self, now: float) -> int:
        """Refit when that is due. Return how many frames were lost without the device's counter showing it."""
        if self._promptest is None or now < self._window_end:
            return 0
        (sample, arrival), late, missing = self._promptest, self._least_late, self._missing * self._period
        self._promptest, self._least_late, self._missing = None, math.inf, 0
        self._window_end = now + WINDOW
        self._follow_gain()
        if self.spell is None and late > self._slack and arrival - self._latest(sample) > self._slack:
            self._begin_spell(now)
        lost = 0
        if spell := self.spell:
            spell.add(now, late, missing)
            if late > self._slack and (found := self._hidden_loss(spell, now)) is not None:
                lost = self._less_surplus(found)
                sample += lost
                late = spell.late = late - found * self._period
                self._backlog += found * self._period  # In case it was one after all.
                if late <= self._allowance(spell, now):
                    self._move_later(max(0, late))
                    late = 0
                elif found:
                    self._begin_spell(now)
            if late <= self._slack:
                self._end_spell()
        self._points.append((sample, arrival))
        self._fit()
        if self.spell is None:
            self._ceiling = sample, min(arrival, self._latest(sample))
            self._lap = self._modulus
            self._on_time.append(late)
            self._losses.append(missing / WINDOW)
        return lost

    def _latest(self, sample: int) -> float:
        """When the slowest possible clock would have taken it. One that has been measured changes only a little."""
        slowest = self._slowest
        if self._is_confirmed:
            slowest = min(slowest, self._period * (1 + max(self._tolerance / 4, CRYSTAL)))
        return self._ceiling[1] + (sample - self._ceiling[0]) * slowest

    def _follow_gain(self) -> None:
        """Samples that come faster than the device can take them show a backlog that the line had hidden."""
        gain, self._gain = self._gain, 0.0
        can_tell = self._is_confirmed or self._backlog > self._jitter
        is_gaining = can_tell and _GAIN + self._tolerance * WINDOW < gain < math.inf
        self._gains.append(max(0, gain - self._tolerance * WINDOW) if gain < math.inf else 0)
        is_gaining |= self._backlog > self._jitter and sum(sorted(self._gains)[:-2]) > _SLOW_GAIN
        if is_gaining:
            proven = min(gain, self._claimed)
            self._claimed, self._surplus = self._claimed - proven, self._surplus + proven
            self._points.clear()
            self._backlog = max(0, self._backlog - gain)
        self._doubt = self._backlog if is_gaining and self._was_gaining else 0.0
        self._was_gaining = is_gaining

    def _begin_spell(self, now: float) -> None:
        if self.spell:
            self._drop_late_points(self.spell)
        span = self._points[-1][1] - self._points[0][1] if self._points else 0
        self._drift = min(self._tolerance, _WANDER + _FIT_ERROR / max(span, WINDOW))
        if not self._is_confirmed:  # Only a clock at least this slow says that the link is.
            self._drift = max(self._drift, self._nominal / self._period - 1)
        steps = sorted(abs(after - before) for before, after in pairwise(self._on_time))
        scatter, usual_loss = 2 * steps[int(0.8 * len(steps))], sum(sorted(self._losses)[:-1]) / len(self._losses)
        least_step = 0.8 * self._lap * self._period if self._lap > 1 else 0
        self.spell = LatePeriod(now, scatter, self._on_time[-1], usual_loss, least_step)

    def _end_spell(self) -> None:
        assert self.spell is not None
        self._drop_late_points(self.spell)
        self.spell, self._ceiling = None, (0, math.inf)

    def _drop_late_points(self, spell: LatePeriod) -> None:
        while self._points and self._points[-1][1] >= spell.began - WINDOW:
            self._points.pop()

    def _allowance(self, spell: LatePeriod, now: float) -> float:
        """The lateness that a change of the link's least delay, and an error in the line, could explain."""
        return self._jitter + self._drift * (now - spell.began)

    def _hidden_loss(self, spell: LatePeriod, now: float) -> int | None:
        """Return None while the spell could be a backlog."""
        modulus, frames = self._lap, spell.late / self._period
        if modulus > 1:
            lost = modulus * int((frames + spell.scatter / self._period) // modulus)
        else:
            lost = modulus * round(frames)
        left = spell.late - lost * self._period
        if spell.has_crept:
            return None
        if left > self._allowance(spell, now) and not (lost and spell.has_counted_loss):
            return None
        fits = spell.has_counted_loss or left <= spell.scatter or spell.late <= HARMLESS
        return lost if spell.is_steady(now, is_doubtful=not fits or spell.largest_step < self._slack) else None

    def _less_surplus(self, frames: int) -> int:
        """Numbers never go back, so frames that were wrongly counted as lost are taken off the next loss."""
        lap = max(1, self._lap)
        repaid = min(frames, lap * round(self._surplus / self._period / lap))
        self._surplus = max(0, self._surplus - repaid * self._period)
        self._claimed += frames * self._period
        self._move_later(repaid * self._period)
        return frames - repaid

    def _move_later(self, seconds: float) -> None:
        self._origin += seconds
        self._points = deque(((sample, arrival + seconds) for sample, arrival in self._points), _POINTS)

    def _fit(self) -> None:
        points = self._points
        if len(points) < 3:
            return
        middle = points[len(points) // 2][0]
        first, last = next(edge for edge in pairwise(_lower_hull(points)) if edge[1][0] >= middle)
        period, is_measured = (last[1] - first[1]) / (last[0] - first[0]), len(points) >= _FEW_POINTS
        if is_measured:
            self.measured_rate = 1 / period
        if self.spell or (self._is_confirmed and not is_measured):
            return
        self._is_confirmed |= is_measured and abs(period / self._nominal - 1) <= self._tolerance
        # Otherwise the stated rate is too low, or an emulator runs fast.
        if self._is_confirmed or not is_measured or self._backlog > HARMLESS:
            period = max(period, self._nominal * (1 - self._tolerance))
        self._period = min(period, self._slowest)
        self._origin = min(arrival - sample * self._period for sample, arrival in points)


class ArrivalClock(SampleClock):
    """For an unpaced replay, whose samples happen when they are read."""

    def mono(self, sample: int) -> float:
        return self._last_arrival

    def refit(self, now: float) -> int:
        return 0


def rate_clash(stream: Stream, measured: float | None, clashed_before: bool = False) -> str | None:
    """Describe a rate that is further off than the device's clock can be."""
    if measured is None:
        return None
    allowed = max(stream.tolerance, _MEASURING_ERROR) if measured < stream.rate else _TOO_FAST
    if abs(stream.rate / measured - 1) <= allowed * (0.7 if clashed_before else 1):
        return None
    return f"sends {measured:.0f} samples/s, but source.rate is {stream.rate:g}. Correct it, or leave it unset."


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
