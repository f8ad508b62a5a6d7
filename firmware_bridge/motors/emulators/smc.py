"""A Pololu Simple Motor Controller G2. Safe start blocks the motor after power-up and after every error."""

from typing import ClassVar, Literal

from firmware_bridge.motors.emulators.board import BoardEmulator
from firmware_bridge.motors.emulators.pololu import PololuBoard

_SAFE_START, _SWITCH = 1, 1 << 4
_SWITCH_BITS = {"rc1": 5, "rc2": 6, "an1": 7, "an2": 8, "usb": 9}
_FULL_SPEED, _FULL_BRAKE = 3200, 32
_SUPPLY_MILLIVOLTS = 12_000


class SmcBoard(PololuBoard):
    DATA_BYTES: ClassVar = {0x83: 0, 0x85: 2, 0x86: 2, 0x92: 1, 0xA1: 1, 0xE0: 0}
    CRC_ERROR = PROTOCOL_ERROR = 1 << 2
    TIMEOUT_ERROR = 1 << 3

    def __init__(self, timeout: float = 0.1, crc: bool = False, coasts: bool = True) -> None:
        super().__init__(timeout, crc)
        self.coasts = coasts  # After an error. A new board brakes.
        self.errors = self._occurred = _SAFE_START
        self.brake = _FULL_BRAKE
        self.safe_start_exits = 0
        self.full_milliamperes = 500  # What the motor draws at full speed. Raise it for a stall.
        self._target = 0
        self._switches: dict[str, str] = {}

    @property
    def outputs(self) -> tuple[int, ...]:
        """The speed, of -3200 to 3200."""
        return (0 if self.errors else self._target,)

    def describe(self) -> str:
        if self.errors:
            return "stopped, in safe start" if self.errors == _SAFE_START else f"stopped, errors {self.errors:#06x}"
        return f"speed {self._target / _FULL_SPEED:+.0%}" if self._target else "braking" if self.brake else "coasting"

    def fail(self, error: int) -> None:
        """An error of the supply, the heat or a switch lasts until it is taken out of `errors`."""
        self.errors |= error | _SAFE_START
        self._occurred |= self.errors
        self._target = 0

    def press(self, switch: str, use: Literal["forward", "reverse", "kill"]) -> None:
        """Make an input active that is set up as a limit in that direction, or as a kill switch."""
        self._switches[switch] = use
        self._heed_switches()

    def release(self, switch: str) -> None:
        del self._switches[switch]
        self._heed_switches()

    def _heed_switches(self) -> None:
        """A limit is an error only while the target runs into it, and every error zeroes the target."""
        uses = self._switches.values()
        if "kill" in uses or (self._target and ("forward" if self._target > 0 else "reverse") in uses):
            self.fail(_SWITCH)
        if "kill" not in uses:
            self.errors &= ~_SWITCH

    def _obey(self, command: int, data: bytes) -> int | None:
        self.errors &= ~self.TIMEOUT_ERROR
        match command:
            case 0x83:
                self.safe_start_exits += 1
                self.errors &= ~self.PROTOCOL_ERROR
                if self.errors == _SAFE_START:
                    self.errors = 0
            case 0x85 | 0x86:
                if data[0] > 31 or (speed := data[0] + 32 * data[1]) > _FULL_SPEED:
                    raise LookupError
                self._target, self.brake = speed if command == 0x85 else -speed, _FULL_BRAKE
                if self._switches:
                    self._heed_switches()
            case 0x92:
                if data[0] > _FULL_BRAKE:
                    raise LookupError
                self._target, self.brake = 0, data[0]
            case 0xE0:
                self.fail(_SAFE_START)
            case 0xA1:
                return self._variable(data[0])
        return None

    def _variable(self, number: int) -> int:
        if number == 1:
            occurred, self._occurred = self._occurred | self.errors, 0
            return occurred
        if number == 3:
            return bool(self.errors) | sum(1 << _SWITCH_BITS[switch] for switch in self._switches)
        if number == 22:
            return _FULL_BRAKE * (not self.coasts) if self.errors else 0xFF if self._target else self.brake
        if number == 44:
            return self.full_milliamperes * abs(self.outputs[0]) // _FULL_SPEED
        return {0: self.errors, 20: self._target, 21: self.outputs[0], 23: _SUPPLY_MILLIVOLTS}[number]


class SmcEmulator(BoardEmulator):
    """Unlike a new board, it has its time-out on, and coasts after an error."""

    def __init__(self, timeout: float = 0.1, crc: bool = False) -> None:
        super().__init__(SmcBoard(timeout, crc))
