"""An Arduino on a pty. Like a real one, it resets when a host opens its port."""

import contextlib
import time
from collections.abc import Callable

from firmware_bridge.emulation import Playback, SerialEmulator

_BOOT = 0.3


class TextEmulator(SerialEmulator):
    """After a banner, each line has a counter and then the signal's channels in mV."""

    def __init__(self, playback: Playback) -> None:
        super().__init__(playback)
        self.port.let_go()

    def receive(self, data: bytes) -> None:
        pass

    def encode(self, number: int, millivolts: list[float]) -> bytes:
        return b"n:%d,%b\r\n" % (number % 256, b",".join(b"%.5f" % value for value in millivolts))

    def serve(self, goes_on: Callable[[], bool] = lambda: True) -> None:
        while goes_on():
            if not self.port.has_host():
                time.sleep(0.02)
                continue
            time.sleep(_BOOT)
            self.port.write(b"Emulated EMG board, version 1\r\n")
            self.start(self._playback.rate)
            with contextlib.suppress(OSError):  # The host has closed the port.
                super().serve(goes_on)
