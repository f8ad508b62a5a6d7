"""Reads the MCAP files of `emgrt record`, whose layout docs/recording.md gives."""

import functools
import math
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import msgspec
import numpy as np

from emgrt.errors import FormatError
from emgrt.recordings import limits
from emgrt.recordings.contents import Annotations, Blocks, Contents, Track, block_rows, damage, lost
from emgrt.recordings.formats import mcap_records, take_changes, take_log
from emgrt.recordings.recording import Change
from emgrt.wire.messages import Fields

VERSION = 1
STREAMS = ("drive", "gesture", "trigger")  # Of the programs that act on the signal.
# A topic's channel number is its place here, from 1. So no message depends on an earlier chunk. A new one goes last.
TOPICS = ("samples", "gap", "session", "status", "activation", "fault", "marker", *STREAMS)
ROW = struct.Struct("<q")


class Header(msgspec.Struct, frozen=True):
    """`take` is the same in all parts of one recording, and `first_row` is where this part starts in it."""

    rate: Annotated[float, msgspec.Meta(gt=0, le=limits.MAX_RATE)]
    names: list[str]
    units: list[str]
    aux: list[bool]
    rails: list[tuple[float | None, float | None]]
    start_time: float | None
    take: str = ""
    part: int = 1
    first_row: int = 0

    def log_time(self, row: int) -> int:
        """Nanoseconds. It follows the rows, so a step of the wall clock cannot upset their order."""
        return round(1e9 * max(0, self.start_time or 0)) + round(1e9 * row / self.rate)


def matches(head: bytes) -> bool:
    return head.startswith(mcap_records.MAGIC)


def header(path: Path) -> tuple[Header, dict[str, str]]:
    """Also return the user's own keys and values."""
    records = mcap_records.metadata(path)
    if "emgrt" not in records:
        raise FormatError("This MCAP file is not from emgrt, or was cut off before its first sample.")
    if (version := records["emgrt"].get("version")) != str(VERSION):
        raise FormatError(f"Its version is {version!r:.40}, but this emgrt reads {VERSION}. Update emgrt.")
    found = msgspec.json.decode(records["emgrt"]["stream"], type=Header)
    limits.check_columns(len(found.names))
    return found, records.get("meta", {})


def contents(path: Path) -> Contents:
    found, meta = header(path)
    width, is_told = len(found.names), False
    length = max(0, round((mcap_records.last_time(path) - found.log_time(0)) * found.rate / 1e9))
    # Only an estimate rests on the index, so a damaged one does no harm.
    length = min(length, (path.stat().st_size * limits.MAX_INFLATION + limits.MAX_LOST) // max(1, width))
    tracks = [
        Track(name, found.rate, length, unit, _rails(*rails), not aux, found.start_time)
        for name, unit, rails, aux in zip(found.names, found.units, found.rails, found.aux, strict=True)
    ]

    def notes(_: list[int]) -> Annotations:
        return take_log.notes(entries(path, "session", "activation", "marker"), found.rate)

    def blocks(chosen: list[int]) -> Blocks:
        nonlocal is_told
        is_all = chosen == list(range(width))
        yield from (block if is_all else block[:, chosen] for block in _blocks(path, width, not is_told))
        is_told = True

    def changes() -> list[Change]:
        return take_changes.changes(entries(path, *TOPICS[2:6]), found.rate)

    return Contents(tracks, blocks, notes, changes, meta, streams=functools.partial(stream, path.absolute()))


def stream(path: Path, topic: str) -> list[Fields]:
    with damage(str(path)):
        return [
            {key: message[key] for key in message if key != "row"} | {"sample": max(0, message["row"])}
            for _, message in entries(path, topic)
        ]


def entries(path: Path, *topics: str) -> Iterator[tuple[str, Fields]]:
    wanted = {TOPICS.index(topic) + 1: topic for topic in topics}
    decode = msgspec.json.Decoder(Fields).decode
    return ((wanted[channel], decode(data)) for channel, data in mcap_records.messages(path) if channel in wanted)


def _rails(low: float | None, high: float | None) -> tuple[float, float]:
    return -math.inf if low is None else low, math.inf if high is None else high


def _blocks(path: Path, width: int, tell: bool) -> Blocks:
    """Join the small messages. Rows that none holds are lost, whether a `gap` says so or a chunk is damaged."""
    parts: list[bytes] = []
    rows = joined = missing = 0

    def flush() -> Blocks:
        nonlocal joined
        yield np.frombuffer(b"".join(parts), "<f4").reshape(-1, width)
        parts.clear()
        joined = rows

    for channel, data in mcap_records.messages(path, tell):
        if channel == 1:
            row, data = ROW.unpack_from(data)[0], data[ROW.size :]
        elif channel == 2:
            gap = msgspec.json.decode(data)
            row, data = int(gap["row"] + gap["count"]), b""
        else:
            continue
        if row < rows or len(data) % (4 * width):
            raise ValueError(f"the samples at row {row} do not follow row {rows}")
        limits.check_lost((missing := missing + row - rows) * width)
        if row - rows > block_rows(width):
            yield from flush()
            yield from lost(row - rows, width)
            joined = row
        else:
            parts.append(b"\0\0\xc0\x7f" * ((row - rows) * width))  # NaN.
        parts.append(data)
        rows = row + len(data) // (4 * width)
        if rows - joined >= block_rows(width):
            yield from flush()
    yield from flush()
