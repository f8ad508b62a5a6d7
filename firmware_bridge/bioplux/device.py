"""A bioPlux on a serial port."""

import contextlib

from firmware_bridge.bioplux import codec
from firmware_bridge.device import DeviceError, Run, SettingError
from firmware_bridge.plux import Greeting
from firmware_bridge.serial_port import SerialPort

_GREETING = Greeting("bioPlux", [codec.STOP], codec.ASK_VERSION, codec.VERSION_LINE)


class Bioplux:
    def __init__(self, path: str, mode: codec.BiopluxSettings) -> None:
        self.stream = mode.stream
        self._path = path
        self._mode = mode
        self._port: SerialPort | None = None

    def open(self) -> int:
        self._port = port = SerialPort(self._path)
        version = _GREETING.exchange(port, port.write)
        try:
            command, self._decoder = self._mode.start(codec.is_legacy(version))
        except SettingError as error:
            raise DeviceError(f"source.{error}") from None
        port.write(command)
        return port.fd

    def read(self) -> list[Run]:
        assert self._port is not None
        return self._decoder.feed(self._port.read())

    def close(self) -> None:
        if self._port is not None:
            with contextlib.suppress(DeviceError):
                self._port.write(codec.STOP)
            self._port.close()
            self._port = None
