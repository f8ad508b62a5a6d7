"""WAV, of whole or floating-point numbers. Full scale becomes 1."""

import logging
import struct
from pathlib import Path

import numpy as np

from emgrt.errors import FormatError
from emgrt.recordings import limits
from emgrt.recordings.contents import Block, Blocks, Contents, Track, block_rows
from emgrt.recordings.kinds import StreamedFormat
from emgrt.recordings.recording import NO_RAILS

log = logging.getLogger(__name__)

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_UNKNOWN_SIZES = (0, 0xFFFF_FFFF)  # Left by a recorder that was cut off, and in RF64.
_MAX_CHUNKS = 1000


def matches(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64") and head[8:12] == b"WAVE"


def contents(path: Path) -> Contents:
    form, offset, size = _chunks(path)
    code, width, rate, _, frame, bits = struct.unpack_from("<HHIIHH", form)
    if code == _EXTENSIBLE:
        bits, _, code = struct.unpack_from("<HIH", form, 18)
    limits.check_columns(width)
    depth = frame // width
    if frame % width or depth not in {_PCM: (1, 2, 3, 4), _FLOAT: (4, 8)}.get(code, ()):
        raise FormatError("This WAV file is compressed, or damaged. Export it as PCM.")
    length = size // frame
    step = 2.0 ** (1 - min(bits or 32, 8 * depth))
    rails = NO_RAILS if code == _FLOAT else (-1 + step / 2, 1 - 1.5 * step)

    def blocks(chosen: list[int]) -> Blocks:
        with path.open("rb") as file:
            file.seek(offset)
            for start in range(0, length, block_rows(width)):
                data = file.read(min(block_rows(width), length - start) * frame)
                values = np.frombuffer(data, f"<f{depth}") if code == _FLOAT else _scaled(data, depth)
                yield values.reshape(-1, width)[:, chosen]

    return Contents([Track("", rate, length, rails=rails) for _ in range(width)], blocks)


def _chunks(path: Path) -> tuple[bytes, int, int]:
    """Return the format chunk, and the samples' offset and size."""
    form, long_size = b"", 0
    with path.open("rb") as file:
        file.seek(12)
        for _ in range(_MAX_CHUNKS):
            name, size = struct.unpack("<4sI", file.read(8))
            offset = file.tell()
            if name == b"data":
                room = path.stat().st_size - offset
                size = (long_size or room) if size in _UNKNOWN_SIZES else size
                if size > room:
                    log.warning("%s is cut short: it has %d of %d bytes of samples.", path, room, size)
                return form, offset, min(size, room)
            if name == b"fmt ":
                form = file.read(min(size, 40))
            elif name == b"ds64":
                long_size = struct.unpack("<8xQ", file.read(16))[0]
            file.seek(offset + size + size % 2)
    raise FormatError("This WAV file has no samples. Export it again.")


def _scaled(data: bytes, depth: int) -> Block:
    return np.frombuffer(data, np.uint8) / 128 - 1 if depth == 1 else integers(data, depth) / 2.0 ** (8 * depth - 1)


def integers(data: bytes, depth: int) -> Block:
    """Read signed little-endian numbers of 2, 3 or 4 bytes."""
    if depth != 3:
        return np.frombuffer(data, f"<i{depth}")
    wide = np.zeros((len(data) // 3, 4), np.uint8)
    wide[:, 1:] = np.frombuffer(data, np.uint8).reshape(-1, 3)
    return np.asarray(wide.view("<i4").ravel() >> 8)


FORMAT = StreamedFormat(matches, contents, program="WAV")
