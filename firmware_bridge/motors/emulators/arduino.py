"""An Uno that runs emgrt_motors.ino, after docs/drive-arduino.md. A test compares it with the sketch."""

import math
from collections.abc import Container

from firmware_bridge.motors.emulators.board import Board, BoardEmulator, Outputs
from firmware_bridge.motors.emulators.crc import crc16
from firmware_bridge.motors.emulators.stuffing import Stuffing

_ARMED, _DRIVING, _TIMED_OUT, _STOPPED, _PCA_FAILED, _REFUSED = (1 << bit for bit in range(6))
_TAKE_FLAGS, _SET, _ARM = range(3)
_PCA, _BRAKE = range(100, 116), 256
_ALLOWED: dict[int, Container[int]] = {
    **dict.fromkeys((*range(6), *_PCA), frozenset((0, *range(400, 2601)))),
    **dict.fromkeys((10, 11), range(-255, 257)),
    20: range(-255, 256),
}
_GREETING_SECONDS = 0.1


def _crc(message: bytes) -> int:
    return crc16(message, 0x11021, 0xFFFF)


class ArduinoBoard(Board):
    def __init__(self, timeout: float = 0.1, has_pca: bool = True) -> None:
        self.timeout, self.has_pca = timeout, has_pca
        self.is_switch_open = False
        self.restart()

    def restart(self) -> None:
        self.levels = dict.fromkeys(sorted(_ALLOWED), 0)  # By output: a pulse in microseconds, or a duty of 255.
        self.expires, self._flags = math.inf, 0
        self._stuffing, self._greets_at = Stuffing(), -math.inf

    @property
    def outputs(self) -> Outputs:
        return tuple(level or None for level in self.levels.values())

    def describe(self) -> str:
        def text(output: int, level: int) -> str:
            return "braking" if level == _BRAKE else f"{level / 255:+.0%}" if 10 <= output <= 20 else f"{level} us"

        return ", ".join(f"output {n}: {text(n, level)}" for n, level in self.levels.items() if level) or "all off"

    def advance(self, now: float) -> None:
        if self.is_switch_open:
            self._stop(_STOPPED)
        if now >= self.expires:
            self.expires = math.inf
            self._stop(_TIMED_OUT)

    def receive(self, data: bytes, now: float) -> bytes:
        self.advance(now)
        replies = self._status(0, now) if now >= self._greets_at else b""
        for frame in self._stuffing.frames(data):
            if 4 <= len(frame) <= 76 and len(frame) % 3 == 1 and not _crc(frame) and frame[1] <= _ARM:
                self.expires = now + (self.timeout or math.inf)
                replies += self._obey(frame[0], frame[1], frame[2:-2], now)
        return replies

    def _obey(self, number: int, command: int, data: bytes, now: float) -> bytes:
        if command == _ARM and not self._flags & ~_ARMED:
            self._flags |= _ARMED
        outputs = data[::3] if command == _SET else b""
        for index, output in enumerate(outputs):
            level = int.from_bytes(data[3 * index + 1 : 3 * index + 3], "little", signed=True)
            if level not in _ALLOWED.get(output, ()):
                self._stop(_REFUSED)
            elif self._flags & _ARMED:
                self.levels[output] = level
        reply = self._status(number, now)
        if command == _TAKE_FLAGS:
            self._flags &= _ARMED
        if not self.has_pca and set(outputs) & set(_PCA):
            self._stop(_PCA_FAILED)
        self.advance(now)
        return reply

    def _status(self, number: int, now: float) -> bytes:
        self._greets_at = now + _GREETING_SECONDS
        is_driving = any(level not in (0, _BRAKE) for level in self.levels.values())
        body = bytes([number, 1, self._flags | _DRIVING * is_driving])
        return Stuffing.framed(body + _crc(body).to_bytes(2, "big"))

    def _stop(self, cause: int) -> None:
        self.levels = dict.fromkeys(self.levels, 0)
        self._flags = self._flags & ~_ARMED | cause


class ArduinoEmulator(BoardEmulator):
    """Its stop switch is closed, and it has a PCA9685."""

    def __init__(self, timeout: float = 0.1) -> None:
        super().__init__(ArduinoBoard(timeout))
