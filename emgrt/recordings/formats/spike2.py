"""CED Spike2's .smr, through neo. Waveforms are channels, and events, keys and text marks are markers."""

import itertools
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from emgrt.errors import FormatError, import_extra
from emgrt.recordings import limits, pauses, units
from emgrt.recordings.contents import Annotations, Blocks, Contents, Track, block_rows
from emgrt.recordings.kinds import StreamedFormat

_CHANNELS_AT, _KEYBOARD = 30, "Keyboard"


def matches(head: bytes) -> bool:
    return head[2:12] == b"(C) CED 87"


def contents(path: Path) -> Contents:
    file = _File(path)
    return Contents(file.tracks(), file.blocks, file.notes)


class _File:
    """Each channel is a stream of neo's. A segment lies between pauses, and its channels need not start together."""

    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            limits.check_columns(struct.unpack_from("<h", file.read(512), _CHANNELS_AT)[0])
        self._raw: Any = import_extra("neo.rawio.spike2rawio", "files").Spike2RawIO(
            str(path), try_signal_grouping=False
        )
        try:
            self._raw.parse_header()
        except import_extra("neo.core", "files").NeoReadWriteError:
            raise FormatError("Its channels pause at different times. Export the EMG from Spike2 as text.") from None
        self._channels, self._segments = self._raw.header["signal_channels"], range(self._raw.segment_count(0))
        values = sum(self._size(segment, index) for segment in self._segments for index in range(len(self._channels)))
        limits.check_declared(2 * values, path.stat().st_size)
        self._plans: dict[tuple[int, ...], list[tuple[float, int, int]]] = {}

    def _size(self, segment: int, index: int) -> int:
        return int(self._raw.get_signal_size(0, segment, index))

    def _start(self, segment: int, index: int) -> float:
        return float(self._raw.get_signal_t_start(0, segment, index))

    def _rate(self, index: int) -> float:
        return float(f"{self._channels[index]['sampling_rate']:.10g}")

    def tracks(self) -> list[Track]:
        tracks = []
        for index, channel in enumerate(self._channels):
            name, unit = str(channel["name"]), str(channel["units"]).strip()
            length = sum(self._size(segment, index) for segment in self._segments)
            tracks.append(Track(name, self._rate(index), length, unit, is_muscle=units.is_muscle(name, unit)))
        return tracks

    def _lead(self, segment: int, index: int, began: float) -> int:
        """A converter takes its channels in turn, so less than a sample is no delay."""
        return int((self._start(segment, index) - began) * self._rate(index) + 1e-6)

    def _plan(self, chosen: list[int]) -> list[tuple[float, int, int]]:
        """Return each segment's start in seconds, its rows, and the gap before it."""
        if tuple(chosen) not in self._plans:
            plan, rate = list[tuple[float, int, int]](), self._rate(chosen[0])
            for segment in self._segments:
                began = min(self._start(segment, index) for index in chosen)
                rows = max(self._lead(segment, index, began) + self._size(segment, index) for index in chosen)
                limits.check_lost((rows - max(self._size(segment, index) for index in chosen)) * len(chosen))
                pause = began - plan[-1][0] - plan[-1][1] / rate if plan else 0
                plan.append((began, rows, pauses.samples(pause, rate, f"{began:.0f} s")))
            self._plans[tuple(chosen)] = plan
        return self._plans[tuple(chosen)]

    def blocks(self, chosen: list[int]) -> Blocks:
        plan = self._plan(chosen)
        firsts = itertools.accumulate((rows for _, rows, _ in plan), initial=0)
        return pauses.inserted(self._rows(chosen), {first: each[2] for first, each in zip(firsts, plan, strict=False)})

    def _rows(self, chosen: list[int]) -> Blocks:
        step = block_rows(len(chosen))
        for segment, (began, rows, _) in enumerate(self._plan(chosen)):
            for start in range(0, rows, step):
                block = np.full((min(step, rows - start), len(chosen)), np.nan)
                for column, index in enumerate(chosen):
                    lead, channel = self._lead(segment, index, began), self._channels[index]
                    first, end = max(0, start - lead), min(self._size(segment, index), start + len(block) - lead)
                    if first < end:
                        codes = self._raw.get_analogsignal_chunk(0, segment, first, end, index)[:, 0]
                        rows_of_block = slice(first + lead - start, end + lead - start)
                        block[rows_of_block, column] = codes * channel["gain"] + channel["offset"]
                yield block

    def notes(self, chosen: list[int]) -> Annotations:
        markers, first = list[tuple[float, str]](), 0
        for segment, (began, rows, gap) in enumerate(self._plan(chosen)):
            first += gap
            markers += [(first + (at - began) * self._rate(chosen[0]), label) for at, label in self._events(segment)]
            first += rows
        return Annotations(markers=markers)

    def _events(self, segment: int) -> Iterator[tuple[float, str]]:
        for index, channel in enumerate(self._raw.header["event_channels"]):
            ticks, _, labels = self._raw.get_event_timestamps(0, segment, index)
            for at, label in zip(self._raw.rescale_event_timestamp(ticks, "float64", index), labels, strict=True):
                if channel["name"] == _KEYBOARD and label.isdecimal() and chr(int(label) & 255).isprintable():
                    label = chr(int(label) & 255)
                yield float(at), str(label or channel["name"])


FORMAT = StreamedFormat(matches, contents, program="Spike2")
