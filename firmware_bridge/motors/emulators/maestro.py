"""A Pololu Maestro. It has no latch: after an error, the next target moves the servo again."""

from typing import ClassVar, Literal

from firmware_bridge.motors.emulators.board import BoardEmulator
from firmware_bridge.motors.emulators.pololu import PololuBoard

# "On startup or error": no pulses, no reaction, or a pulse in quarters of a microsecond.
Home = Literal["off", "ignore"] | int

_STORED_LIMITS = (992 * 4, 2000 * 4)


class MaestroBoard(PololuBoard):
    DATA_BYTES: ClassVar = {0x84: 3, 0x87: 3, 0x89: 3, 0x90: 1, 0xA1: 0, 0xA2: 0}
    CRC_ERROR, PROTOCOL_ERROR, TIMEOUT_ERROR = 1 << 3, 1 << 4, 1 << 5

    def __init__(self, timeout: float = 0.1, crc: bool = False, home: Home = "off", channels: int = 24) -> None:
        super().__init__(timeout, crc)
        self.home = home
        self.errors = 0
        self._pulses = [0] * channels
        self._go_home()

    @property
    def outputs(self) -> tuple[int, ...]:
        """Each channel's pulse in quarters of a microsecond, or 0 for none."""
        return tuple(self._pulses)

    def describe(self) -> str:
        servos = [f"servo {channel}: {pulse / 4:g} us" for channel, pulse in enumerate(self._pulses) if pulse]
        return ", ".join(servos) or "no pulses"

    def fail(self, error: int) -> None:
        self.errors |= error
        self._go_home()

    def _obey(self, command: int, data: bytes) -> int | None:
        match command:
            case 0x84:
                target = data[1] + 128 * data[2]
                self._pulses[data[0]] = target and min(max(target, _STORED_LIMITS[0]), _STORED_LIMITS[1])
            case 0x90:
                return self._pulses[data[0]]
            case 0xA1:
                errors, self.errors = self.errors, 0
                return errors
            case 0xA2:
                self._go_home()
        return None  # Speed and acceleration limits are accepted, but not modelled.

    def _go_home(self) -> None:
        if self.home != "ignore":
            self._pulses = [0 if self.home == "off" else self.home] * len(self._pulses)


class MaestroEmulator(BoardEmulator):
    """Unlike a new board, it has its time-out on."""

    def __init__(self, timeout: float = 0.1, crc: bool = False, home: Home = "off") -> None:
        super().__init__(MaestroBoard(timeout, crc, home))
