"""Walks an MCAP file's records. Unlike the stock reader, it takes a file that is cut off or damaged."""

import contextlib
import io
import logging
import os
import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from emgrt.errors import import_extra

log = logging.getLogger(__name__)

MAGIC = b"\x89MCAP0\r\n"
FOOTER, MESSAGE, CHUNK, STATISTICS, METADATA, DATA_END = 0x02, 0x05, 0x06, 0x0B, 0x0C, 0x0F
RECORD = struct.Struct("<BQ")
MAX_RECORD = 1 << 26

_CHUNK = struct.Struct("<QQQII")  # First and last time, size, CRC, and the length of the compression's name.
_CHUNK_START = re.compile(rb"\x06(?=...[\0-\x04]\0{4})", re.DOTALL)
_MESSAGE_HEAD = 22
_SEARCH = 1 << 20


def metadata(path: Path) -> dict[str, dict[str, str]]:
    """Return the metadata records that come before the first message."""
    found: dict[str, dict[str, str]] = {}
    with path.open("rb") as file:
        for opcode, length in _records(file):
            if opcode in (CHUNK, MESSAGE) and found:
                break
            if opcode == METADATA:
                body = io.BytesIO(file.read(length))
                name, pairs = _string(body), io.BytesIO(_prefixed(body))
                found[name] = {}
                while key := _string(pairs):
                    found[name][key] = _string(pairs)
    return found


def last_time(path: Path) -> int:
    """Return the latest message's time, without reading messages."""
    with path.open("rb") as file:
        size = file.seek(0, os.SEEK_END)
        file.seek(max(0, size - 37))
        opcode, _, summary, _, _, magic = struct.unpack("<BQQQI8s", file.read(37))
        if (opcode, magic) == (FOOTER, MAGIC) and 0 < summary < size:
            for opcode, _ in _records(file, summary):
                if opcode == STATISTICS:
                    return int(struct.unpack("<34xQ", file.read(42))[0])
        ends = (file.read(16)[8:] for opcode, _ in _records(file) if opcode == CHUNK)
        return max((int.from_bytes(end, "little") for end in ends), default=0)


def messages(path: Path, tell: bool = False) -> Iterator[tuple[int, bytes]]:
    """Yield each message's channel number and data, in the file's order. `tell` warns of damage."""
    damaged = 0
    with path.open("rb") as file:
        for opcode, length in _records(file):
            if opcode == MESSAGE:
                body = file.read(length)
                yield int.from_bytes(body[:2], "little"), body[_MESSAGE_HEAD:]
            elif opcode == CHUNK and (content := _unpacked(file.read(length))) is not None:
                offset = 0
                while offset < len(content):
                    inner, size = RECORD.unpack_from(content, offset)
                    start, offset = offset + RECORD.size, offset + RECORD.size + size
                    if inner == MESSAGE:
                        yield (
                            int.from_bytes(content[start : start + 2], "little"),
                            content[start + _MESSAGE_HEAD : offset],
                        )
            elif opcode in (CHUNK, 0):
                damaged += 1
            elif opcode == DATA_END:
                break
        else:
            if tell:
                log.warning("%s was not closed, so its last moment may be missing.", path)
    if damaged and tell:
        log.warning("%s is damaged in %d places, which count as gaps.", path, damaged)


def _records(file: BinaryIO, offset: int = len(MAGIC)) -> Iterator[tuple[int, int]]:
    """Yield an opcode and a length, with the file at the record's body. Opcode 0 stands for damaged bytes."""
    size = file.seek(0, os.SEEK_END)
    while offset + RECORD.size <= size:
        file.seek(offset)
        opcode, length = RECORD.unpack(file.read(RECORD.size))
        is_sound = 0 < opcode <= DATA_END and 4 <= length <= min(MAX_RECORD, size - offset - RECORD.size)
        if is_sound and opcode == CHUNK:
            is_sound = _is_chunk(file, offset, size)
            file.seek(offset + RECORD.size)
        if is_sound and (opcode != DATA_END or length == 4):
            yield opcode, length
            offset += RECORD.size + length
        elif (offset := _next_chunk(file, offset + 1, size)) < size:
            yield 0, 0


def _is_chunk(file: BinaryIO, offset: int, size: int) -> bool:
    """A chunk states its length twice."""
    file.seek(offset)
    head = file.read(RECORD.size + _CHUNK.size + 12)
    if len(head) < RECORD.size + _CHUNK.size + 12:
        return False
    length, name = RECORD.unpack_from(head)[1], _CHUNK.unpack_from(head, RECORD.size)[4]
    inner = int.from_bytes(head[RECORD.size + _CHUNK.size + name :][:8], "little")
    return bool(name <= 4 and length == _CHUNK.size + name + 8 + inner and offset + RECORD.size + length <= size)


def _next_chunk(file: BinaryIO, offset: int, size: int) -> int:
    while offset < size:
        file.seek(offset)
        window = file.read(_SEARCH + 8)
        for match in _CHUNK_START.finditer(window):
            if _is_chunk(file, offset + match.start(), size):
                return offset + match.start()
        offset += _SEARCH
    return size


def _unpacked(body: bytes) -> bytes | None:
    """Other tools may have compressed it."""
    _, _, size, crc, name_length = _CHUNK.unpack_from(body)
    name, content = body[_CHUNK.size :][:name_length], body[_CHUNK.size + name_length + 8 :]
    if name and size <= MAX_RECORD:
        library = import_extra("zstandard" if name == b"zstd" else "lz4.frame", "files")
        with contextlib.suppress(Exception), library.open(io.BytesIO(content), "rb") as stream:  # The CRC will tell.
            content = stream.read(size)
    return content if len(content) == size and crc in (0, zlib.crc32(content)) else None


def _prefixed(body: BinaryIO) -> bytes:
    return body.read(int.from_bytes(body.read(4), "little"))


def _string(body: BinaryIO) -> str:
    return _prefixed(body).decode(errors="replace")
