"""Finds the trials: in a table's rows or at a recording's markers, and perhaps narrowed to its activations."""

import logging
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from emgrt.classify.layout import ChannelSet, aux_flags
from emgrt.classify.machines.base import UNKNOWN
from emgrt.core.settings import DetectSettings
from emgrt.errors import EmgrtError, FormatError, NoRateError
from emgrt.recordings.reader import read
from emgrt.recordings.recording import Floats, Recording
from emgrt.replay import activations
from emgrt.text import printable
from emgrt.trials.table import Row, is_table, read_rows

log = logging.getLogger(__name__)

LABEL_SET = "movement"
EFFORT = "effort"
END_MARKER = "end"

_SAME_BURST = 0.2  # Seconds of quiet that do not end a movement.
_EARLY = 0.1  # Seconds by which a burst may lead its row or marker, as a mark by hand or eye comes late.
_END_TOLERANCE = 0.01  # Seconds by which a rounded `end` may pass the recording's.

Span = tuple[int, int]


class Mismatch(FormatError):
    """The file is a recording, but its rate or channels do not suit."""


@dataclass(frozen=True, eq=False)
class Trial:
    """`recording` has only the layout's channels, in their order."""

    row: Row
    recording: Recording
    start: int
    end: int

    @property
    def signal(self) -> Floats:
        return self.recording.signal[self.start : self.end]


class TrialReader:
    """Reads each recording once. All must match `layout`, or else the first."""

    def __init__(self, rate: float | None, channels: Sequence[str], layout: ChannelSet | None = None) -> None:
        self._rate, self._channels, self._layout = rate, list(channels), layout
        self._owner = "the model"
        self._model_rate = layout.rate if layout else None
        self._assumed_rate = False
        self.recordings: dict[Path, Recording] = {}

    @property
    def layout(self) -> ChannelSet:
        assert self._layout is not None
        return self._layout

    def trials(self, paths: Sequence[Path]) -> list[Trial]:
        """Return a trial for each row of a table, and for each marker of a recording."""
        rows = [row for path in paths for row in (read_rows(path) if is_table(path) else self._rows(path))]
        for row in (row for row in rows if not os.path.isfile(row.file)):  # noqa: PTH113 (It takes an overlong name.)
            missing = printable(str(row.file))[:300]
            raise FormatError(f"{row.place}: there is no file {missing}. A path counts from the table's folder.")
        return [self._trial(row) for row in rows]

    def recording(self, path: Path) -> Recording:
        if path not in self.recordings:
            whole = self._read(path)
            try:
                if self._layout is None:
                    self._layout, self._owner = ChannelSet.of(whole, bool(self._channels)), str(path)
                columns = self._layout.columns(whole.rate, whole.names, whole.units, aux_flags(whole), self._owner)
            except FormatError as error:
                raise Mismatch(f"{path}: {error}") from None
            self.recordings[path] = narrowed(whole, columns)
        return self.recordings[path]

    def _read(self, path: Path) -> Recording:
        try:
            return read(path, self._rate, self._channels or None)
        except NoRateError:  # A time column that is merely unclear may well mean another rate.
            if self._model_rate is None:
                raise
        recording = read(path, self._model_rate, self._channels or None)
        if not self._assumed_rate:
            log.warning("%s states no rate, so the model's %g/s is assumed.", path, self._model_rate)
            self._assumed_rate = True
        return recording

    def _rows(self, path: Path) -> Iterator[Row]:
        """A marker's trial lasts until the next marker. With no marker, the file's name is the label."""
        try:
            recording = self.recording(path)
        except FormatError as error:
            if isinstance(error, Mismatch) or path.suffix.lower() not in (".csv", ".tsv", ".txt"):
                raise
            raise FormatError(f"{error} If this is a table of trials, it needs a `file` column.") from None
        count, rate = len(recording.signal), recording.rate
        markers = sorted((m for m in recording.markers if 0 <= m.sample < count), key=lambda marker: marker.sample)
        starts = [(marker.sample, printable(marker.label).strip()) for marker in markers] or [(0, path.stem)]
        for (start, label), (end, _) in zip(starts, [*starts[1:], (count, "")], strict=True):
            if end > start and (label.lower() != END_MARKER or not markers):
                cells = {"file": str(path), "start": f"{start / rate:.10g}", "end": f"{end / rate:.10g}"}
                place = f"{path} at {start / rate:g} s"
                yield Row(place, path, start / rate, end / rate, None, {LABEL_SET: label}, cells | {LABEL_SET: label})

    def _trial(self, row: Row) -> Trial:
        try:
            recording = self.recording(row.file)
        except FormatError as error:
            raise FormatError(f"{row.place}: {error}") from None
        except OSError as error:
            raise FormatError(f"{row.place}: cannot read {row.file}: {error.strerror}.") from None
        count, rate = len(recording.signal), recording.rate
        start, end = round((row.start or 0) * rate), count if row.end is None else round(row.end * rate)
        if start >= count or end > count + _END_TOLERANCE * rate:
            what = f"starts at {row.start:g}" if start >= count else f"ends at {row.end:g}"
            cure = "Give times in seconds, and check the rate."
            raise FormatError(f"{row.place}: the trial {what} s, but {row.file} lasts {count / rate:g} s. {cure}")
        return Trial(row, recording, start, min(end, count))


def is_a_name(movement: str) -> bool:
    """Whether a prompted movement may be called so. Its name becomes a marker and a label."""
    is_plain = bool(movement) and movement.isprintable() and movement == movement.strip()
    return is_plain and movement.lower() not in (UNKNOWN, END_MARKER)


def narrowed(recording: Recording, columns: list[int]) -> Recording:
    return replace(
        recording,
        signal=recording.signal[:, columns],
        names=[recording.names[column] for column in columns],
        units=[recording.units[column] for column in columns],
        events=[],
        _rails=[recording._rails[column] for column in columns] if recording._rails else [],
        _aux=[False] * len(columns) if recording._rails else [],
    )


def at_activations(trials: list[Trial], settings: DetectSettings) -> list[list[Trial]]:
    """Return for each trial the bursts that begin within it, or just before it."""
    bursts: dict[Recording, list[Span]] = {}
    found = []
    for trial in trials:
        if trial.recording not in bursts:
            try:
                bursts[trial.recording] = _bursts(trial.recording, settings)
            except FormatError as error:
                raise EmgrtError(f"{trial.row.place}: {error}") from None
        early = _EARLY * trial.recording.rate
        inside = [span for span in bursts[trial.recording] if trial.start <= min(span[0] + early, span[1]) < trial.end]
        found.append([replace(trial, start=start, end=min(end, trial.end)) for start, end in inside])
    return found


def _bursts(recording: Recording, settings: DetectSettings) -> list[Span]:
    """A burst runs from the first onset to the last offset of activations that overlap."""
    spans: list[Span] = []
    for activation in activations.detect(recording, settings):
        start, end = round(activation.onset * recording.rate), round(activation.offset * recording.rate)
        if spans and start <= spans[-1][1] + _SAME_BURST * recording.rate:
            spans[-1] = (spans[-1][0], max(end, spans[-1][1]))
        else:
            spans.append((start, end))
    return spans
