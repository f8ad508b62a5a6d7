"""One servo: its joint's settings, and what makes it unfit to be driven."""

from typing import Annotated

import msgspec

from firmware_bridge.device import DeviceError, SettingError
from firmware_bridge.motors.approach import check_angles
from firmware_bridge.motors.controller import Output, UnsafeBoard

_TICKS = 4096 / 360
_POSITION, _POSITION_WITH_CAP = 3, 5
_MODES = {0: "current", 1: "velocity", 4: "extended position", 16: "PWM"}
_FIRST_WATCHDOG = 38
_TORQUE_ON_BY_GOAL = 1 << 3
_USUAL_AMPERES = 0.3
_ASTRAY = 45  # Degrees outside its angles.

# Amperes for each count of current, by model number. The XL430 and XC430 have no sensor.
_MODELS: dict[int, float | None] = {
    **dict.fromkeys((1000, 1001, 1010, 1011, 1020, 1030, 1270, 1280), 0.00269),  # XH430-W, XD430, XM430, XW430
    **dict.fromkeys((1100, 1101, 1110, 1111, 1120, 1130, 1140, 1150, 1170, 1180), 0.00269),  # The 540 sizes
    **dict.fromkeys((1040, 1050), 0.00134),  # XH430-V
    **dict.fromkeys((1060, 1070, 1080, 1090, 1160)),
}
_RUNS_ON = (1190, 1200, 1210, 1220, 1230, 1240)  # XL330 and XC330
_HARDWARE_ERRORS = {1: "a wrong supply voltage", 4: "overheating", 8: "an encoder fault", 16: "a short", 32: "overload"}


class ServoSettings(msgspec.Struct):
    id: Annotated[int, msgspec.Meta(ge=0, le=252)] | None = None
    angles: tuple[float, float] = (180, 270)
    reverse: bool = False
    current_limit: Annotated[float, msgspec.Meta(ge=0.01, le=10)] | None = None
    stop_current: float | None = None

    def __post_init__(self) -> None:
        check_angles(self.angles, 360)


class Servo:
    def __init__(self, output: Output, place: str) -> None:
        self.settings = settings = output.settings
        self.id: int = output.number + 1 if settings.id is None else settings.id  # They leave the factory as 1.
        self.name = f"The Dynamixel with ID {self.id} on {place}"
        self.ampere: float | None = None
        self._ends = [min(round(angle * _TICKS), 4095) for angle in settings.angles]
        self._opened, self._closed = self._ends[::-1] if settings.reverse else self._ends
        self._stored_cap, self._limit = 0, settings.current_limit or _USUAL_AMPERES
        if (settings.stop_current or 0) >= self._limit:
            raise SettingError(f"stop_current would never be reached: current_limit is {self._limit:g}. Lower it.")

    @property
    def mode(self) -> int:
        return _POSITION_WITH_CAP if self.ampere else _POSITION

    @property
    def cap(self) -> int:
        return min(round(float(self._limit) / (self.ampere or 1)), self._stored_cap)

    def ticks(self, value: float) -> int:
        return round(self._opened + value * (self._closed - self._opened))

    def value(self, ticks: int) -> float:
        return (ticks - self._opened) / (self._closed - self._opened)

    def check_model(self, model: int, firmware: int) -> None:
        if model in _RUNS_ON:
            self._refuse(
                "is an XL330 or XC330, which can go on turning after its Bus Watchdog trips. Use a 430 or 540."
            )
        if model not in _MODELS:
            self._refuse(f"is of model {model}, whose registers are not known here. Use a 430 or 540 of the X series.")
        if firmware < _FIRST_WATCHDOG:
            self._refuse(f"has firmware {firmware}, and the Bus Watchdog came with 38. Update it in Dynamixel Wizard.")
        self.ampere = _MODELS[model]
        if self.settings.current_limit and not self.ampere:
            self._refuse("has no current sensor, so it cannot keep to current_limit. Leave that setting out.")

    def check_stored(self, drive_mode: int, mode: int, offset: int, cap: int, highest: int, lowest: int) -> None:
        self._stored_cap = cap
        if mode not in (_POSITION, _POSITION_WITH_CAP):
            cure = "In Dynamixel Wizard, set its Operating Mode to position."
            self._refuse(f"is in {_MODES.get(mode, 'an unknown')} mode, in which it may not stop. {cure}")
        if offset and self.mode == _POSITION_WITH_CAP:
            cure = "In Dynamixel Wizard, set it to 0, and shift the joint's angles instead."
            self._refuse(
                f"has a Homing Offset, with which a trip of its Bus Watchdog can make it turn for ever. {cure}"
            )
        if drive_mode & _TORQUE_ON_BY_GOAL:
            cure = "In Dynamixel Wizard, turn that off under Drive Mode."
            self._refuse(f"has Torque On by Goal Update, so after a power dip it would move with no watchdog. {cure}")
        if not lowest <= self._ends[0] < self._ends[1] <= highest:
            stored = f"{lowest / _TICKS:.1f}-{highest / _TICKS:.1f}"
            self._refuse(f"has stored limits of {stored} degrees. Set the joint's angles within them.")

    def check_position(self, ticks: int) -> None:
        """From far outside, its way in could lead through a stop, or round the wrong way."""
        if max(self._ends[0] - ticks, ticks - self._ends[1]) > _ASTRAY * _TICKS:
            raise DeviceError(
                f"{self.name} is at {ticks / _TICKS:.0f} degrees, far outside the joint's angles of "
                f"{list(self.settings.angles)}. Change those, or turn it there by hand."
            )

    def hardware_error(self, bits: int) -> DeviceError:
        causes = " and ".join(name for bit, name in _HARDWARE_ERRORS.items() if bits & bit) or "a hardware error"
        return DeviceError(f"{self.name} reports {causes}. Remove the cause, and switch its supply off and on.")

    def _refuse(self, text: str) -> None:
        raise UnsafeBoard(f"{self.name} {text}")
