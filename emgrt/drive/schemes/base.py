"""What schemes take and give, and the timers that they share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import msgspec

from emgrt.config.checks import check_range
from emgrt.errors import ConfigError
from firmware_bridge.device import NoSettings

T_ON, T_OFF = 0.03, 0.1

_ROUNDING = 1e-6


@dataclass(slots=True)
class Signals:
    """The wearer's muscles now, in the order of the joints' `channels`."""

    time: float  # Seconds of samples.
    active: Sequence[bool]
    effort: Sequence[float]  # 0-1 of the calibrated maximum. It is 0 unless active, and unless `needs_effort`.
    gesture: str | None = None  # The classifier's latest label, if it has one and `needs_gestures`.
    movements: Mapping[str, float] = field(default_factory=dict)  # What it asks for right now, with speeds of 0-1.
    _stronger: int = 0  # If `_weighs`: 1 for the closer, -1 for the opener, and 0 if neither is clearly so.
    _is_open: bool | None = None  # Whether its chosen joints can open no further, if that is known.


@dataclass(frozen=True, slots=True)
class Wish:
    """A `position` from 0 (open) to 1, or else a `speed` from -1 (opening) to 1. Both are shares of the cap."""

    position: float | None = None
    speed: float = 0.0
    grip: str | None = None  # Change to this one.
    next_grip: bool = False


Wishes = Wish | Mapping[str, Wish]

STOP, CLOSE, OPEN = Wish(), Wish(speed=1.0), Wish(speed=-1.0)
RELAX, SQUEEZE = Wish(0.0), Wish(1.0)


class Scheme(ABC):
    """Joints with the same channels share one. A fault throws it away, so it always starts with the muscles at rest."""

    Settings: ClassVar[type[Any]] = NoSettings  # A Struct, which gets the [drive] settings that it has fields for.
    muscles: Sequence[int] = (1,)  # How many it can take. The first number is the default.
    needs_effort = False
    needs_gestures = False
    needs_movements = False  # A classifier that sends labels alone is then refused.
    _takes_all_muscles = False  # By default, if gestures choose the grip.
    _steps_through_joints = False  # With no grips, `next_grip` picks the next joint.
    _speeds_from: float = 1  # With fewer muscles it wishes only positions.
    _weighs = False
    _retunes = False  # It reads its numbers on each step, so they may change while it runs.
    _by_muscle: Sequence[Any] = ()  # `settings` as they are for each of its muscles.

    def __init__(self, settings: Any, joints: Sequence[str], grips: Sequence[str]) -> None:
        self.settings, self.joints, self.grips = settings, joints, grips
        self.start()

    def start(self) -> None:
        """Set up its state."""

    @classmethod
    def _idle(cls, settings: Any) -> set[str]:
        """The settings that have no effect, given the others."""
        return set()

    @abstractmethod
    def step(self, signals: Signals) -> Wishes:
        """Return one wish for all its joints, or each joint's by name, where a joint that is left out stops.

        It runs on each tick, and unless `needs_effort`, on each onset and offset too.
        """


class Efforts(msgspec.Struct):
    """The settings of schemes that tell a weak contraction from a strong one."""

    off: float = 0.1
    on: float = 0.2
    strong: float = 0.55

    def __post_init__(self) -> None:
        check_range("drive.strong", self.strong, 0.01, 1)
        if not self.off < self.on < self.strong:
            values = f"off {self.off:g}, on {self.on:g}, strong {self.strong:g}"
            raise ConfigError(f"[drive] has {values}. Keep off < on < strong.")


def has_passed(seconds: float, since: float, time: float) -> bool:
    return time - since >= seconds - _ROUNDING


class Dwell:
    """Says when a condition has held on every step for `seconds`."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self.since: float | None = None

    def step(self, time: float, holds: bool) -> bool:
        if not holds:
            self.since = None
            return False
        if self.since is None:
            self.since = time
        return has_passed(self.seconds, self.since, time)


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
