"""BIOPAC's AcqKnowledge: .acq through bioread, and its text export."""

import contextlib
import logging
import math
import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from emgrt.errors import FormatError, import_extra
from emgrt.recordings import limits, sheets, units
from emgrt.recordings.contents import Annotations, Block, Blocks, Contents, Track, block_rows, side_by_side
from emgrt.recordings.kinds import StreamedFormat
from emgrt.recordings.tables import lines, rows
from emgrt.recordings.tables.dialect import Dialect
from emgrt.recordings.tables.layout import TableLayout

_PERIOD = re.compile(r"^([\d.,eE+-]+) *(m?sec|[uµ]sec)/sample\W*\n(\d+) channels?\W*?$", re.MULTILINE)
_REVISIONS = range(30, 200)
_MAX_PATTERN = 1 << 20


def matches(head: bytes) -> bool:
    return len(head) > 64 and any(struct.unpack_from(f"{order}i", head, 2)[0] in _REVISIONS for order in "<>")


def contents(path: Path) -> Contents:
    with _opened(path) as (_, reader):
        file = reader.datafile
    tracks = [
        Track(c.name, c.samples_per_second, c.point_count, c.units, is_muscle=units.is_muscle(c.name, c.units))
        for c in file.channels
    ]
    markers = [(marker.sample_index, marker.text or marker.type) for marker in file.event_markers or []]

    def blocks(chosen: list[int]) -> Blocks:
        with _opened(path) as (raw, reader):
            channels = [reader.datafile.channels[position] for position in chosen]
            scales, offsets = np.array([(c.raw_scale_factor, c.raw_offset) for c in channels]).T
            for columns in _inflated(raw, reader, chosen) if reader.is_compressed else _interleaved(reader, chosen):
                yield side_by_side(columns) * scales + offsets

    return Contents(tracks, blocks, lambda _: Annotations(markers=markers, marker_rate=file.samples_per_second))


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[tuple[BinaryIO, Any]]:
    module = import_extra("bioread.reader", "files")
    logging.getLogger("bioread").setLevel(logging.CRITICAL)
    with path.open("rb") as raw:
        reader = module.Reader.read_headers(raw)
        if reader.datafile is None:
            raise FormatError("This AcqKnowledge file is damaged. Save it again, or export it as text.")
        channels = reader.datafile.channels
        limits.check_columns(len(channels))
        room = path.stat().st_size * (limits.MAX_INFLATION if reader.is_compressed else 1)
        limits.check_declared(sum(abs(channel.data_length) for channel in channels), room)
        dividers = [channel.frequency_divider for channel in channels]
        if min(dividers) < 1 or math.lcm(*dividers) * len(dividers) > _MAX_PATTERN:
            raise FormatError("This AcqKnowledge file's rates are damaged. Save it again, or export it as text.")
        yield raw, reader


def _interleaved(reader: Any, chosen: list[int]) -> Iterator[list[Block]]:
    reader.acq_file.seek(reader.data_start_offset)
    for buffers in reader.stream(chosen):
        yield [buffers[position].buffer for position in chosen]


def _inflated(raw: BinaryIO, reader: Any, chosen: list[int]) -> Iterator[list[Block]]:
    """bioread would inflate each channel whole, and without a bound."""
    step = block_rows(len(chosen))

    def column(position: int) -> Iterator[Block]:
        channel, header = reader.datafile.channels[position], reader.channel_compression_headers[position]
        inflater, offset = zlib.decompressobj(), header.compressed_data_offset
        for start in range(0, channel.point_count, step):
            data, size = b"", min(step, channel.point_count - start) * channel.sample_size
            while len(data) < size:
                raw.seek(offset)
                if inflater.eof or not (packed := raw.read(1 << 16)):
                    raise EOFError("a channel ends early")
                data += inflater.decompress(packed, size - len(data))
                offset += len(packed) - len(inflater.unconsumed_tail)
            yield np.frombuffer(data, channel.dtype)

    columns = list(map(column, chosen))
    while any(map(len, parts := [next(values, np.empty(0)) for values in columns])):
        yield parts


def is_text(start: str) -> bool:
    return bool(_PERIOD.search(start))


def text_contents(path: Path) -> Contents:
    """After the period and the count: a name and a unit per channel, a row of headings, and one of sample counts."""
    start = lines.head(path)
    top = "\n".join(start.lines[:100])
    match = _PERIOD.search(top)
    if not match:
        raise FormatError("Its AcqKnowledge header is damaged. Export it again.")
    limits.check_columns(count := int(match[3]))
    first = top.count("\n", 0, match.end()) + 1
    labels = [line.strip(" \t,") for line in start.lines[first : first + 2 * count]]
    skip = first + 2 * count + 1
    separator = next((mark for mark in "\t;," if mark in start.lines[skip - 1]), "\t")
    headings = sheets.cells(start.lines[skip - 1], separator)
    lead = int(headings[0].lower() in units.SECONDS)
    cells = sheets.cells(start.lines[skip], separator)[lead : lead + count]
    has_counts = all(re.fullmatch(r"\d+( samples)?", cell) for cell in cells)
    shape = TableLayout(Dialect(separator), skip + has_counts, lead + count)
    values = next(rows.parse([start], shape), rows.Rows(np.empty((0, shape.width)), [], 0)).values[:, lead:]
    length = lines.estimated_rows(path, start, len(values))
    counts = [int(cell.split()[0]) for cell in cells] if has_counts else [1] * count
    paces = [_pace(values[:, column], max(counts) / max(1, counts[column])) for column in range(count)]
    rate = float(f"{1 / (float(match[1].replace(',', '.')) * units.SECONDS[match[2].replace('µ', 'u')]):.9g}")
    tracks = [
        Track(name, rate / divider, length // divider, unit, is_muscle=units.is_muscle(name, unit))
        for name, unit, (divider, _) in zip(labels[::2], labels[1::2], paces, strict=True)
    ]

    def blocks(chosen: list[int]) -> Blocks:
        (divider, is_packed), row = paces[chosen[0]], 0
        for part in rows.parse(lines.stretches(path), shape):
            block = part.values[:, [lead + position for position in chosen]]
            yield block[: max(0, counts[chosen[0]] - row)] if is_packed else block[-row % divider :: divider]
            row += len(block)

    return Contents(tracks, blocks, program="AcqKnowledge text", evidence="its line of msec/sample")


def _pace(values: Block, ratio: float) -> tuple[int, bool]:
    """Return a slower channel's divider, and whether its values fill the first rows instead of every few."""
    divider = 2 ** round(math.log2(max(1, ratio)))
    if divider == 1:
        return 1, False
    between = values[: len(values) // divider * divider].reshape(-1, divider)[:, 1:]
    is_held = bool(np.all(np.isnan(between) | (between == values[::divider][: len(between), None])))
    return divider, not is_held and (len(values) < 2 or bool(np.isnan(values[-1]) or np.any(np.diff(values, 2))))


FORMAT = StreamedFormat(matches, contents, is_vague=True, program="AcqKnowledge")
