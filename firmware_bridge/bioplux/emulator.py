"""A bioPlux on a pty. It shares no code with the decoder, so that each checks the other."""

import re
from collections.abc import Sequence

from firmware_bridge.emulation import Playback, SerialEmulator

# A whole start command, the beginning of one, or any other byte.
_COMMAND = re.compile(rb"@START,(\d{4}),([0-9A-F]{2}),(08|12);|(@[^@;VZ]{0,16})\Z|.", re.DOTALL)
_SPAN_MILLIVOLTS = 3.0


def _crc_of_byte(value: int) -> int:
    for _ in range(8):
        value = value << 1 ^ 0x107 if value & 0x80 else value << 1
    return value


_CRC_TABLE = [_crc_of_byte(value) for value in range(256)]


def encode_frame(sequence: int, codes: Sequence[int], bits: int = 12, digital: int = 0) -> bytes:
    packed = sum(code << bits * index for index, code in enumerate(codes))
    body = bytes([digital << 7 | sequence % 128]) + packed.to_bytes((bits * len(codes) + 7) // 8, "little")
    crc = 0
    for byte in body:
        crc = _CRC_TABLE[crc ^ byte]
    return body + bytes([crc])


class BiopluxEmulator(SerialEmulator):
    """Port n plays the signal's nth channel, and the channels repeat across the remaining ports."""

    def __init__(self, playback: Playback, firmware: float = 2.0) -> None:
        super().__init__(playback)
        self._firmware = firmware
        self._unfinished = b""
        self._columns: list[int] = []
        self._bits = 12
        self._legacy = False

    def receive(self, data: bytes) -> None:
        commands, self._unfinished = self._unfinished + data, b""
        for command in _COMMAND.finditer(commands):
            if command[1] and self._firmware >= 2:
                self._begin(int(command[1]), int(command[2], 16), int(command[3]), legacy=False)
            elif command[4]:
                self._unfinished = command[4]
            elif command[0] == b"Z":
                self._begin(1000, 0xFF, 12, legacy=True)
            elif command[0] == b"R":
                self.stop()
            elif command[0] == b"V":
                self.port.write(b"BioPlux EMG v.%.1f\n" % self._firmware)

    def encode(self, number: int, millivolts: list[float]) -> bytes:
        steps = 1 << self._bits
        columns = self._columns[:6] if self._legacy and number % 8 else self._columns
        shares = [millivolts[column % len(millivolts)] / _SPAN_MILLIVOLTS + 0.5 for column in columns]
        return encode_frame(number, [min(max(round(share * steps), 0), steps - 1) for share in shares], self._bits)

    def _begin(self, rate: int, mask: int, bits: int, legacy: bool) -> None:
        if mask and 36 <= rate <= 8000:
            self._columns = [column for column in range(8) if mask >> column & 1]
            self._bits, self._legacy = bits, legacy
            self.start(rate)
