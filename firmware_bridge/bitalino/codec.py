"""The BITalino's commands and scale. Its frames are decoded by `BitalinoDecoder`, in cython_ext/frames.pyx.

A command is one byte, and means something else while the device streams. Only STOP is safe in both states.
"""

import re

import msgspec

from firmware_bridge._frames import BitalinoDecoder
from firmware_bridge.device import Gain, Input, SettingError, Stream, Volts

STOP = b"\x00"
ASK_VERSION = b"\x07"
VERSION_LINE = rb"BITalino[^\n]{0,40}\n"

_SET_RATE = {100: b"\x83", 1000: b"\xc3"}  # Its 1 and 10 samples/s are no use for EMG.
_MODULUS = 16
_STEPS = 1024


def is_revolution(version_line: bytes) -> bool:
    """Firmware 5 runs on the (r)evolution, and 4 on the original board."""
    match = re.search(rb"[vV](\d+)", version_line)
    return match is not None and int(match[1]) >= 5


class BitalinoSettings(msgspec.Struct, frozen=True):
    rate: float = 1000
    channels: tuple[int, ...] = (1,)
    vcc: Volts = 3.3
    gain: Gain | None = None  # None is that of the board's own EMG sensor.

    def __post_init__(self) -> None:
        if self.rate not in _SET_RATE:
            raise SettingError(f"rate is {self.rate:g}, but a BITalino takes 1000 or 100 samples/s.")
        if not all(1 <= port <= 6 for port in self.channels):
            raise SettingError(f"channels is {list(self.channels)}, but a BITalino has ports 1-6.")

    def stream(self, revolution: bool) -> Stream:
        scale, offset = self._millivolts(revolution)
        inputs = []
        for port in self.channels:
            step = 1 if sorted(self.channels).index(port) < 4 else 16  # The fifth and sixth have only 6 bits.
            inputs.append(Input(port, "mV", (offset + 0.5 * step * scale, offset + (_STEPS - 1.5 * step) * scale)))
        return Stream(self.rate, tuple(inputs), _MODULUS)

    def start(self, revolution: bool) -> tuple[list[bytes], BitalinoDecoder]:
        """Return the commands that start the stream, and a decoder that gives mV in the order of `channels`."""
        ports = sorted(self.channels)
        mask = sum(1 << port - 1 for port in ports)
        columns = [ports.index(port) for port in self.channels]
        decoder = BitalinoDecoder(len(ports), 2 if revolution else 4, columns, *self._millivolts(revolution))
        return [_SET_RATE[int(self.rate)], bytes([mask << 2 | 1])], decoder

    def _millivolts(self, revolution: bool) -> tuple[float, float]:
        span = self.vcc * 1000 / (self.gain or (1009 if revolution else 1008))
        return span / _STEPS, -span / 2
