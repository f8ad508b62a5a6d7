"""The serial link to a motor controller. Nothing here waits."""

import contextlib
import os
import select
import termios
from collections.abc import Callable
from typing import Annotated, Protocol

import msgspec

from firmware_bridge.device import DeviceError
from firmware_bridge.motors.controller import Wiring
from firmware_bridge.serial_port import SerialPort

Baud = Annotated[int, msgspec.Meta(ge=57_600, le=4_500_000)]  # A slower line cannot keep up.

LOOK_AGAIN = 0.002  # Seconds between two looks for an answer.


class Port(Protocol):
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
    """After any doubt, it is not trusted until `open` has opened the port anew."""

    open_port: Callable[[str, int], Port] = _PromptPort

    def __init__(self, wiring: Wiring, cure_for_silence: str, baud: int = 115_200) -> None:
        self.is_trusted = False
        self.now = 0.0  # Of the last `receive`.
        self._wiring, self._cure_for_silence, self._baud = wiring, cure_for_silence, baud
        self._port: Port | None = None
        self._owed_since: float | None = None

    def open(self) -> None:
        if not self.is_trusted:
            self.close()
            self._port, self.is_trusted = Line.open_port(self._wiring.place, self._baud), True

    def close(self) -> None:
        if self._port is not None:
            if not self.is_trusted:
                self._port.discard_unsent()  # Or closing would wait for a board that has hung.
            self._port.close()
        self._port, self.is_trusted = None, False
        self.note_answer()

    def write(self, data: bytes) -> bytes:
        """Return what went out."""
        if self._port is None:
            return b""
        try:
            self._port.write(data)
        except DeviceError:
            self.is_trusted = False
            self.close()
            raise
        return data

    def expect_answer(self) -> None:
        """The board now has `wiring.patience` seconds until `note_answer`. So one lost answer is no failure."""
        if self.is_trusted and self._owed_since is None:
            self._owed_since = self.now

    def note_answer(self) -> None:
        self._owed_since = None

    def receive(self, now: float) -> bytes:
        is_host_late = now - self.now > self._wiring.patience / 2  # Which is not the board's fault.
        if is_host_late and self._owed_since is not None:
            self._owed_since = now
        self.now = now
        try:
            return self._port.read() if self._port is not None and self.is_trusted else b""
        except DeviceError:
            self.distrust()
            raise

    def check_silence(self, who: str = "The motor controller") -> None:
        if self._owed_since is not None and self.now - self._owed_since > self._wiring.patience:
            self.distrust()
            raise DeviceError(f"{who} on {self._wiring.place} does not answer. {self._cure_for_silence}")

    def distrust(self) -> None:
        if self._port is not None:
            self._port.discard_unsent()  # A board that wakes up must not run through old commands.
        self.is_trusted = False
        self.note_answer()
