"""A take's samples on disk, with ever coarser layers of their extremes, so that any zoom is one short read."""

import contextlib
import hashlib
import os
import re
import shutil
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import BinaryIO

import msgspec
import numpy as np
from numpy.typing import NDArray

from emgrt.core.settings import DetectSettings
from emgrt.recordings.notes import Notes
from emgrt.recordings.recording import NO_RAILS, Marker, Recording
from emgrt.recordings.summary import Summary
from emgrt.web.refusal import Refusal
from emgrt.web.takes.folder import CACHE, Folder

Values = NDArray[np.float32]

VERSION = 4  # Of the cache, which holds what the detector found.
FACTOR, DEPTH = 16, 4

_CACHE_BYTES = 2_000_000_000
_IN_USE = 600  # Seconds since it was last opened or written, during which an entry is not dropped for its size.


class About(msgspec.Struct):
    """`activations` holds each channel's onsets and offsets, and `gaps` all lost stretches, in seconds."""

    rate: float
    length: int
    names: list[str]
    units: list[str]
    aux: list[bool]
    rails: list[tuple[float | None, float | None]]
    start_time: float | None
    markers: list[Marker]
    gaps: list[tuple[float, float]]
    activations: list[list[tuple[float, float]]]
    detect: DetectSettings
    remark: str
    warnings: list[str] = []
    live_warnings: list[str] = []  # They do not hold for refined activations.
    peaks: list[list[float | None]] = []  # The detector's own, for each activation.
    is_stored: bool = False  # Whether the activations are the take's own, and were not found anew.
    others: list[str] = []  # The file's channels that were not read.
    summary: Summary | None = None


class Layers:
    def __init__(self, path: Path) -> None:
        try:
            self.about = msgspec.json.decode((path / "about.json").read_bytes(), type=About)
        except (FileNotFoundError, msgspec.DecodeError):
            raise Refusal("This view of the take has expired. Open it again.", 410, "expired") from None
        self.path, self.seconds = path, self.about.length / self.about.rate

    def extremes(self, start: int, end: int, width: int) -> tuple[int, int, Values]:
        """Cover these samples with 1-2 times `width` columns, or one for each sample.

        Return the first column's first sample, the samples in a column, and columns x channels x (low, high).
        """
        start, end = max(0, min(start, self.about.length - 1)), min(end, self.about.length)
        wanted = max(1, (end - start) // width)
        level = max(level for level in range(DEPTH + 1) if FACTOR**level <= wanted)
        size = FACTOR**level
        group = wanted // size
        first = start // (size * group) * group
        last = -(-max(end, start + 1) // (size * group)) * group
        return first * size, size * group, coarser(self._layer(level)[first:last], group)

    def recording(self, names: list[str] | None = None) -> Recording:
        """Its signal stays on disk."""
        about = self.about
        rails = [
            (NO_RAILS[0] if low is None else low, NO_RAILS[1] if high is None else high) for low, high in about.rails
        ]
        signal, described = samples_of(self.path, len(about.names)), (about.rate, names or about.names, about.units)
        return Recording(signal, *described, about.start_time, markers=about.markers, _rails=rails, _aux=about.aux)

    def _layer(self, level: int) -> Values:
        width = len(self.about.names)
        if level:
            return np.memmap(self.path / f"{level}.f32", "<f4", "r").reshape(-1, width, 2)
        return _as_extremes(samples_of(self.path, width))


def samples_of(path: Path, width: int) -> NDArray[np.float64]:
    """They are float32, which all that takes a `Recording` copes with."""
    return np.memmap(path / "0.f32", "<f4", "r").reshape(-1, width)


def coarser(extremes: Values, group: int) -> Values:
    """A lost sample counts only if all of its group are lost."""
    if spare := -len(extremes) % group:
        extremes = np.concatenate((extremes, np.full((spare, *extremes.shape[1:]), np.nan, np.float32)))
    groups = extremes.reshape(-1, group, *extremes.shape[1:])
    return np.stack((np.fmin.reduce(groups[..., 0], 1), np.fmax.reduce(groups[..., 1], 1)), -1)


def write_layers(path: Path, blocks: Iterable[Values]) -> None:
    with contextlib.ExitStack() as stack:
        files = [stack.enter_context((path / f"{level}.f32").open("wb")) for level in range(DEPTH + 1)]
        waiting: dict[int, Values] = {}
        for block in blocks:
            files[0].write(block.tobytes())
            _pass_up(_as_extremes(block), files, waiting, is_last=False)
        _pass_up(waiting[1][:0], files, waiting, is_last=True)
        for file in files:  # A power cut must not leave layers that look whole.
            file.flush()
            os.fsync(file.fileno())


def _pass_up(rows: Values, files: Sequence[BinaryIO], waiting: dict[int, Values], is_last: bool) -> None:
    for level in range(1, DEPTH + 1):
        rows = np.concatenate((waiting[level], rows)) if level in waiting else rows
        whole = len(rows) if is_last else len(rows) - len(rows) % FACTOR
        rows, waiting[level] = coarser(rows[:whole], FACTOR), rows[whole:].copy()
        files[level].write(rows.tobytes())


def _as_extremes(samples: NDArray[np.floating]) -> Values:
    return np.broadcast_to(samples[..., None], (*samples.shape, 2)).astype(np.float32, copy=False)


class Cache:
    """An entry's key covers all that it was made from, so a take that changes or grows gets a new one."""

    def __init__(self, folder: Folder) -> None:
        self._folder, self._path = folder, folder.path / CACHE

    def key(self, take: str, notes: Notes, detect: DetectSettings) -> str:
        about = self._folder.take(take).stat()
        facts = (
            VERSION,
            about.st_size,
            about.st_mtime_ns,
            about.st_ino,
            notes.rate,
            notes.channels,
            notes.rest,
            notes.tuned,
            detect,
        )
        return _digest(take) + _digest(repr(facts))

    def place(self, take: str, key: str) -> Path:
        if not re.fullmatch(rf"{_digest(take)}[0-9a-f]{{16}}", key):
            raise Refusal("This view belongs to another take. Open it again.", 410, "expired")
        return self._path / key

    def tidy(self, take: str) -> None:
        """Make room for new layers of `take`: drop its old ones, those of vanished takes, then the least recent."""
        self._path.mkdir(exist_ok=True)
        others = {_digest(each["name"]) for each in self._folder.listing() if each["name"] != take}
        total = 0
        for entry in sorted(self._path.glob("[0-9a-f]" * 32 + "*"), key=lambda entry: -entry.stat().st_mtime):
            with contextlib.suppress(OSError):
                total += sum(file.stat().st_size for file in entry.iterdir())
                is_idle = entry.stat().st_mtime < time.time() - _IN_USE
                is_stale = entry.name[:16] not in others and (is_idle or not entry.suffix)
                if is_stale or (is_idle and total > _CACHE_BYTES):
                    shutil.rmtree(entry)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]
