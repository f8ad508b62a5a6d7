"""A PSYONIC Ability Hand with its UART and byte stuffing on, after the maker's interface control document."""

import math
import struct

from firmware_bridge.motors.emulators.board import Board, BoardEmulator, Outputs
from firmware_bridge.motors.emulators.shaft import Shaft
from firmware_bridge.motors.emulators.stuffing import Stuffing

_ADDRESS = 0x50
_POSITION, _VOLTAGE, _READ, _EXIT = 0x10, 0x40, 0xA0, 0x7C
_WITH_VALUES = (_POSITION, 0x20, 0x30, _VOLTAGE)
_NAMES, _SIGNS = ("index", "middle", "ring", "little", "thumb", "rotator"), (1, 1, 1, 1, 1, -1)
# These are made up: degrees a second, amperes and touch counts for each degree of strain, and the current of a stall.
_SPEED, _AMPERES, _COUNTS, _STALL = 400, 0.05, 150, 1.0


class AbilityBoard(Board):
    """Only position commands move it. The document does not say where it goes after its time-out: here, to open."""

    def __init__(self, timeout: float = 0.3) -> None:
        self.timeout, self.is_in_api_mode = timeout, False
        self.motors = [Shaft(0.0, _SPEED) for _ in _NAMES]
        self._stuffing = Stuffing()

    @property
    def outputs(self) -> Outputs:
        """The angle that the host drives each motor to, in hundredths of a degree."""
        is_ours = self.is_in_api_mode
        return tuple(round(100 * m.goal) if is_ours and m.goal is not None else None for m in self.motors)

    def describe(self) -> str:
        if not self.is_in_api_mode:
            return "under its own control"
        angles = ", ".join(f"{name} {motor.angle:.0f}" for name, motor in zip(_NAMES, self.motors, strict=True))
        return f"{angles} degrees" + ", with no voltage" * (self.motors[0].goal is None)

    def advance(self, now: float) -> None:
        if now >= self.expires:
            self._move(self.expires)
            self._leave_api_mode()
        self._move(now)

    def receive(self, data: bytes, now: float) -> bytes:
        self.advance(now)
        replies = b""
        for frame in self._stuffing.frames(data):
            if len(frame) >= 3 and frame[0] == _ADDRESS and sum(frame) % 256 == 0:
                replies += self._obey(frame[1], frame[2:-1], now)
        return replies

    def _obey(self, header: int, data: bytes, now: float) -> bytes:
        mode, variant = header & 0xF0, header & 0x0F
        if header == _EXIT:
            self._leave_api_mode()
            return b""
        if variant > 2 or (len(data) != 12 if mode in _WITH_VALUES else mode != _READ):
            return b""
        if mode != _READ:
            self.is_in_api_mode = True
            for motor, sign, word in zip(self.motors, _SIGNS, struct.unpack("<6h", data), strict=True):
                motor.goal = min(max(sign * word * 150 / 32767, 0), 100) if mode == _POSITION else None
        if self.is_in_api_mode:
            self.expires = now + (self.timeout or math.inf)
        return self._reply(header, variant)

    def _reply(self, header: int, variant: int) -> bytes:
        body, limited = bytearray([header]), 0
        for bit, (motor, sign) in enumerate(zip(self.motors, _SIGNS, strict=True)):
            amperes = min(_AMPERES * motor.strain, _STALL)
            limited |= (amperes == _STALL) << bit
            current = 0 if variant == 1 else round(sign * amperes * 620.606)
            body += struct.pack("<hh", round(sign * motor.angle * 32767 / 150), current)
        if variant == 2:
            body += bytes(12)
        else:
            for motor in self.motors[:5]:  # Only the second site of each digit is touched.
                count = min(round(_COUNTS * motor.strain), 4095)
                body += bytes([0, count << 4 & 0xF0, count >> 4]) + bytes(6)
        body.append(limited)
        return Stuffing.framed(bytes([*body, -sum(body) % 256]))

    def _move(self, now: float) -> None:
        for motor in self.motors:
            motor.advance(now)

    def _leave_api_mode(self) -> None:
        self.is_in_api_mode, self.expires = False, math.inf
        for motor in self.motors:
            motor.goal = 0.0


class AbilityEmulator(BoardEmulator):
    def __init__(self, timeout: float = 0.3) -> None:
        super().__init__(AbilityBoard(timeout))
