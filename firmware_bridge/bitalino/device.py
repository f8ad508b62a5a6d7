"""A BITalino on a serial port."""

import contextlib
import time

from firmware_bridge.bitalino import codec
from firmware_bridge.device import DeviceError, Run
from firmware_bridge.serial_port import SerialPort

_PAUSE = 0.1  # The firmware can miss a command that follows another sooner.
_VERSION_TIMEOUT = 2.0


class Bitalino:
    def __init__(self, path: str, mode: codec.Mode) -> None:
        self.stream = mode.stream(revolution=True)
        self._path = path
        self._mode = mode
        self._port: SerialPort | None = None

    def open(self) -> int:
        self._port = port = SerialPort(self._path)
        # It may still be streaming for a host that crashed, and even take the first byte as that host's PWM value.
        _send(port, codec.STOP)
        _send(port, codec.STOP)
        if not port.drain():
            raise DeviceError(f"{self._path} ignores the BITalino's stop command. Check source.kind and the path.")
        _send(port, codec.ASK_VERSION)
        version = port.expect(codec.VERSION_LINE, _VERSION_TIMEOUT)
        if version is None:
            raise DeviceError(f"No BITalino answers on {self._path}. Switch it on, and check its pairing and the path.")
        revolution = codec.is_revolution(version)
        self.stream = self._mode.stream(revolution)
        commands, self._decoder = self._mode.start(revolution)
        for command in commands:
            _send(port, command)
        return port.fd

    def read(self) -> list[Run]:
        assert self._port is not None
        return self._decoder.feed(self._port.read())

    def close(self) -> None:
        if self._port is not None:
            with contextlib.suppress(DeviceError):
                _send(self._port, codec.STOP)
            self._port.close()
            self._port = None


def _send(port: SerialPort, command: bytes) -> None:
    time.sleep(_PAUSE)
    port.write(command)
