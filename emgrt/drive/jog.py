"""Moves one joint at a time for whoever sets the hand up, and only while their requests keep coming."""

import math
from collections.abc import Sequence

import msgspec

from emgrt.config.drive import DriveSettings
from emgrt.drive.joints import DcMotor, Motor, Servo
from emgrt.drive.schemes.base import Wish

_MOVES_FOR, _HOLDS_FOR = 0.25, 1.0
_SPEED = 0.25  # Travels a second.


class Jog:
    """A servo may go through all its travel, since that is how its ends are found. A DC motor keeps to its cap."""

    def __init__(self, settings: DriveSettings, is_servo: Sequence[bool]) -> None:
        self.values: list[float] | None = None  # None until it has the motors.
        self._expires = math.inf
        self.motors: list[Motor] = [
            Servo(msgspec.structs.replace(joint, max_output=1, speed=min(joint.speed, _SPEED)))
            if servo
            else DcMotor(joint, settings.max_on)
            for joint, servo in zip(settings.all_joints().values(), is_servo, strict=True)
        ]
        self._is_servo = is_servo
        self._joint: int | None = None  # The one that moves.
        self._speed = self._moves_until = 0.0

    @property
    def is_wanted(self) -> bool:
        return self._expires < math.inf

    @property
    def stale_at(self) -> float:
        """When `values` must no longer be sent without another `step`."""
        return self._expires if self._joint is None else self._moves_until

    def ask(self, now: float, joint: int | None, speed: float, since: float) -> None:
        """`since` is the time of the asker's last reply. So a request that was held up on its way moves nothing."""
        self._joint, self._speed = joint, speed
        self._moves_until, self._expires = min(since, now) + _MOVES_FOR, now + _HOLDS_FOR

    def end(self) -> None:
        self.values, self._joint, self._expires = None, None, math.inf

    def take_over(self, outputs: Sequence[float], positions: Sequence[float | None]) -> None:
        """No button is held yet. So a DC motor stops, and a limp servo stays where it is, if it can tell where."""
        self.values = [
            (output or min(max(position or 0.0, 0.0), 1.0)) if is_servo else 0.0
            for output, position, is_servo in zip(outputs, positions, self._is_servo, strict=True)
        ]
        for motor, value in zip(self.motors, self.values, strict=True):
            motor.restart(value)

    def step(self, now: float) -> None:
        if now >= self._moves_until:
            self._joint = None
        if now >= self._expires:
            self.end()
        elif self.values is not None:
            for index, motor in enumerate(self.motors):
                speed = self._speed if index == self._joint else 0.0
                self.values[index] = motor.step(now, Wish(speed=speed), 1.0, not speed)
