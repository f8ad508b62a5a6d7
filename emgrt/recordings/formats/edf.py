"""Reads EDF, EDF+ and BDF, a few records at a time.

edfio writes EDF, but cannot read for us. It loads a BDF whole, so a long one would not fit in a Pi's memory. And it
joins the records of an EDF+D across their gaps, which would move every later sample.
"""

import logging
import re
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import numpy as np

from emgrt.recordings import limits, units
from emgrt.recordings.contents import Annotations, Block, Blocks, Contents, Track, block_rows, with_gaps
from emgrt.recordings.formats import edf_notes
from emgrt.recordings.formats.wav import integers
from emgrt.recordings.kinds import StreamedFormat
from emgrt.recordings.recording import NO_RAILS
from emgrt.recordings.tables.labels import Codes

log = logging.getLogger(__name__)

_FIELDS = {"label": 16, "sensor": 80, "unit": 8, "low": 8, "high": 8, "least": 8, "most": 8, "filter": 80, "count": 8}
_TRIGGER = re.compile(r"(status|trig(ger)?s?|markers?|events?|sti ?\d+|stim)( ?\d| channel)?", re.IGNORECASE)
_MAX_RECORD = 1 << 26
_ANNOTATIONS = re.compile(rb"([-+]\d+(?:\.\d*)?)(?:\x15(\d+(?:\.\d*)?))?\x14([^\0]*)")


def matches(head: bytes) -> bool:
    return head[:8] in (b"0       ", b"\xffBIOSEMI") and bool(re.match(rb"(..[.:/-]..[.:/-]..){2} *\d", head[168:192]))


def contents(path: Path) -> Contents:
    file = _File(path)
    return Contents(file.tracks(), file.blocks, file.notes, program=file.program)


