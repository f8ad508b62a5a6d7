"""A BITalino on a serial port."""

import contextlib
import time
from functools import partial

from firmware_bridge.bitalino import codec
from firmware_bridge.device import Device, DeviceError, Emulator, Run
from firmware_bridge.emulation import Playback
from firmware_bridge.plux import Greeting
from firmware_bridge.serial_port import SerialPort

_PAUSE = 0.1  # The firmware can miss a command that follows another sooner.
# It may take the first stop for the PWM value of a host that crashed.
_GREETING = Greeting("BITalino", [codec.STOP] * 2, codec.ASK_VERSION, codec.VERSION_LINE)


class Bitalino(Device):
    Settings, example_place, _emulated = codec.BitalinoSettings, "/dev/rfcomm0", (1000, 6)
    title, max_inputs, usual_rates = "BITalino", 6, (100, 1000)

    def __init__(self, path: str, mode: codec.BitalinoSettings) -> None:
        self.stream = mode.stream(revolution=True)
        self._path = path
        self._mode = mode
        self._port: SerialPort | None = None

    @classmethod
    def emulator(cls, playback: Playback) -> Emulator:
        from firmware_bridge.bitalino.emulator import BitalinoEmulator

        return BitalinoEmulator(playback)

    def open(self) -> int:
        self._port = port = SerialPort(self._path)
        revolution = codec.is_revolution(_GREETING.exchange(port, partial(_send, port)))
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
