"""Schemes in which the motor follows the muscles as they contract."""

import math
from collections.abc import Sequence

from emgrt.config.drive import DriveSettings
from emgrt.drive.schemes.base import CLOSE, OPEN, RELAX, SQUEEZE, STOP, T_OFF, T_ON, Dwell, Intent, Scheme, has_passed

_REVERSAL = 0.1
_TOGETHER, _CO_CONTRACTION = 0.15, 0.1
_SETTLE = 0.15


class Threshold(Scheme):
    """Full squeeze while any of its muscles is active."""

    needs_effort = False

    def _start(self) -> None:
        pass

    def step(self, time: float, active: Sequence[bool], effort: Sequence[float]) -> Intent:
        return SQUEEZE if True in active else RELAX


class Levels(Scheme):
    """Three forces. Each is left as far below its threshold as the first is, which is at `off`."""

    def _start(self) -> None:
        self._up = self._settings.levels
        self._down = [round(level - self._up[0] + self._settings.off, 9) for level in self._up]
        self._level, self._rising, self._falling = 0, Dwell(T_ON), Dwell(T_OFF)

    def step(self, time: float, active: Sequence[bool], effort: Sequence[float]) -> Intent:
        up, down = (sum(level <= effort[0] for level in levels) for levels in (self._up, self._down))
        rises, falls = self._rising.step(time, up > self._level), self._falling.step(time, down < self._level)
        if rises or falls:
            self._level = up if rises else down
            self._rising.since = self._falling.since = None
        return Intent(self._level / len(self._up))


class Proportional(Scheme):
    """One muscle sets the squeeze. Of two, the closer less the opener sets the speed."""

    def _start(self) -> None:
        pass

    def step(self, time: float, active: Sequence[bool], effort: Sequence[float]) -> Intent:
        off, full = self._settings.off, self._settings.full
        shares = [min(max((each - off) / (full - off), 0.0), 1.0) for each in effort]
        return Intent(shares[0]) if len(shares) == 1 else Intent(speed=shares[0] - shares[1])


class TwoSite(Scheme):
    """The first muscle closes and the second opens. Starting both together changes the grip, if there are several."""

    needs_effort = False

    @staticmethod
    def default_channels(settings: DriveSettings) -> int:
        return 2

    def _start(self) -> None:
        self._direction = 0
        self._ended = {1: -math.inf, -1: -math.inf}
        self._either, self._both = Dwell(0), Dwell(_CO_CONTRACTION)
        self._has_switched = False

    def step(self, time: float, active: Sequence[bool], effort: Sequence[float]) -> Intent:
        closer, opener = active
        self._has_switched &= self._either.step(time, closer or opener)
        if self._both.step(time, closer and opener) and self._has_grips and not self._has_switched:
            assert self._both.since is not None and self._either.since is not None
            if not has_passed(_TOGETHER, self._either.since, self._both.since):
                self._has_switched = True  # The muscle that lets go last must not move the new grip.
                return Intent(next_grip=True)
        wanted = 0 if self._has_switched else closer - opener
        if self._direction not in (0, wanted):
            self._ended[self._direction], self._direction = time, 0
        if wanted and has_passed(_REVERSAL, self._ended[-wanted], time):
            self._direction = wanted
        return Intent(speed=float(self._direction))


class ThreeState(Scheme):
    """A weak contraction closes and a strong one opens. Its first 150 ms decide which, until it ends."""

    def _start(self) -> None:
        self._began: float | None = None
        self._peak, self._intent, self._resting = 0.0, STOP, Dwell(T_OFF)

    def step(self, time: float, active: Sequence[bool], effort: Sequence[float]) -> Intent:
        settings, is_resting = self._settings, effort[0] < self._settings.off
        self._peak = max(self._peak, effort[0])
        if self._began is None:
            if effort[0] >= settings.on:
                self._began, self._peak = time, effort[0]
        elif self._intent != STOP:
            if self._resting.step(time, is_resting):
                self._start()
        elif is_resting:
            self._start()
        elif has_passed(_SETTLE, self._began, time):
            self._intent = OPEN if self._peak >= settings.strong else CLOSE
        return self._intent
