"""What PLUX's devices share. Each is opened by stopping it, waiting for quiet, and asking for its version."""

import contextlib
import time
from abc import abstractmethod
from functools import partial
from typing import Any, ClassVar

from firmware_bridge._frames import BiopluxDecoder, BitalinoDecoder
from firmware_bridge.device import Device, DeviceError, Run
from firmware_bridge.serial_port import SerialPort

_VERSION_TIMEOUT = 2.0


class PluxDevice(Device):
    example_place = "/dev/rfcomm0"

    _stops: ClassVar[tuple[bytes, ...]]  # The device may still be streaming for a host that crashed.
    _ask_version: ClassVar[bytes]
    _version_line: ClassVar[bytes]  # A pattern.
    _pause: ClassVar[float] = 0  # Seconds before each command.

    def __init__(self, path: str, settings: Any) -> None:
        self._path, self._settings = path, settings
        self._port: SerialPort | None = None

    def open(self) -> int:
        self._port = port = SerialPort(self._path)
        commands, self._decoder = self._start(self._greet(port))
        self.follow = partial(self._decoder.follow, port.fd)
        self._send(port, *commands)
        return port.fd

    def read(self) -> list[Run]:
        assert self._port is not None
        return self._decoder.feed(self._port.read())

    def close(self) -> None:
        if self._port is not None:
            with contextlib.suppress(DeviceError):
                self._send(self._port, self._stops[0])
            self._port.close()
            self._port = None

    @abstractmethod
    def _start(self, version: bytes) -> tuple[list[bytes], BiopluxDecoder | BitalinoDecoder]:
        """Return the commands that start the stream, and its decoder."""

    def _greet(self, port: SerialPort) -> bytes:
        """Return the version line of a device that is now idle. While a radio link comes up, ask again."""
        deadline, name = time.monotonic() + port.connect_seconds, self.title
        while True:
            self._send(port, *self._stops)
            if not port.drain():
                raise DeviceError(f"{port.path} ignores the {name}'s stop command. Check source.kind and the path.")
            self._send(port, self._ask_version)
            if version := port.expect(self._version_line, _VERSION_TIMEOUT):
                return version
            if time.monotonic() > deadline:
                raise DeviceError(
                    f"No {name} answers on {port.path}. Switch it on, and check its pairing and the path."
                )

    def _send(self, port: SerialPort, *commands: bytes) -> None:
        for command in commands:
            time.sleep(self._pause)
            port.write(command)
