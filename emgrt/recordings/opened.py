"""A recording that is open but not loaded: its description at once, and its samples block by block."""

import contextlib
import functools
from collections.abc import Iterator
from pathlib import Path

import msgspec
import numpy as np

from emgrt.core.events import Event
from emgrt.errors import FormatError
from emgrt.recordings import limits
from emgrt.recordings.contents import Annotations, Blocks, Contents, Track, cut, damage
from emgrt.recordings.recording import NO_RAILS, Change, Marker, Recording


class Opened:
    """`length` is in samples. For text and for a take that was cut short, it is an estimate."""

    def __init__(
        self, contents: Contents, chosen: dict[int, Track], rate: float | None, path: Path | None = None
    ) -> None:
        tracks = list(chosen.values())
        any_muscle = any(track.is_muscle is not False for track in tracks)
        self.path, self.meta = path, contents.meta
        self.rate, self.has_rate = float(rate or 1), rate is not None  # Without one, times count in samples.
        self.names = [track.name for track in tracks]
        self.units = [track.unit for track in tracks]
        self.rails = [track.rails for track in tracks]
        self.aux = [any_muscle and track.is_muscle is False for track in tracks]
        self.length = max(0, *(track.length for track in tracks))
        self.start_time = tracks[0].start_time
        self.contents, self.chosen, self._positions = contents, chosen, list(chosen)
        self.is_whole = self._positions == list(range(len(contents.tracks)))  # All channels, in the file's order.
        self._own_rate = tracks[0].rate or self.rate

    @classmethod
    def of(cls, recording: "Recording | Opened") -> "Opened":
        if isinstance(recording, Opened):
            return recording
        contents = contents_of(recording)
        return cls(contents, dict(enumerate(contents.tracks)), recording.rate)

    def blocks(self) -> Blocks:
        """Yield C-ordered float32 or float64 arrays of samples x channels, each a few MB at most. Do not alter them."""
        is_empty = True
        with self._reading():
            for block in self.contents.blocks(self._positions):
                if len(block):
                    is_empty = False
                    yield np.require(block, np.float32 if block.dtype == np.float32 else np.float64, ["C", "A"])
            if is_empty:
                raise FormatError("It holds no samples.")

    def bounded_blocks(self) -> Blocks:
        """As `blocks`, but refuse a small file that its gaps make huge. A take's own gaps are part of its length."""
        rows = held = 0
        for block in self.blocks():
            rows, held = rows + len(block), held + int(np.count_nonzero(~np.isnan(block[:, 0])))
            with self._reading():
                limits.check_stretched(rows, max(held, self.length), len(self.names))
            yield block

    @property
    def events(self) -> list[Event]:
        columns = {position: column for column, position in enumerate(self._positions)}
        kept = [event for event in self._notes.events if event.channel in columns]
        if self.is_whole:
            return kept
        moved = [msgspec.structs.replace(event, channel=columns[event.channel]) for event in kept]
        return sorted(moved, key=lambda event: (event.decided, event.channel))

    @property
    def markers(self) -> list[Marker]:
        scale = self._own_rate / (self._notes.marker_rate or self._own_rate)
        with self._reading():
            markers = [
                Marker(max(0, round(each[0] * scale)), each[1], getattr(each, "fields", None))
                for each in self._notes.markers
            ]
        return sorted(markers, key=lambda marker: marker.sample)

    def changes(self) -> list[Change]:
        """Return how the daemon steered its detector, which only a take of `emgrt record` knows."""
        with self._reading():
            changes = self.contents.changes()
        columns: dict[int | None, int | None] = {position: column for column, position in enumerate(self._positions)}
        columns[None] = None
        return [change._replace(channel=columns[change.channel]) for change in changes if change.channel in columns]

    @property
    def all_muscles(self) -> list[str]:
        """Of the whole file, chosen or not."""
        own = [name for name, aux in zip(self.names, self.aux, strict=True) if not aux]
        rate = next(iter(self.chosen.values())).rate
        others = [track for track in self.contents.tracks if track.is_muscle is not False and track.rate == rate]
        return [*dict.fromkeys([*(track.name for track in others), *own])]

    def load(self, for_analysis: bool = False) -> Recording:
        width, rows = len(self.names), 0
        with self._reading():
            limits.check_loaded(self.length * width)
        signal = np.empty((self.length, width))
        for block in self.bounded_blocks() if for_analysis else self.blocks():
            if (end := rows + len(block)) > len(signal):
                with self._reading():
                    limits.check_loaded(end * width)
                signal.resize((end + end // 8, width), refcheck=False)
            with np.errstate(invalid="ignore"):
                signal[rows:end] = block
            rows = end
        signal.resize((rows, width), refcheck=False)
        notes = (self.start_time, self.events, self.markers)
        return Recording(
            signal, self.rate, self.names, self.units, *notes, self.rails, self.aux, self.meta, self.contents.streams
        )

    @functools.cached_property
    def _notes(self) -> Annotations:
        with self._reading():
            return self.contents.notes(self._positions)

    def _reading(self) -> contextlib.AbstractContextManager[None]:
        return reading(self.path)


@contextlib.contextmanager
def reading(path: Path | None) -> Iterator[None]:
    """Name the file in errors."""
    try:
        with damage("It"):
            yield
    except FormatError as error:
        raise type(error)(f"{path}: {error}" if path else str(error)) from None


def contents_of(recording: Recording) -> Contents:
    signal = np.asarray(recording.signal)
    length, width = signal.shape
    rails, aux = recording._rails or [NO_RAILS] * width, recording._aux or [False] * width
    tracks = [
        Track(name, recording.rate, length, unit, ends, not is_aux, recording.start_time)
        for name, unit, ends, is_aux, _ in zip(recording.names, recording.units, rails, aux, signal.T, strict=True)
    ]
    notes = Annotations(recording.events, recording.markers)
    return Contents(
        tracks,
        lambda chosen: (block[:, chosen] for block in cut(signal)),
        lambda _: notes,
        meta=recording._meta,
        streams=recording._streams,
    )
