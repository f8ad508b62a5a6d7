"""The ways in which a closer and an opener ask for another joint."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import Enum, auto

from emgrt.drive.schemes.base import Dwell, has_passed

CO_CONTRACTION = 0.1  # Seconds for which both must contract.


@dataclass(slots=True)
class Antagonists:
    time: float
    active: tuple[bool, bool]  # Closer and opener, over their thresholds.
    together: bool  # Both contract hard enough for a co-contraction.
    is_strong: bool
    is_open: bool | None  # Whether the joint can open no further. None if nothing tells.


class Verdict(Enum):
    MOVE = auto()
    WAIT = auto()  # It may yet become a request.
    NEXT = auto()
    FIRST = auto()  # Move, with the first joint.
    SECOND = auto()


class Switching(ABC):
    usual_time: float

    def __init__(self, seconds: float | None) -> None:
        self.seconds = seconds or self.usual_time
        self.start()

    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def step(self, now: Antagonists) -> Verdict: ...


class CoContraction(Switching):
    """Both start within `seconds`."""

    usual_time = 0.15

    def start(self) -> None:
        self._either, self._both = Dwell(0), Dwell(CO_CONTRACTION)

    def step(self, now: Antagonists) -> Verdict:
        self._either.step(now.time, True in now.active)
        has_lasted = self._both.step(now.time, now.together)
        if self._both.since is None or self._either.since is None:
            return Verdict.MOVE
        if has_passed(self.seconds, self._either.since, self._both.since):
            return Verdict.MOVE
        return Verdict.NEXT if has_lasted else Verdict.WAIT


class JudgedCoContraction(CoContraction):
    """With no thresholds to go by, the ratio of the two takes longer to judge: 0.4 s, or until one of them lets go."""

    _JUDGING = 0.4

    def start(self) -> None:
        super().start()
        self._is_pending = False

    def step(self, now: Antagonists) -> Verdict:
        are_both = False not in now.active
        verdict = super().step(Antagonists(now.time, now.active, are_both, now.is_strong, now.is_open))
        was_pending, self._is_pending = self._is_pending, False
        if verdict is not Verdict.NEXT:
            return Verdict.NEXT if was_pending else Verdict.MOVE
        assert self._both.since is not None
        if not has_passed(self._JUDGING, self._both.since, now.time):
            self._is_pending = now.together
            return Verdict.MOVE
        self._either.since = -math.inf  # It is judged once.
        return Verdict.NEXT if now.together else Verdict.MOVE


class DoublePulse(Switching):
    """Two pulses of the opener, with each pulse and their gap under `seconds`. Opening waits that long, or they would
    drop what the hand holds."""

    usual_time = 0.4
    _SHORTEST = 0.04  # Of a pulse and of a gap, since a gentle effort flickers round its threshold.

    def start(self) -> None:
        self._pulse, self._gap, self._ended = Dwell(self.seconds), Dwell(self._SHORTEST), -math.inf

    def step(self, now: Antagonists) -> Verdict:
        began = self._pulse.since
        self._pulse.seconds = self.seconds
        has_let_go = self._gap.step(now.time, not now.active[1])
        is_pulsing = now.active[1] or (began is not None and not has_let_go)
        is_held = self._pulse.step(now.time, is_pulsing)
        if is_pulsing:
            return Verdict.MOVE if is_held else Verdict.WAIT
        ended = now.time if self._gap.since is None else self._gap.since
        if now.active[0] and began is None:
            self._ended = -math.inf
        elif began is not None and self._SHORTEST <= ended - began < self.seconds:
            if began - self._ended < self.seconds:
                return Verdict.NEXT
            self._ended = ended
        return Verdict.MOVE


class HoldOpen(Switching):
    """The opener goes on for `seconds` after the joint is open. A DC motor gets one second more to open in."""

    usual_time = 1.0

    def start(self) -> None:
        self._held = Dwell(0)

    def step(self, now: Antagonists) -> Verdict:
        self._held.seconds = self.seconds + (now.is_open is None)
        is_held = self._held.step(now.time, now.active[1] and now.is_open is not False)
        return Verdict.NEXT if is_held else Verdict.MOVE


class QuickStart(Switching):
    """A contraction that is strong within `seconds` moves the second joint, and any other the first."""

    usual_time = 0.15
    _DIP = 0.15  # A shorter rest keeps the joint, or easing off would move the other one.

    def start(self) -> None:
        self._since, self._resting, self._verdict = Dwell(0), Dwell(self._DIP), Verdict.WAIT

    def step(self, now: Antagonists) -> Verdict:
        self._since.seconds = self.seconds
        is_late = self._since.step(now.time, True in now.active)
        if self._resting.step(now.time, True not in now.active):
            self._verdict = Verdict.WAIT
        elif self._verdict is not Verdict.WAIT:
            self._verdict = Verdict.MOVE
        elif is_late or (now.is_strong and True in now.active):
            self._verdict = Verdict.SECOND if now.is_strong else Verdict.FIRST
        return self._verdict


SWITCHES: dict[str, type[Switching]] = {
    "co_contraction": CoContraction,
    "double_pulse": DoublePulse,
    "hold_open": HoldOpen,
    "quick_start": QuickStart,
}
