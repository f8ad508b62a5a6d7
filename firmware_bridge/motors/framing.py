"""Frames as in PPP: 7E at both ends, and 7D before each 7D or 7E within, whose bit 5 is then flipped."""

import re

_MAX_FRAME = 256


def frame(body: bytes) -> bytes:
    return b"\x7e" + body.replace(b"\x7d", b"\x7d\x5d").replace(b"\x7e", b"\x7d\x5e") + b"\x7e"


class Unframer:
    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[bytes]:
        """Return the bodies that `data` completes. Any split is fine."""
        *whole, rest = (self._rest + data).split(b"\x7e")
        self._rest = rest[-_MAX_FRAME:]
        return [re.sub(b"(?s)\x7d(.)", lambda match: bytes([match[1][0] ^ 0x20]), each) for each in whole if each]
