"""The rapid assessment of Pimentel et al. (2015): muscles in order of first activation, with that one's peak."""

import math
from dataclasses import dataclass

import numpy as np

from emgrt.core.events import Event
from emgrt.recordings.contents import Block
from emgrt.recordings.opened import Opened
from emgrt.recordings.recording import Recording
from emgrt.text import printable


@dataclass
class MuscleSummary:
    """`onset` is in seconds from the take's start. It and `peak` are None for a silent muscle."""

    channel: int
    name: str
    unit: str
    onset: float | None = None
    peak: float | None = None
    activations: int = 0


class Assessment:
    """Grows with a recording, so that it is ready at once however long that was."""

    def __init__(self) -> None:
        self._muscles: dict[str, MuscleSummary] = {}
        self._columns: dict[int, MuscleSummary] = {}
        self._open: set[int] = set()
        self._extremes: dict[int, list[float]] = {}  # Of first activations that have not ended: low, high, sum, count.

    def begin(self, names: list[str], units: list[str], aux: list[bool]) -> None:
        """Call it again when the daemon restarts."""
        columns = [(column, name, unit) for column, (name, unit) in enumerate(zip(names, units, strict=True))]
        self._columns = {
            c: self._muscles.setdefault(name, MuscleSummary(c, name, unit)) for c, name, unit in columns if not aux[c]
        }
        self._open, self._extremes = set(), {}

    def event(self, event: Event, seconds: float) -> None:
        """`seconds` is the time of its `sample`."""
        if not (muscle := self._columns.get(event.channel)):
            return
        is_first = muscle.onset is None or event.channel in self._extremes
        muscle.activations += event.kind == "onset" or event.channel not in self._open
        if muscle.onset is None:
            muscle.onset = max(0, seconds - (event.duration or 0))
        if event.kind == "onset":
            self._open.add(event.channel)
            if is_first:
                self._extremes[event.channel] = [math.inf, -math.inf, 0, 0]
        else:
            self._open.discard(event.channel)
            self._extremes.pop(event.channel, None)
            if is_first and event.peak is not None:
                muscle.peak = event.peak

    def samples(self, block: Block) -> None:
        """Only an offset states a peak. Until it comes, take that of the unfiltered signal about its mean."""
        for column, (low, high, total, count) in self._extremes.items():
            if len(values := block[np.isfinite(block[:, column]), column].astype(float)):
                low, high, total, count = (
                    min(low, values.min()),
                    max(high, values.max()),
                    total + values.sum(),
                    count + len(values),
                )
                self._extremes[column] = [low, high, total, count]
                self._columns[column].peak = float(max(high - total / count, total / count - low))

    def muscles(self) -> list[MuscleSummary]:
        return sorted(self._muscles.values(), key=lambda muscle: math.inf if muscle.onset is None else muscle.onset)


def assess(recording: Recording | Opened) -> list[MuscleSummary]:
    """Assess a file by its stored events. Its samples are read only if a first activation states no peak."""
    source, assessment = Opened.of(recording), Assessment()
    assessment.begin(source.names, source.units, source.aux)
    events = source.events
    for event in events:
        assessment.event(event, event.sample / source.rate)
    for muscle in assessment.muscles():
        if muscle.onset is not None and muscle.peak is None:
            start, end, *_ = [*(event.sample for event in events if event.channel == muscle.channel), None]
            muscle.peak = _peak(source, muscle.channel, start or 0, end)
    return assessment.muscles()


def _peak(source: Opened, column: int, start: int, end: int | None) -> float | None:
    parts, row = [], 0
    for block in source.blocks():
        parts.append(block[max(0, start - row) : None if end is None else max(0, end + 1 - row), column].copy())
        row += len(block)
        if end is not None and row > end:
            break
    values = np.concatenate(parts)
    values = values[np.isfinite(values)]
    return float(abs(values - values.mean()).max()) if len(values) else None


def as_text(muscles: list[MuscleSummary]) -> str:
    rows = [("Muscle", "First onset", "Its peak", "Activations")]
    for muscle in muscles:
        onset = "silent" if muscle.onset is None else f"{muscle.onset:.3f} s"
        peak = "" if muscle.peak is None else printable(f"{muscle.peak:.4g} {muscle.unit}").strip()
        rows.append((printable(muscle.name), onset, peak, str(muscle.activations)))
    width = max(len(row[0]) for row in rows)
    return "\n".join(f"{name:{width}}  {onset:>11}  {peak:>12}  {count:>11}" for name, onset, peak, count in rows)
