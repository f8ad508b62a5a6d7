"""What schemes take and give, and the timers that they share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from emgrt.config.drive import DriveSettings

T_ON, T_OFF = 0.03, 0.1

_ROUNDING = 1e-6


@dataclass(frozen=True, slots=True)
class Intent:
    """One muscle gives a `squeeze` of 0-1. A scheme that knows directions gives a `speed`, where 1 closes, instead."""

    squeeze: float | None = None
    speed: float = 0.0
    grip: str | None = None  # Change to this one.
    next_grip: bool = False


STOP, CLOSE, OPEN = Intent(), Intent(speed=1.0), Intent(speed=-1.0)
RELAX, SQUEEZE = Intent(0.0), Intent(1.0)


class Scheme(ABC):
    """A fault throws the scheme away, so it always starts with the muscles at rest."""

    needs_effort: ClassVar[bool] = True

    def __init__(self, settings: DriveSettings, has_grips: bool = False) -> None:
        self._settings, self._has_grips = settings, has_grips
        self._start()

    @staticmethod
    def default_channels(settings: DriveSettings) -> int:
        return 1

    @abstractmethod
    def _start(self) -> None: ...

    @abstractmethod
    def step(self, time: float, active: Sequence[bool], effort: Sequence[float]) -> Intent:
        """It runs on each tick, and unless `needs_effort`, on each onset and offset too."""


def has_passed(seconds: float, since: float, time: float) -> bool:
    return time - since >= seconds - _ROUNDING


class Dwell:
    """Says when a condition has held on every step for `seconds`."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self.since: float | None = None

    def step(self, time: float, holds: bool) -> bool:
        if not holds:
            self.since = None
            return False
        if self.since is None:
            self.since = time
        return has_passed(self._seconds, self.since, time)


class Switch:
    """A double threshold on effort. `crossed` dates its last change back to the crossing."""

    def __init__(self, on: float, off: float) -> None:
        self.is_on, self.crossed = False, 0.0
        self._on, self._off = on, off
        self._dwell = Dwell(T_ON)

    def step(self, time: float, effort: float) -> bool:
        if self._dwell.step(time, effort < self._off if self.is_on else effort >= self._on):
            self.is_on, self.crossed = not self.is_on, self._dwell.since or 0.0
            self._dwell = Dwell(T_OFF if self.is_on else T_ON)
        return self.is_on
