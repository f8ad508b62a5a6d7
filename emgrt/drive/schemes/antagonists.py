"""Schemes in which one muscle closes and another opens."""

import math
from typing import Any, Literal

import msgspec

from emgrt.config.fitting import Switch, Wins, check_switching
from emgrt.drive.balance import BOTH, CLOSER
from emgrt.drive.schemes.base import STOP, Dwell, Efforts, Scheme, Signals, Wish, has_passed
from emgrt.drive.schemes.switching import SWITCHES, Antagonists, JudgedCoContraction, Switching, Verdict
from emgrt.errors import ConfigError

_REVERSAL = 0.1
_LETTING_GO = 0.1


class _Joints(Scheme):
    """What they share: changing joint, and a pause before a reversal."""

    _switches, _retunes = SWITCHES, True

    def start(self) -> None:
        name = self.settings.switch
        self._steps_through_joints = name != "none"
        self._switching: Switching | None = None
        if name != "none" and len(self.grips) > 1:
            self._switching = self._switches[name](self.settings.switch_time)
        self._direction, self._ended = 0, {1: -math.inf, -1: -math.inf}
        self._resting, self._must_rest = Dwell(0), False

    @classmethod
    def _idle(cls, settings: Any) -> set[str]:
        return {"switch_time", "return_after"} if settings.switch == "none" else set()

    def _wish(self, now: Antagonists, speed: float) -> Wish:
        if self._switching is None:
            return Wish(speed=self._paused(now.time, speed))
        self._resting.step(now.time, True not in now.active)
        rested = -1 if self._resting.since is None else now.time - self._resting.since
        if self._must_rest:  # The muscle that lets go last must not move the new joint.
            self._must_rest = not has_passed(_LETTING_GO, 0, rested)
            return STOP
        self._switching.seconds = self.settings.switch_time or self._switching.usual_time
        verdict = self._switching.step(now)
        speed = self._paused(now.time, 0 if verdict in (Verdict.WAIT, Verdict.NEXT) else speed)
        if verdict is Verdict.NEXT:
            self._switching.start()
            self._must_rest = True
            return Wish(next_grip=True)
        if verdict is Verdict.FIRST or has_passed(self.settings.return_after or math.inf, 0, rested):
            return Wish(speed=speed, grip=self.grips[0])
        return Wish(speed=speed, grip=self.grips[1] if verdict is Verdict.SECOND else None)

    def _paused(self, time: float, speed: float) -> float:
        wanted = (speed > 0) - (speed < 0)
        if self._direction not in (0, wanted):
            self._ended[self._direction], self._direction = time, 0
        if wanted and has_passed(_REVERSAL, self._ended[-wanted], time):
            self._direction = wanted
        return speed if self._direction else 0.0


class TwoSite(_Joints):
    """Full speed, the way of the clearly stronger muscle. Comparable activity in both stops."""

    muscles, _weighs = (2,), True
    _switches = SWITCHES | {"co_contraction": JudgedCoContraction}

    class Settings(msgspec.Struct):
        switch: Literal["none", "co_contraction", "double_pulse", "hold_open"] = "co_contraction"
        switch_time: float | None = None
        return_after: float = 0.0

        def __post_init__(self) -> None:
            check_switching(self.switch_time, self.return_after, "drive.")

    def step(self, signals: Signals) -> Wish:
        closer, opener = signals.active
        direction = signals._stronger if closer and opener else closer - opener
        together = closer and opener and signals._stronger == BOTH
        if self.settings.switch != "co_contraction" and not together:  # Cross-talk is no pulse, and no holding.
            closer, opener = direction > 0, direction < 0
        return self._wish(Antagonists(signals.time, (closer, opener), together, False, signals._is_open), direction)


class Proportional(_Joints):
    """One muscle sets the squeeze. Two set the speed."""

    needs_effort, _speeds_from = True, 2

    class Settings(msgspec.Struct):
        off: float = Efforts().off
        full: float = 0.8
        curve: float = 1.0
        wins: Wins = "difference"
        switch: Switch = "none"
        switch_time: float | None = None
        return_after: float = 0.0
        on: float = Efforts().on
        strong: float = Efforts().strong

        def __post_init__(self) -> None:
            if not self.off < self.full <= 1:
                raise ValueError(f"full is {self.full:g}, but must be above drive.off ({self.off:g}), and 1 at most.")
            if self.switch == "quick_start" and not self.off < self.strong <= 1:
                raise ValueError(f"strong is {self.strong:g}, but must be above drive.off ({self.off:g}).")
            check_switching(self.switch_time, self.return_after, "drive.")

    def start(self) -> None:
        super().start()
        self.muscles = (1, 2) if (self.settings.wins, self.settings.switch) == ("difference", "none") else (2,)
        self._first = 0
        if self.settings.switch == "quick_start" and len(self.grips) > 2:
            cure = "Choose another drive.switch."
            raise ConfigError(
                f"quick_start chooses between two joints or grips, and there are {len(self.grips)}. {cure}"
            )

    @classmethod
    def _idle(cls, settings: Any) -> set[str]:
        thresholds = {"on": "co_contraction", "strong": "quick_start"}
        return super()._idle(settings) | {key for key, switch in thresholds.items() if settings.switch != switch}

    def step(self, signals: Signals) -> Wish:
        muscles = list(zip(signals.effort, self._by_muscle or [self.settings] * len(signals.effort), strict=True))
        shares = [min(max((effort - own.off) / (own.full - own.off), 0.0), 1.0) for effort, own in muscles]
        speeds = [share**own.curve for share, (_, own) in zip(shares, muscles, strict=True)]
        if len(speeds) == 1:
            return Wish(speeds[0])
        if self.muscles != (2,):
            return Wish(speed=speeds[0] - speeds[1])
        active = (shares[0] > 0, shares[1] > 0)
        together = all(active) and all(effort >= own.on for effort, own in muscles)
        is_strong = any(effort >= own.strong for effort, own in muscles)
        if self.settings.wins == "difference":
            speed = speeds[0] - speeds[1]
        elif self.settings.wins == "neither":
            speed = 0.0 if all(active) else speeds[0] - speeds[1]
        else:
            winner = self._winner(shares)
            speed = winner * speeds[winner != CLOSER]
        if speed and self.settings.switch != "co_contraction":  # Cross-talk is no pulse, and no holding.
            active = (speed > 0, speed < 0)
        return self._wish(Antagonists(signals.time, active, together, is_strong, signals._is_open), speed)

    def _winner(self, shares: list[float]) -> int:
        if self.settings.wins == "strongest" or not self._first or not shares[self._first != CLOSER]:
            self._first = (shares[0] > shares[1]) - (shares[0] < shares[1])
        return self._first
