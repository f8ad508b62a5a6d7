"""C3D: the analog channels and the events of a motion capture. The library c3d reads the parameters."""

import logging
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from emgrt.errors import FormatError, import_extra
from emgrt.recordings import limits, units
from emgrt.recordings.contents import Annotations, Block, Blocks, Contents, Track, block_rows
from emgrt.recordings.kinds import StreamedFormat
from emgrt.recordings.vendors.vicon import event_label

log = logging.getLogger(__name__)

_BLOCK = 512
_PROCESSORS = (84, 85, 86)  # Intel, DEC and MIPS.
_LAST_SHORT_FRAME = 0xFFFF


def matches(head: bytes) -> bool:
    at = _BLOCK * (head[0] - 1) + 3 if head[1:2] == b"P" and head[0] > 1 else len(head)
    return at < len(head) and head[at] in _PROCESSORS and b"\0" in head[:_BLOCK]


def contents(path: Path) -> Contents:
    file = _File(path)
    return Contents(file.tracks(), file.blocks, lambda _: Annotations(markers=list(file.events()), marker_rate=1))


class _File:
    """The library's own frames would unpack every marker, one frame at a time."""

    def __init__(self, path: Path) -> None:
        self._path, self._library = path, import_extra("c3d.c3d", "files")
        # It would refuse a file whose header and parameters differ by a rounding, as many do.
        lenient = type("Lenient", (self._library.Reader,), {"_check_metadata": lambda _: None})
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            self._reader = reader = lenient(file)
        header = reader.header
        self._width = int(reader.analog_used) if header.analog_count else 0
        if not self._width:
            raise FormatError("This C3D file has no analog channel, and so no EMG. Export it with the analog data.")
        limits.check_columns(self._width)
        self._per_frame, odd = divmod(header.analog_count, self._width)
        if odd or not self._per_frame:
            raise ValueError(f"{header.analog_count} values in a frame are not of {self._width} channels")
        self._depth, self._points = 4 if header.scale_factor < 0 else 2, 4 * header.point_count
        self._size, self._offset = self._depth * (self._points + header.analog_count), _BLOCK * (header.data_block - 1)
        self._first, last = self._frames()
        held = (path.stat().st_size - self._offset) // self._size
        self._count = held if last is None else min(held, last - self._first + 1)
        if self._count < 1 or self._offset < _BLOCK or not header.frame_rate > 0:
            raise ValueError("its header leaves no frame")
        if last is not None and held < last - self._first + 1:
            log.warning("%s is cut short: it has %d of %d frames.", path, held, last - self._first + 1)

    def _frames(self) -> tuple[int, int | None]:
        """The header's 16 bits do not number a long trial's frames. None means all that the file holds."""
        header, (first, last) = self._reader.header, map(self._long, ("START", "END"))
        if header.last_frame < _LAST_SHORT_FRAME and last <= _LAST_SHORT_FRAME:
            return header.first_frame, header.last_frame
        if last:
            return first, last
        count = next((each for key in ("LONG_FRAMES", "FRAMES") if (each := self._get(f"POINT:{key}"))), None)
        if count and count.bytes_per_element == 4:
            return header.first_frame, header.first_frame + int(count.float_value) - 1
        return header.first_frame, None

    def _long(self, end: str) -> int:
        low, high = self._numbers(f"TRIAL:ACTUAL_{end}_FIELD", 2, 0) % (1 << 16)
        return int(low) + (int(high) << 16)

    def _get(self, key: str) -> Any:
        parameter = self._reader.get(key)
        return parameter if parameter is not None and parameter.total_bytes else None

    def _texts(self, key: str, count: int) -> list[str]:
        """Past 255, a list goes on in LABELS2 and so on."""
        parts = filter(None, (self._get(key + suffix) for suffix in ("", "2", "3", "4", "5")))
        return [*(str(text).strip(" \0") for part in parts for text in part.string_array), *[""] * count][:count]

    def _numbers(self, key: str, count: int, default: float) -> Block:
        parts = filter(None, (self._get(key + suffix) for suffix in ("", "2", "3", "4", "5")))
        found = [self._decoded(part.bytes, part.bytes_per_element) for part in parts]
        return np.concatenate([*found, np.full(count, default)])[:count].astype(float)

    def _decoded(self, data: bytes, depth: int) -> Block:
        if depth == 4 and self._reader.proc_type == "DEC":
            return np.asarray(self._library.DEC_to_IEEE_BYTES(data))
        order = ">" if self._reader.proc_type == "MIPS" else "<"
        return np.frombuffer(data, order + {1: "i1", 2: "i2", 4: "f4"}[depth])

    def tracks(self) -> list[Track]:
        rate = float(f"{self._reader.header.frame_rate * self._per_frame:.7g}")
        plates = self._numbers("FORCE_PLATFORM:USED", 1, 0)[0] and self._get("FORCE_PLATFORM:CHANNEL")
        of_plates = self._numbers("FORCE_PLATFORM:CHANNEL", plates.num_elements, 0) - 1 if plates else ()
        tracks, keys = [], ("LABELS", "UNITS", "DESCRIPTIONS")
        for index, texts in enumerate(zip(*(self._texts(f"ANALOG:{key}", self._width) for key in keys), strict=True)):
            name, unit, description = texts
            is_muscle, why = (False, "it belongs to a force plate") if index in of_plates else units.judge(name, unit)
            if is_muscle is None:
                is_muscle, why = units.judge(description, unit)
            tracks.append(Track(name, rate, self._count * self._per_frame, unit, is_muscle=is_muscle, why=why))
        return tracks

    def blocks(self, chosen: list[int]) -> Blocks:
        scales = self._numbers("ANALOG:SCALE", self._width, 1) * self._numbers("ANALOG:GEN_SCALE", 1, 1)
        offsets = self._numbers("ANALOG:OFFSET", self._width, 0)
        is_unsigned = self._texts("ANALOG:FORMAT", 1) == ["UNSIGNED"]
        offsets, step = offsets % (1 << 16) if is_unsigned else offsets, block_rows(self._size)
        with self._path.open("rb") as file:
            file.seek(self._offset)
            for start in range(0, self._count, step):
                frames = min(step, self._count - start)
                words = self._decoded(file.read(frames * self._size), self._depth).reshape(frames, -1)
                with np.errstate(invalid="ignore"):
                    values = words[:, self._points :].reshape(-1, self._width)[:, chosen].astype(float)
                    values = values % (1 << 16) if is_unsigned and self._depth == 2 else values
                    values = (values - offsets[chosen]) * scales[chosen]
                yield values

    def events(self) -> Iterator[tuple[float, str]]:
        """Their times count from frame 1, also in a trial that was cropped."""
        header, times = self._reader.header, self._get("EVENT:TIMES")
        count = times.num_elements // 2 if times else 0
        count = min(count, int(self._numbers("EVENT:USED", 1, count)[0]))
        seconds = self._numbers("EVENT:TIMES", 2 * count, 0).reshape(-1, 2) @ [60, 1]
        labels = map(event_label, self._texts("EVENT:CONTEXTS", count), self._texts("EVENT:LABELS", count))
        found = (
            zip(seconds, labels, strict=True) if count else zip(header.event_timings, header.event_labels, strict=True)
        )
        for time, label in found:
            if -1e-4 < (since := time - max(0, self._first - 1) / header.frame_rate) <= self._count / header.frame_rate:
                yield float(since), label.strip(" \0")


FORMAT = StreamedFormat(matches, contents)
