"""The bioPlux's commands and scale. Its frames are decoded by `BiopluxDecoder`, in cython_ext/frames.pyx."""

import re

import msgspec

from firmware_bridge._frames import BiopluxDecoder
from firmware_bridge.device import Gain, Input, SettingError, Stream, Volts

STOP = b"R"
ASK_VERSION = b"V"
VERSION_LINE = rb"BioPlux[^\n]{0,40}\n"

_LEGACY_START = b"Z"
_MODULUS = 128


def is_legacy(version_line: bytes) -> bool:
    """Firmware before 2.0 has one fixed mode."""
    match = re.search(rb"v\.? ?(\d+)", version_line)
    return match is not None and int(match[1]) < 2


class BiopluxSettings(msgspec.Struct, frozen=True):
    rate: float = 1000
    channels: tuple[int, ...] = (1,)
    bits: int = 12
    vcc: Volts = 3.0  # PLUX's own software assumes 3 V, and some users' scripts 5 V.
    gain: Gain = 1000

    def __post_init__(self) -> None:
        if self.rate != int(self.rate) or not 36 <= self.rate <= 8000:
            raise SettingError(f"rate is {self.rate:g}, but a bioPlux takes whole rates up to 8000 samples/s.")
        if not all(1 <= port <= 8 for port in self.channels):
            raise SettingError(f"channels is {list(self.channels)}, but a bioPlux has ports 1-8.")
        if self.bits not in (8, 12):
            raise SettingError(f"bits is {self.bits}, but a bioPlux sends 8 or 12.")

    @property
    def stream(self) -> Stream:
        scale, offset = self._millivolts()
        # Half a step inside the end codes, so that rounding cannot hide them.
        rails = (offset + 0.5 * scale, offset + (2**self.bits - 1.5) * scale)
        return Stream(self.rate, tuple(Input(port, "mV", rails) for port in self.channels), _MODULUS)

    def start(self, legacy: bool) -> tuple[bytes, BiopluxDecoder]:
        """Return the command that starts the stream, and a decoder that gives mV in the order of `channels`."""
        if legacy and (self.rate, self.bits) != (1000, 12):
            raise SettingError("rate must be 1000, and bits 12, since this bioPlux's firmware is older than 2.0.")
        ports = list(range(1, 9)) if legacy else sorted(self.channels)
        columns = [ports.index(port) for port in self.channels]
        mask = sum(1 << port - 1 for port in ports)
        command = _LEGACY_START if legacy else b"@START,%04d,%02X,%02d;" % (int(self.rate), mask, self.bits)
        return command, BiopluxDecoder(len(ports), self.bits, legacy, columns, *self._millivolts())

    def _millivolts(self) -> tuple[float, float]:
        span = self.vcc * 1000 / self.gain
        return span / 2**self.bits, -span / 2
