"""Schemes in which the motor follows the muscles as they contract."""

import math

import msgspec

from emgrt.core.settings import MAX_CHANNELS
from emgrt.drive.schemes.base import (
    CLOSE,
    OPEN,
    RELAX,
    SQUEEZE,
    STOP,
    T_OFF,
    T_ON,
    Dwell,
    Efforts,
    Scheme,
    Signals,
    Wish,
    has_passed,
)

_REVERSAL = 0.1
_TOGETHER, _CO_CONTRACTION = 0.15, 0.1
_SETTLE = 0.15


class Threshold(Scheme):
    """Full squeeze while any of its muscles is active."""

    muscles, _speeds_from, _takes_all_muscles = range(1, MAX_CHANNELS + 1), math.inf, True

    def step(self, signals: Signals) -> Wish:
        return SQUEEZE if True in signals.active else RELAX


class Levels(Scheme):
    """Three forces. Each is left as far below its threshold as the first is, which is at `off`."""

    needs_effort, _speeds_from = True, math.inf

    class Settings(msgspec.Struct):
        off: float = 0.1
        levels: tuple[float, float, float] = (0.2, 0.45, 0.7)

        def __post_init__(self) -> None:
            if not self.off < self.levels[0] < self.levels[1] < self.levels[2] <= 1:
                raise ValueError(f"levels is {list(self.levels)}, but must rise from above drive.off to 1 at most.")

    def start(self) -> None:
        self._up = self.settings.levels
        self._down = [round(level - self._up[0] + self.settings.off, 9) for level in self._up]
        self._level, self._rising, self._falling = 0, Dwell(T_ON), Dwell(T_OFF)

    def step(self, signals: Signals) -> Wish:
        up, down = (sum(level <= signals.effort[0] for level in levels) for levels in (self._up, self._down))
        rises, falls = (
            self._rising.step(signals.time, up > self._level),
            self._falling.step(signals.time, down < self._level),
        )
        if rises or falls:
            self._level = up if rises else down
            self._rising.since = self._falling.since = None
        return Wish(self._level / len(self._up))


class Proportional(Scheme):
    """One muscle sets the squeeze. Of two, the closer less the opener sets the speed."""

    muscles, needs_effort, _speeds_from = (1, 2), True, 2

    class Settings(msgspec.Struct):
        off: float = 0.1
        full: float = 0.8

        def __post_init__(self) -> None:
            if not self.off < self.full <= 1:
                raise ValueError(f"full is {self.full:g}, but must be above drive.off, and 1 at most.")

    def step(self, signals: Signals) -> Wish:
        off, full = self.settings.off, self.settings.full
        shares = [min(max((each - off) / (full - off), 0.0), 1.0) for each in signals.effort]
        return Wish(shares[0]) if len(shares) == 1 else Wish(speed=shares[0] - shares[1])


class TwoSite(Scheme):
    """The first muscle closes and the second opens. Starting both together changes the grip, if there are several."""

    muscles, _steps_through_joints = (2,), True

    def start(self) -> None:
        self._direction = 0
        self._ended = {1: -math.inf, -1: -math.inf}
        self._either, self._both = Dwell(0), Dwell(_CO_CONTRACTION)
        self._has_switched = False

    def step(self, signals: Signals) -> Wish:
        time = signals.time
        closer, opener = signals.active
        self._has_switched &= self._either.step(time, closer or opener)
        if self._both.step(time, closer and opener) and len(self.grips) > 1 and not self._has_switched:
            assert self._both.since is not None and self._either.since is not None
            if not has_passed(_TOGETHER, self._either.since, self._both.since):
                self._has_switched = True  # The muscle that lets go last must not move the new grip.
                return Wish(next_grip=True)
        wanted = 0 if self._has_switched else closer - opener
        if self._direction not in (0, wanted):
            self._ended[self._direction], self._direction = time, 0
        if wanted and has_passed(_REVERSAL, self._ended[-wanted], time):
            self._direction = wanted
        return Wish(speed=float(self._direction))


class ThreeState(Scheme):
    """A weak contraction closes and a strong one opens. Its first 150 ms decide which, until it ends."""

    Settings, needs_effort = Efforts, True

    def start(self) -> None:
        self._began: float | None = None
        self._peak, self._wish, self._resting = 0.0, STOP, Dwell(T_OFF)

    def step(self, signals: Signals) -> Wish:
        time = signals.time
        settings, is_resting = self.settings, signals.effort[0] < self.settings.off
        self._peak = max(self._peak, signals.effort[0])
        if self._began is None:
            if signals.effort[0] >= settings.on:
                self._began, self._peak = time, signals.effort[0]
        elif self._wish != STOP:
            if self._resting.step(time, is_resting):
                self.start()
        elif is_resting:
            self.start()
        elif has_passed(_SETTLE, self._began, time):
            self._wish = OPEN if self._peak >= settings.strong else CLOSE
        return self._wish
