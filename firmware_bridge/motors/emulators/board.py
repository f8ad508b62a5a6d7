"""What Pololu's boards share: the compact protocol and a time-out. A `PololuBoard` has no port or clock of its own."""

import logging
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

from firmware_bridge.emulation import Pty

log = logging.getLogger(__name__)

_MAX_SLEEP = 0.05
_REPORT_SECONDS = 0.25
_CRC_DIVISOR = 0b10001001  # x^7 + x^3 + 1


def _crc(message: bytes) -> int:
    """Long division, with each byte's lowest bit first, as it goes on the wire."""
    remainder = 0
    for bit in [byte >> place & 1 for byte in message for place in range(8)] + [0] * 7:
        remainder = remainder << 1 | bit
        if remainder & 0x80:
            remainder ^= _CRC_DIVISOR
    return int(f"{remainder:07b}"[::-1], 2)


class PololuBoard(ABC):
    """`timeout` and `crc` are stored settings. The boards ship with a time-out of 0, which is off."""

    DATA_BYTES: ClassVar[dict[int, int]]
    TIMEOUT_ERROR: ClassVar[int]
    PROTOCOL_ERROR: ClassVar[int]
    CRC_ERROR: ClassVar[int]

    def __init__(self, timeout: float, crc: bool) -> None:
        self.timeout, self.crc = timeout, crc
        self.expires = math.inf
        self._command = bytearray()

    @property
    @abstractmethod
    def outputs(self) -> tuple[int, ...]:
        """What reaches the motors."""

    @abstractmethod
    def describe(self) -> str: ...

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
        """Return the replies."""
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


class BoardEmulator:
    """Puts a board on a pty. `on_change` gets the time and the outputs whenever those change."""

    def __init__(self, board: PololuBoard) -> None:
        self.board = board
        self.port = Pty()
        self.where = self.port.path
        self.on_change: Callable[[float, tuple[int, ...]], None] = lambda now, outputs: None
        self._outputs = board.outputs
        self._report, self._report_due = "", 0.0

    def serve(self, goes_on: Callable[[], bool] = lambda: True) -> None:
        board = self.board
        while goes_on():
            data = self.port.read(min(max(board.expires - time.monotonic(), 0), _MAX_SLEEP))
            now = time.monotonic()
            board.advance(now)
            self._note(now)
            if replies := board.receive(data, now):
                self.port.write(replies)
            self._note(now)
            if now >= self._report_due and (report := board.describe()) != self._report:
                self._report, self._report_due = report, now + _REPORT_SECONDS
                log.info("%s", report)

    def close(self) -> None:
        self.port.close()

    def _note(self, now: float) -> None:
        if self.board.outputs != self._outputs:
            self._outputs = self.board.outputs
            self.on_change(now, self._outputs)
