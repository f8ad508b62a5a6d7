"""Schemes in which the motor follows one muscle as it contracts."""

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


class ThreeState(Scheme):
    """A weak contraction closes and a strong one opens. Its first 150 ms decide which, until it ends."""

    Settings, needs_effort, _retunes = Efforts, True, True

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
