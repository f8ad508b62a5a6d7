"""The binary form in which numbers go to the page. static/js/packets.js reads it."""

import struct

import numpy as np
from numpy.typing import ArrayLike

from emgrt.wire.messages import Fields, to_json

_LENGTHS = struct.Struct("<II")


def packet(fields: Fields, values: ArrayLike = ()) -> bytes:
    """Two lengths, JSON padded to a multiple of four bytes, and float32 values. Packets may be joined."""
    head = to_json(fields)
    head += b" " * (-len(head) % 4)
    with np.errstate(over="ignore"):
        body = np.asarray(values, "<f4").tobytes()
    return _LENGTHS.pack(len(head), len(body)) + head + body