class _File:
    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as file:
            self._head = head = file.read(256).decode("latin-1")
            limits.check_columns(count := int(head[252:256]))
            limits.check_declared(256 * count, path.stat().st_size - 256)
            columns = [[_text(file.read(size)) for _ in range(count)] for size in _FIELDS.values()]
        self._signals = [dict(zip(_FIELDS, row, strict=True)) for row in zip(*columns, strict=True)]
        self._depth, self._offset, self._seconds = 2 if head[0] == "0" else 3, 256 * (count + 1), float(head[244:252])
        self._counts = [int(signal["count"]) for signal in self._signals]
        self._starts = [0, *np.cumsum(self._counts).tolist()]
        self._size = self._starts[-1] * self._depth
        room = path.stat().st_size - self._offset
        limits.check_declared(self._size if min(self._counts) > 0 else -1, min(room, _MAX_RECORD))
        declared = int(head[236:244])
        self._records = room // self._size if declared <= 0 else min(declared, room // self._size)
        if declared > self._records:
            log.warning("%s is cut short: it has %d of %d records.", path, self._records, declared)
        self._texts = [i for i, signal in enumerate(self._signals) if re.fullmatch(".DF Annotations", signal["label"])]
        self._channels = [index for index in range(count) if index not in self._texts]
        self._is_ours = edf_notes.EQUIPMENT in head[88:168].split()
        self.program = "emgrt's EDF export" if self._is_ours else "EDF" if self._depth == 2 else "BDF"
        self._first = self._record_times(next(self._batches(1)))[0] if self._texts else 0.0

    def tracks(self) -> list[Track]:
        tracks = []
        for index in self._channels:
            signal, count = self._signals[index], self._counts[index]
            name, unit = signal["label"], signal["unit"]
            is_muscle, why = units.judge(f"{name} {signal['sensor']}", unit)
            if self._is_ours:
                (name, is_muscle), why = edf_notes.channel(signal["sensor"]), ""
            elif self._is_trigger(index):
                is_muscle, why = False, "it holds triggers, which become markers"
            ends = self._scaled(index, np.array([float(signal["least"]) + 0.5, float(signal["most"]) - 0.5]))
            rate = float(f"{count / self._seconds:.12g}")
            rails = (ends.min(), ends.max())
            if not rails[0] < rails[1]:
                rails, is_muscle, why = NO_RAILS, False, "the header gives it no range, so it is unused"
            tracks.append(Track(name, rate, self._records * count, unit, rails, is_muscle, self._start_time(), why=why))
        return tracks

    def blocks(self, chosen: list[int]) -> Blocks:
        blocks = with_gaps(self._pieces([self._channels[position] for position in chosen]))
        if not self._is_ours:
            return blocks
        return edf_notes.restored(blocks, self._annotations(), self.tracks(), chosen)

    def notes(self, _: list[int]) -> Annotations:
        if self._is_ours:
            return edf_notes.notes(self._annotations(), self.tracks())
        markers = [(onset, label) for onset, _, label in self._annotations()]
        triggers = [each for index in filter(self._is_trigger, self._channels) for each in self._triggers(index)]
        return Annotations(markers=markers + triggers, marker_rate=1)

    def _is_trigger(self, index: int) -> bool:
        return bool(_TRIGGER.fullmatch(self._signals[index]["label"]))

    def _triggers(self, index: int) -> Iterator[tuple[float, str]]:
        """BioSemi keeps its own state above the low 16 bits. A port's idle lines need not be at 0."""
        is_status = self._depth == 3 and self._signals[index]["label"] == "Status"
        codes, first = None, 0
        for block in with_gaps(self._pieces([index], is_scaled=not is_status)):
            values = np.asarray(block[:, 0] % (1 << 16) if is_status else np.round(block[:, 0]), float)
            if codes is None and len(values):
                if np.count_nonzero(np.diff(values)) > len(values) / 4:  # A voltage, and no codes.
                    return
                codes = Codes((0, float(np.median(values))) if is_status else (0,), values[0] if is_status else 0)
            for row, label in codes.changes(values) if codes else ():
                yield (first + row) * self._seconds / self._counts[index], label
            first += len(block)

    def _pieces(self, wanted: list[int], is_scaled: bool = True) -> Iterator[tuple[Block, Block]]:
        count, is_broken = self._counts[wanted[0]], self._head[193:197] == "DF+D" and bool(self._texts)
        due = 0
        for batch in self._batches():
            values = integers(batch, self._depth).reshape(-1, self._starts[-1])
            parts = [values[:, self._starts[i] : self._starts[i + 1]].ravel() for i in wanted]
            parts = list(map(self._scaled, wanted, parts)) if is_scaled else parts
            lost = np.zeros(len(values) * count)
            for record, time in enumerate(self._record_times(batch) if is_broken else []):
                lost[record * count] = missing = max(0, round((time - self._first) * count / self._seconds) - due)
                due += missing + count
            yield np.column_stack(parts), lost

    def _batches(self, step: int = 0) -> Iterator[bytes]:
        step = step or block_rows(self._starts[-1])
        with self._path.open("rb") as file:
            file.seek(self._offset)
            for start in range(0, self._records, step):
                yield file.read(min(step, self._records - start) * self._size)

    def _scaled(self, index: int, codes: Block) -> Block:
        low, high, least, most = (
            float(self._signals[index][key].replace(",", ".")) for key in ("low", "high", "least", "most")
        )
        if least == most:
            return np.full(len(codes), np.nan)
        return np.asarray(low + (codes.astype(float) - least) * ((high - low) / (most - least)))

    def _texts_in(self, batch: bytes, index: int) -> list[bytes]:
        start, end = (self._depth * self._starts[index + side] for side in (0, 1))
        return [batch[record + start : record + end] for record in range(0, len(batch), self._size)]

    def _record_times(self, batch: bytes) -> list[float]:
        return [float(text.partition(b"\x14")[0]) for text in self._texts_in(batch, self._texts[0])]

    def _annotations(self) -> list[edf_notes.Annotation]:
        found = []
        for batch in self._batches() if self._texts else ():
            content = b"\0".join(text for index in self._texts for text in self._texts_in(batch, index))
            for onset, duration, labels in _ANNOTATIONS.findall(content):
                span = (float(onset) - self._first, float(duration or 0))
                found += [edf_notes.Annotation(*span, _text(label)) for label in labels.split(b"\x14") if label]
        return found

    def _start_time(self) -> float | None:
        """The file names no time zone, so this computer's is assumed."""
        if self._head[88:100] == "Startdate X ":
            return None
        try:
            day, month, year, hour, minute, second = (
                int(self._head[at : at + 2]) for at in (168, 171, 174, 176, 179, 182)
            )
            return (
                datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second).timestamp()
                + self._first
            )
        except (ValueError, OSError):
            return None


def _text(field: bytes) -> str:
    try:
        return field.decode().strip(" \0")
    except UnicodeDecodeError:
        return field.decode("latin-1").strip(" \0")


FORMAT = StreamedFormat(matches, contents)
