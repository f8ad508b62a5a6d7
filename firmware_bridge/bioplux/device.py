"""A bioPlux on a serial port."""

import contextlib

from firmware_bridge.bioplux import codec
from firmware_bridge.device import Device, DeviceError, Emulator, Run, SettingError
from firmware_bridge.emulation import Playback
from firmware_bridge.plux import Greeting
from firmware_bridge.serial_port import SerialPort

_GREETING = Greeting("bioPlux", [codec.STOP], codec.ASK_VERSION, codec.VERSION_LINE)


class Bioplux(Device):
    Settings, example_place, _emulated = codec.BiopluxSettings, "/dev/rfcomm0", (2000, 8)
    title, max_inputs, usual_rates = "bioPlux", 8, (500, 1000, 2000, 4000)

    def __init__(self, path: str, mode: codec.BiopluxSettings) -> None:
        self.stream = mode.stream
        self._path = path
        self._mode = mode
        self._port: SerialPort | None = None

    @classmethod
    def emulator(cls, playback: Playback) -> Emulator:
        from firmware_bridge.bioplux.emulator import BiopluxEmulator

        return BiopluxEmulator(playback)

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
