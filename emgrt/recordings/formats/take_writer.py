"""Writes a take, so that whatever has been committed survives a power cut."""

import contextlib
import io
import os
from pathlib import Path

import msgspec
import numpy as np

from emgrt.errors import import_extra
from emgrt.recordings.contents import Block
from emgrt.recordings.formats import mcap_records, take
from emgrt.recordings.kinds import StreamedFormat
from emgrt.recordings.opened import Opened
from emgrt.wire.messages import Fields, to_json

CHUNK_SECONDS = 0.4

_RECORD = mcap_records.RECORD
_BARE_END = b"".join(
    [
        _RECORD.pack(mcap_records.DATA_END, 4),
        bytes(4),
        _RECORD.pack(mcap_records.FOOTER, 20),
        bytes(20),
        mcap_records.MAGIC,
    ]
)


class _Outbox(io.BufferedIOBase):
    """Keeps the library's output, so that it never meets a failed write."""

    def __init__(self) -> None:
        self.waiting, self.written = bytearray(), 0

    def write(self, data: bytes, /) -> int:  # type: ignore[override]
        self.waiting += data
        return len(data)

    def tell(self) -> int:
        return self.written + len(self.waiting)


class TakeWriter:
    """Takes over `file`, which is new and unbuffered. After an OSError it is closed, and holds each whole chunk."""

    def __init__(self, file: io.FileIO, header: take.Header, meta: dict[str, str]) -> None:
        mcap = import_extra("mcap.writer", "files")
        self.header, self.rows = header, 0
        self._file, self._outbox = file, _Outbox()
        self._chunk_rows = max(1, min(int(CHUNK_SECONDS * header.rate), (1 << 20) // len(header.names)))
        self._parts: list[bytes] = []
        self._joined = self._chunked = 0
        self._writer = mcap.Writer(self._outbox, chunk_size=1 << 23, compression=mcap.CompressionType.NONE)
        self._writer.start()
        self._writer.add_metadata("emgrt", {"version": str(take.VERSION), "stream": to_json(header).decode()})
        self._writer.add_metadata("meta", meta)
        schema = self._writer.register_schema("emgrt.message", "jsonschema", b'{"type":"object"}')
        for topic in take.TOPICS:
            self._writer.register_channel(topic, *(("emgrt.samples", 0) if topic == "samples" else ("json", schema)))

    @property
    def size(self) -> int:
        return self._outbox.tell() + sum(map(len, self._parts))

    def samples(self, block: Block) -> None:
        while len(block):
            room = self._chunk_rows - (self.rows - self._chunked)
            self._parts.append(block[:room].astype("<f4").tobytes())
            self.rows, block = self.rows + len(block[:room]), block[room:]
            if self.rows - self._chunked >= self._chunk_rows:
                self._end_chunk()

    def gap(self, count: int, cause: str) -> None:
        self._add_samples()
        row = self.rows
        self.rows = self._joined = row + count
        self._chunked += count
        self.message("gap", {"row": row, "count": count, "cause": cause})

    def message(self, topic: str, fields: Fields) -> None:
        self._add(topic, to_json(fields))

    def commit(self) -> None:
        """Return once all is on the disk."""
        self._end_chunk()
        os.fsync(self._file.fileno())

    def close(self) -> None:
        if not self._file.closed:
            with self._file:
                self._end_chunk()
                self._writer.finish()
                self._write()
                os.fsync(self._file.fileno())

    def _add(self, topic: str, data: bytes) -> None:
        time = self.header.log_time(self.rows)
        self._writer.add_message(take.TOPICS.index(topic) + 1, time, data, time)

    def _add_samples(self) -> None:
        if self._parts:
            self._add("samples", b"".join([take.ROW.pack(self._joined), *self._parts]))
            self._parts, self._joined = [], self.rows

    def _end_chunk(self) -> None:
        self._add_samples()
        self._chunked = self.rows
        self._writer.flush()
        self._write()

    def _write(self) -> None:
        data, done = bytes(self._outbox.waiting), 0
        try:
            while done < len(data):
                done += self._file.write(data[done:])
        except OSError:
            self._abandon()
            raise
        self._outbox.waiting.clear()
        self._outbox.written += done

    def _abandon(self) -> None:
        """Take back the half chunk. That often makes room for an ending, which the stock reader wants."""
        with contextlib.suppress(OSError), self._file as file:
            file.truncate(file.seek(self._outbox.written))
            if self._outbox.written:
                file.write(_BARE_END)
            os.fsync(file.fileno())


def write(source: Opened, path: Path) -> None:
    """A take keeps all its messages, so this also repairs one that was cut off."""
    rails: list[tuple[float | None, float | None]] = [(float(low), float(high)) for low, high in source.rails]
    header = take.Header(source.rate, source.names, source.units, source.aux, rails, source.start_time)
    entries = _entries(source)
    writer = TakeWriter(io.FileIO(path, "w"), header, source.meta)
    with contextlib.closing(writer), np.errstate(over="ignore"):
        for block in source.blocks():
            is_lost = np.isnan(block).all(axis=1)
            for part in np.split(block, np.flatnonzero(np.diff(is_lost)) + 1):
                while entries and entries[-1][1]["row"] < writer.rows + len(part):
                    writer.message(*entries.pop())
                if np.isnan(part[0]).all():
                    writer.gap(len(part), "lost")
                else:
                    writer.samples(part)
        while entries:
            writer.message(*entries.pop())


def _entries(source: Opened) -> list[tuple[str, Fields]]:
    """Return the messages from the last to the first."""
    if source.path and _is_whole_take(source.path, source):
        return list(take.entries(source.path, *take.TOPICS[2:]))[::-1]
    entries: list[tuple[str, Fields]] = [
        ("marker", {"row": each.sample, "label": each.label, "fields": each.fields}) for each in source.markers
    ]
    for topic in take.STREAMS:
        entries += [(topic, message | {"row": message["sample"]}) for message in source.contents.streams(topic)]
    for seq, event in enumerate(source.events):
        fields = msgspec.structs.asdict(event) | {"seq": seq, "row": event.sample, "name": source.names[event.channel]}
        entries.append(("activation", fields))
    return sorted(entries, key=lambda entry: entry[1]["row"])[::-1]


def _is_whole_take(path: Path, source: Opened) -> bool:
    with path.open("rb") as file:
        return take.matches(file.read(8)) and source.is_whole


FORMAT = StreamedFormat(take.matches, take.contents, write)
