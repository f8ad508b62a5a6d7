"""A BITalino on a pty. It shares no code with the decoder, so that each checks the other."""

import time
from collections.abc import Sequence

from firmware_bridge.emulation import Playback, SerialEmulator

_FRAME_BYTES = (3, 4, 6, 7, 8, 8)
_SHIFTS = (42, 32, 22, 12, 6, 0)
_TEST_CODES = (440, 977, 669, 638, 560, 528)
_BUFFER_BYTES = 1500


def _with_crc(frame: bytes) -> bytes:
    remainder = int.from_bytes(frame, "big")
    while remainder > 0x0F:
        remainder ^= 0b10011 << remainder.bit_length() - 5
    return frame[:-1] + bytes([frame[-1] | remainder])


def encode_frame(sequence: int, codes: Sequence[int], digital: int = 0b1100) -> bytes:
    """The fifth and sixth codes have 6 bits. `digital` is I1 I2 O1 O2, or I1-I4, from its high bit down."""
    word = sequence % 16 << 60 | digital << 52 | sum(code << shift for code, shift in zip(codes, _SHIFTS, strict=False))
    return _with_crc(word.to_bytes(8, "little")[-_FRAME_BYTES[len(codes) - 1] :])


class BitalinoEmulator(SerialEmulator):
    """Port n plays the signal's nth channel, and the channels repeat across the remaining ports."""

    def __init__(self, playback: Playback, firmware: float = 5.2) -> None:
        super().__init__(playback)
        self.inputs = 0b1111  # I1-I4, from the high bit down. They are pulled up.
        self.outputs = 0  # O1 is the lowest bit.
        self._firmware = firmware
        self._next_rate = 1000
        self._columns: list[int] = []  # Empty while idle.
        self._plays_test_signal = self._wants_pwm_value = False
        self._held = b""
        self._stalled_until = 0.0

    def stall(self, seconds: float) -> None:
        """Hold up the radio link. The device keeps 1500 bytes, and drops the frames after those."""
        self._stalled_until = time.monotonic() + seconds

    def receive(self, data: bytes) -> None:
        for byte in data:
            if self._wants_pwm_value:
                self._wants_pwm_value = False
            elif self._firmware >= 5 and byte == 0xA3:
                self._wants_pwm_value = True
            elif self._firmware >= 5 and byte & 0xF3 == 0xB3:
                self.outputs = byte >> 2 & 3
            elif self._columns:
                self._obey_streaming(byte)
            else:
                self._obey_idle(byte)

    def encode(self, number: int, millivolts: list[float]) -> bytes:
        span = 3300 / (1009 if self._firmware >= 5 else 1008)
        shares = [millivolts[column % len(millivolts)] / span + 0.5 for column in self._columns]
        codes = [min(max(round(share * 1024), 0), 1023) for share in shares]
        if self._plays_test_signal:
            codes = list(_TEST_CODES[: len(codes)])
        digital = number % 16 if self._plays_test_signal else self._digital()
        frame = encode_frame(number, codes[:4] + [code >> 4 for code in codes[4:]], digital)
        if time.monotonic() < self._stalled_until:
            self._held += frame if len(self._held) + len(frame) <= _BUFFER_BYTES else b""
            return b""
        self._held += frame
        if self._firmware >= 5 and self._next_rate == 1000 and number % 2 == 0:
            return b""  # The radio module takes frames in pairs.
        released, self._held = self._held, b""
        return released

    def _digital(self) -> int:
        if self._firmware < 5:
            return self.inputs
        return self.inputs & 0b1100 | (self.outputs & 1) << 1 | self.outputs >> 1 & 1

    def _obey_streaming(self, byte: int) -> None:
        if byte == 0 or (byte == 0xFF and self._firmware >= 5):
            self._columns = []
            self.stop()
            self.port.write(self._held)  # Buffered frames still arrive.
            self._held = b""
        elif byte & 3 == 3:
            self.outputs = byte >> 2 & (3 if self._firmware >= 5 else 15)

    def _obey_idle(self, byte: int) -> None:
        if byte & 3 in (1, 2):
            self._columns = [column for column in range(6) if byte >> 2 + column & 1]
            self._plays_test_signal = byte & 3 == 2
            if self._columns:
                self.start(self._next_rate)
        elif byte == 0x07:
            self.port.write(b"BITalino_v%.1f\n" % self._firmware)
        elif byte == 0x0B and self._firmware >= 5:
            analog_and_battery = b"".join(code.to_bytes(2, "little") for code in [512] * 6 + [589])
            threshold_and_pwm = bytes(2 if self._firmware >= 5.2 else 1)
            self.port.write(_with_crc(analog_and_battery + threshold_and_pwm + bytes([self._digital() << 4])))
        elif byte & 0x3F == 3 or (byte & 3 == 3 and self._firmware < 5):
            self._next_rate = 10 ** (byte >> 6)
