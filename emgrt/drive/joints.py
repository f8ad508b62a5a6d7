"""Turns a wish into one motor's value, within its cap, slew rate and time limit."""

import math
from typing import Protocol

from emgrt.config.drive import Joint
from emgrt.drive.schemes.base import Wish, has_passed
from firmware_bridge.motors.approach import held

_TICK = 0.01
_LONG_REST = 5.0
_BACKING_OFF = 0.5  # Unbroken seconds the other way that restore a direction's whole budget.
_RETURN = 1.5  # A shorter run restores enough to undo it, with this margin.
_LEAST_LOAD = 0.5  # A gentle push uses the budget up at this pace.


class Motor(Protocol):
    def restart(self, value: float) -> None:
        """Go on from the value that the safe state has left."""

    def step(self, time: float, wish: Wish, share: float | None, is_resting: bool) -> float:
        """`share` is this motor's part in the grip, or None if it has none."""

    def block(self, position: float | None) -> float:
        """Close no further until the wish to close has ended, and return the new value. `position` is measured."""


class _Ramp:
    """Its first step is a whole tick's, so that an onset between two ticks moves the motor at once."""

    def __init__(self, value: float = 0.0) -> None:
        self.value = value
        self._moved: float | None = None

    def reset(self) -> None:
        self.value, self._moved = 0.0, None

    def step(self, time: float, target: float, rate: float) -> float:
        reach = rate * (_TICK if self._moved is None else max(0.0, time - self._moved))
        if abs(target - self.value) <= reach + 1e-9:
            self.value, self._moved = target, None if target == self.value else time
        else:
            self.value, self._moved = self.value + math.copysign(reach, target - self.value), time
        return self.value


class Servo:
    """A speed moves it toward the grip or toward open."""

    def __init__(self, joint: Joint) -> None:
        self._joint = joint
        self.restart(0.0)

    def restart(self, value: float) -> None:
        self._ramp, self._is_blocked = _Ramp(value / self._joint.max_output), False

    def block(self, position: float | None) -> float:
        """Its goal has run ahead of it, and would press on."""
        value = self._ramp.value * self._joint.max_output
        if not self._is_blocked and position is not None:
            self.restart(value := max(0.0, min(value, held(value, position))))
        self._is_blocked = True
        return value

    def step(self, time: float, wish: Wish, share: float | None, is_resting: bool) -> float:
        target, rate = self._ramp.value, self._joint.slew
        if wish.position is not None:
            target = wish.position * (share or 0.0)
        elif wish.speed and share is not None:
            target, rate = share if wish.speed > 0 else 0.0, min(rate, abs(wish.speed) * self._joint.speed)
        self._is_blocked = self._is_blocked and target > self._ramp.value
        return self._ramp.step(time, self._ramp.value if self._is_blocked else target, rate) * self._joint.max_output


class _Budget:
    """How long a motor may still run each way. It cannot see its stops, and a brief pause must not let it push on."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._used = {True: 0.0, False: 0.0}  # By whether it closes.
        self._wanted_at = math.inf
        self._run = 0.0  # The load since it last stood, signed as its duty.

    def spend(self, wanted: float, duty: float, seconds: float) -> None:
        load, closes = max(abs(wanted), _LEAST_LOAD) * seconds, duty > 0
        self._used[closes] += load
        self._run = (self._run if (self._run > 0) == closes else 0.0) + math.copysign(load, duty)
        restored = math.inf if has_passed(_BACKING_OFF, 0, abs(self._run)) else _RETURN * abs(duty) * seconds
        self._used[not closes] = max(0.0, self._used[not closes] - restored)

    def allows(self, time: float, duty: float) -> bool:
        self._wanted_at = min(self._wanted_at, time)  # A new session's time starts again.
        if has_passed(_LONG_REST, self._wanted_at, time):
            self._used = dict.fromkeys(self._used, 0.0)
        if duty:
            self._wanted_at = time
        else:
            self._run = 0.0
        return not has_passed(self._seconds, 0, self._used[duty > 0])


class DcMotor:
    """It has no position, so each squeeze goes the other way than the last. Stopping is never slewed."""

    def __init__(self, joint: Joint, max_on: float) -> None:
        self._joint, self._max_on = joint, max_on
        self._direction, self._budget = -1.0, _Budget(max_on)
        self.restart(0.0)

    def restart(self, value: float) -> None:
        self._ramp, self._is_squeezing, self._is_blocked = _Ramp(), False, False
        self._time = self._on_time = self._target = 0.0

    def block(self, position: float | None) -> float:
        if self._ramp.value > 0:
            self._ramp.reset()
            self._is_blocked = True
        return self._ramp.value * self._joint.max_output

    def step(self, time: float, wish: Wish, share: float | None, is_resting: bool) -> float:
        if self._ramp.value:
            self._on_time += (ran := max(0.0, time - self._time))
            self._budget.spend(self._target, self._ramp.value, ran)
        self._time = time
        target = self._target = self._duty(wish, share, is_resting)
        if is_resting and not target:
            self._on_time = 0.0
        self._is_blocked = self._is_blocked and target > 0
        is_spent = not self._budget.allows(time, target) or has_passed(self._max_on, 0, self._on_time)
        if is_spent or self._is_blocked or not target:
            self._ramp.reset()
            return 0.0
        if target * self._ramp.value < 0:
            self._ramp.reset()
        return self._ramp.step(time, target, self._joint.slew) * self._joint.max_output

    def _duty(self, wish: Wish, share: float | None, is_resting: bool) -> float:
        if wish.position is None:
            return wish.speed * (share or 0.0)
        squeeze = wish.position * (share or 0.0)
        if squeeze and not self._is_squeezing:
            self._direction, self._is_squeezing = -self._direction, True
        elif is_resting and not squeeze:  # An effort that only dips must not turn the motor round.
            self._is_squeezing = False
        return squeeze * self._direction
