"""What Pololu's boards share: the compact protocol, with its unframed 16-bit replies."""

import contextlib
import os
import select
import termios
from collections import deque
from collections.abc import Callable, Generator, Sequence
from typing import Protocol

import msgspec

from firmware_bridge.device import DeviceError
from firmware_bridge.motors.controller import Wiring
from firmware_bridge.serial_port import SerialPort

Answer = Generator[float, None, int]

_LOOK_AGAIN = 0.002


class LineSettings(msgspec.Struct):
    crc: bool = False


def crc7(message: bytes) -> int:
    crc = 0
    for byte in message:
        crc ^= byte
        for _ in range(8):
            crc = (crc ^ 0x91 if crc & 1 else crc) >> 1
    return crc


def name_errors(bits: int, names: Sequence[str]) -> str:
    return ", ".join(names[bit] if bit < len(names) else f"error bit {bit}" for bit in range(16) if bits >> bit & 1)


class Port(Protocol):
    """None of these waits."""

    def read(self) -> bytes: ...
    def write(self, data: bytes) -> None: ...
    def discard_unsent(self) -> None: ...
    def close(self) -> None: ...


class _PromptPort(SerialPort):
    def read(self) -> bytes:
        return super().read() if select.select([self.fd], [], [], 0)[0] else b""

    def write(self, data: bytes) -> None:
        try:
            written = os.write(self.fd, data)
        except BlockingIOError:
            written = 0
        except OSError:
            raise self._gone() from None
        if written < len(data):
            raise DeviceError(f"{self.path} takes no more commands. Unplug the controller, and plug it in again.")

    def discard_unsent(self) -> None:
        with contextlib.suppress(termios.error):
            termios.tcflush(self.fd, termios.TCOFLUSH)

    def _gone(self) -> DeviceError:
        return DeviceError(f"The motor controller on {self.path} was disconnected. Check its cable and its supply.")


class Line:
    """Commands out and replies in. Replies have no frame, so after any doubt the port is given up until `open`."""

    open_port: Callable[[str], Port] = _PromptPort

    def __init__(self, wiring: Wiring, cure_for_silence: str) -> None:
        self._wiring, self._cure_for_silence = wiring, cure_for_silence
        self._port: Port | None = None
        self.is_trusted = False
        self._awaited: deque[tuple[float, Callable[[int], None]]] = deque()
        self._unread = b""
        self._now = 0.0

    @property
    def is_awaiting(self) -> bool:
        return bool(self._awaited)

    def open(self) -> None:
        if not self.is_trusted:
            self.close()
            self._port, self.is_trusted = Line.open_port(self._wiring.place), True

    def close(self) -> None:
        if self._port is not None:
            if not self.is_trusted:
                self._port.discard_unsent()  # Or closing would wait for a board that has hung.
            self._port.close()
        self._port, self.is_trusted, self._unread = None, False, b""
        self._awaited.clear()

    def send(self, *commands: bytes) -> bytes:
        if self._port is None:
            return b""
        data = b"".join([each + bytes([crc7(each)]) for each in commands] if self._wiring.settings.crc else commands)
        try:
            self._port.write(data)
        except DeviceError:
            self.is_trusted = False
            self.close()
            raise
        return data

    def ask(self, command: bytes, then: Callable[[int], None]) -> None:
        self.send(command)
        self._awaited.append((self._now + self._wiring.patience, then))

    def answer(self, command: bytes) -> Answer:
        answers: list[int] = []
        self.ask(command, answers.append)
        while not answers:
            yield _LOOK_AGAIN
        return answers[0]

    def listen(self, now: float) -> None:
        if now - self._now > self._wiring.patience / 2:  # The host was held up, which is not the board's fault.
            self._awaited = deque((now + self._wiring.patience, then) for _, then in self._awaited)
        self._now = now
        if self._port is None or not self._awaited:
            return
        try:
            self._unread += self._port.read()
            self._check_answers(now)
        except DeviceError:
            self._port.discard_unsent()  # A board that wakes up must not run through old commands.
            self.is_trusted = False
            self._awaited.clear()
            raise
        while len(self._unread) >= 2:
            value, self._unread = int.from_bytes(self._unread[:2], "little"), self._unread[2:]
            self._awaited.popleft()[1](value)

    def _check_answers(self, now: float) -> None:
        path = self._wiring.place
        if len(self._unread) > 2 * len(self._awaited):
            cure = "Check the path and the kind of controller, and turn off any CRC on its replies."
            raise DeviceError(f"{path} sends bytes that nobody asked for. {cure}")
        if len(self._unread) < 2 and now > self._awaited[0][0]:
            raise DeviceError(f"The motor controller on {path} does not answer. {self._cure_for_silence}")
