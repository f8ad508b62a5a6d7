"""The opening that PLUX's devices share: stop, wait for quiet, and ask for the version."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from firmware_bridge.device import DeviceError
from firmware_bridge.serial_port import SerialPort

_VERSION_TIMEOUT = 2.0


@dataclass(frozen=True)
class Greeting:
    name: str
    stop: list[bytes]  # The device may still be streaming for a host that crashed.
    ask_version: bytes
    version_line: bytes  # A pattern.

    def exchange(self, port: SerialPort, send: Callable[[bytes], None]) -> bytes:
        """Return the version line of a device that is now idle. While a radio link comes up, ask again."""
        deadline = time.monotonic() + port.connect_seconds
        while True:
            for command in self.stop:
                send(command)
            if not port.drain():
                raise DeviceError(
                    f"{port.path} ignores the {self.name}'s stop command. Check source.kind and the path."
                )
            send(self.ask_version)
            if version := port.expect(self.version_line, _VERSION_TIMEOUT):
                return version
            if time.monotonic() > deadline:
                cure = "Switch it on, and check its pairing and the path."
                raise DeviceError(f"No {self.name} answers on {port.path}. {cure}")
