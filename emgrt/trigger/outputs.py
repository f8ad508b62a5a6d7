"""Where a pulse goes. Nothing here waits."""

import contextlib
import math
import os
import termios
from abc import ABC, abstractmethod

from emgrt.config.trigger import Rule
from firmware_bridge import gpio
from firmware_bridge.device import DeviceError
from firmware_bridge.serial_port import SerialPort

_BAUD = 115_200


class Output(ABC):
    """It starts low. `ends` is when a pulse is to end, and `free` when the next may begin."""

    def __init__(self) -> None:
        self.ends, self.free = math.inf, -math.inf

    @abstractmethod
    def set(self, code: int) -> None: ...

    def close(self) -> None:
        pass


class _Serial(Output):
    def __init__(self, path: str, baud: int) -> None:
        super().__init__()
        self._port = SerialPort(path, baud)
        self.set(0)

    def set(self, code: int) -> None:
        try:
            if code and self._port.unsent():
                raise BlockingIOError
            os.write(self._port.fd, bytes([code]))
        except OSError:
            with contextlib.suppress(termios.error, OSError):  # A byte that waits would be a pulse at an unknown time.
                termios.tcflush(self._port.fd, termios.TCOFLUSH)
            raise DeviceError(f"{self._port.path} takes no more bytes. Check its cable and its power.") from None

    def close(self) -> None:
        self._port.close()


class _Gpio(Output):
    def __init__(self, place: str) -> None:
        super().__init__()
        self._line = gpio.Line(place, is_output=True)

    def set(self, code: int) -> None:
        self._line.set(bool(code))

    def close(self) -> None:
        self._line.close()


class _Nothing(Output):
    def set(self, code: int) -> None:
        pass


def open_output(rule: Rule) -> Output:
    kind, _, place = rule.to.partition(":")
    return _Serial(place, rule.baud or _BAUD) if kind == "serial" else _Gpio(place) if kind == "gpio" else _Nothing()
