"""A controller with no motor."""

from collections.abc import Sequence
from typing import ClassVar

from firmware_bridge.device import SettingError
from firmware_bridge.motors.controller import Controller, Wiring


class DryRun(Controller):
    """A subclass is no real motor either, and as drive.motor it too stands in for every joint's controller."""

    max_outputs = 256
    example_place: ClassVar[str | None] = ""
    stands_in_for: Controller | None = None

    def __init__(self, wiring: Wiring) -> None:
        if wiring.place not in ("", "dc"):
            raise SettingError(f"motor cannot be print:{wiring.place[:80]}. Write print, or print:dc for a DC motor.")
        self.wiring, self.is_servo = wiring, not wiring.place

    def has_timed_out(self) -> bool:
        return False

    def move(self, values: Sequence[float]) -> None:
        pass

    def make_safe(self) -> None:
        pass

    def is_safe(self) -> bool:
        return True

    def _servos(self) -> Sequence[bool]:
        return self.stands_in_for._servos() if self.stands_in_for else super()._servos()


class NoMotor(DryRun):
    """It keeps a driver there for the console to choose a controller through."""

    example_place = None

    def __init__(self, wiring: Wiring) -> None:
        self.wiring, self.is_servo = wiring, True
