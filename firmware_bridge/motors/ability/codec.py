"""The Ability Hand's frames, after PSYONIC's interface control document."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

from firmware_bridge.motors.framing import frame

POSITION, VOLTAGE, READ_ONLY = 0x10, 0x40, 0xA0  # Each is answered with positions, currents and touch.

_SIGNS = (1, 1, 1, 1, 1, -1)  # The rotator's angles are negative on the wire, and only there.
_ADDRESS, _REPLY_BYTES, _SITES = 0x50, 72, 6
_DEGREE, _AMPERE = 32767 / 150, 620.606


class Reply(NamedTuple):
    header: int
    angles: list[float]
    currents: list[float]
    touch: list[float]  # For each of the five digits, the force on its most pressed site.


def encode(header: int, angles: Sequence[float] = ()) -> bytes:
    words = [round(sign * angle * _DEGREE) for sign, angle in zip(_SIGNS, angles, strict=False)]
    body = struct.pack(f"<BB{len(words)}h", _ADDRESS, header, *words)
    return frame(body + bytes([-sum(body) & 0xFF]))


def decode(body: bytes) -> Reply | None:
    if len(body) != _REPLY_BYTES or sum(body) & 0xFF or body[0] not in (POSITION, VOLTAGE, READ_ONLY):
        return None
    words, packed = struct.unpack_from("<12h", body, 1), int.from_bytes(body[25:70], "little")
    sites = [packed >> 12 * site & 0xFFF for site in range(5 * _SITES)]
    return Reply(
        body[0],
        [sign * word / _DEGREE for sign, word in zip(_SIGNS, words[::2], strict=True)],
        [word / _AMPERE for word in words[1::2]],
        [_newtons(max(sites[first : first + _SITES])) for first in range(0, len(sites), _SITES)],
    )


def _newtons(count: int) -> float:
    """The maker's own fit. The sensors are not calibrated one by one."""
    return 121_591 / (33_000 / (count * 3.3 / 4096) + 10_000) + 0.878894 if count else 0.0
