"""What Pololu's boards share: the compact protocol and a time-out."""

import math
from abc import abstractmethod
from typing import ClassVar

from firmware_bridge.motors.emulators.board import Board

_CRC_DIVISOR = 0b10001001  # x^7 + x^3 + 1


def _crc(message: bytes) -> int:
    """Long division, with each byte's lowest bit first, as it goes on the wire."""
    remainder = 0
    for bit in [byte >> place & 1 for byte in message for place in range(8)] + [0] * 7:
        remainder = remainder << 1 | bit
        if remainder & 0x80:
            remainder ^= _CRC_DIVISOR
    return int(f"{remainder:07b}"[::-1], 2)


class PololuBoard(Board):
    """`timeout` and `crc` are stored settings. The boards ship with a time-out of 0, which is off."""

    DATA_BYTES: ClassVar[dict[int, int]]
    TIMEOUT_ERROR: ClassVar[int]
    PROTOCOL_ERROR: ClassVar[int]
    CRC_ERROR: ClassVar[int]

    def __init__(self, timeout: float, crc: bool) -> None:
        self.timeout, self.crc = timeout, crc
        self._command = bytearray()

    @abstractmethod
    def fail(self, error: int) -> None:
        """React to the error with this bit."""

    @abstractmethod
    def _obey(self, command: int, data: bytes) -> int | None:
        """Return the reply, if the command has one. Raise LookupError for data that is out of range."""

    def advance(self, now: float) -> None:
        if now >= self.expires:
            self.expires = math.inf
            self.fail(self.TIMEOUT_ERROR)

    def receive(self, data: bytes, now: float) -> bytes:
        self.advance(now)
        replies = b""
        for byte in data:
            if byte & 0x80 and self._command:
                self._reject(self.PROTOCOL_ERROR)
            self._command.append(byte)
            if (length := self.DATA_BYTES.get(self._command[0])) is None:
                self._reject(self.PROTOCOL_ERROR)
            elif len(self._command) == 1 + length + self.crc:
                replies += self._finish(bytes(self._command[: 1 + length]), now)
        return replies

    def _finish(self, command: bytes, now: float) -> bytes:
        if self.crc and self._command[-1] != _crc(command):
            self._reject(self.CRC_ERROR)
            return b""
        try:
            reply = self._obey(command[0], command[1:])
        except LookupError:
            self._reject(self.PROTOCOL_ERROR)
            return b""
        self._command.clear()
        self.expires = now + (self.timeout or math.inf)
        return b"" if reply is None else (reply & 0xFFFF).to_bytes(2, "little")

    def _reject(self, error: int) -> None:
        self._command.clear()
        self.fail(error)
