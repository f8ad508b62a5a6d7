"""Byte stuffing as firmware does it, one byte at a time."""

from collections.abc import Iterator

_FLAG, _ESCAPE, _MASK = 0x7E, 0x7D, 0x20
_BUFFER = 128


class Stuffing:
    def __init__(self) -> None:
        self._frame, self._mask = bytearray(), 0

    def frames(self, data: bytes) -> Iterator[bytes]:
        for byte in data:
            if byte == _FLAG and self._frame:
                yield bytes(self._frame)
                self._frame.clear()
            elif byte not in (_FLAG, _ESCAPE) and len(self._frame) < _BUFFER:
                self._frame.append(byte ^ self._mask)
            self._mask = _MASK * (byte == _ESCAPE)

    @staticmethod
    def framed(body: bytes) -> bytes:
        stuffed = [each for byte in body for each in ((_ESCAPE, byte ^ _MASK) if byte in (_FLAG, _ESCAPE) else (byte,))]
        return bytes([_FLAG, *stuffed, _FLAG])
