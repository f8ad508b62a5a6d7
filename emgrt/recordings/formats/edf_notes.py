"""What EDF has no field for, as emgrt's exports put it: long names, activations, gaps and the true end."""

import re
from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import quote, unquote

import numpy as np

from emgrt.core.events import Event
from emgrt.recordings.contents import Annotations, Blocks, Track
from emgrt.recordings.recording import Recording
from emgrt.text import printable

EQUIPMENT = "emgrt-1"  # With the version of these conventions.

_OURS = re.compile(r"(activation|lost|marker): (.*)|padding", re.DOTALL)


class Annotation(NamedTuple):
    onset: float
    duration: float
    label: str


def sensor(name: str, is_aux: bool) -> str:
    """The transducer field has room for a name that the label's 16 ASCII characters cannot hold."""
    while len(field := f"{'AUX' if is_aux else 'EMG'} {quote(name, ' ()[]=+,;:/@')}") > 80:
        name = name[:-1]
    return field


def channel(field: str) -> tuple[str, bool]:
    return unquote(field[4:]), field.startswith("EMG")


def annotations(recording: Recording, names: list[str], padding: int) -> Iterator[Annotation]:
    rate, length = recording.rate, len(recording.signal)
    for sample, label in recording.markers:
        label = printable(label)
        yield Annotation(sample / rate, 0, f"marker: {label}" if _OURS.fullmatch(label) else label)
    for column, name in enumerate(names):
        edges = [event.sample for event in recording.events if event.channel == column]
        for onset, offset in zip(edges[::2], [*edges[1::2], length - 1], strict=False):
            yield Annotation(onset / rate, max(0, offset - onset) / rate, f"activation: {name}")
        gaps = np.flatnonzero(np.diff(~np.isfinite(recording.signal[:, column]), prepend=False, append=False))
        for start, end in gaps.reshape(-1, 2).tolist():
            yield Annotation(start / rate, (end - start) / rate, f"lost: {name}")
    if padding:
        yield Annotation(length / rate, padding / rate, "padding")


def _spans(found: list[Annotation], kind: str, tracks: list[Track]) -> Iterator[tuple[int, int, int]]:
    """Yield a channel, a first sample and an end."""
    rate, channels = tracks[0].rate or 1, {f"{kind}: {track.name}": index for index, track in enumerate(tracks)}
    for onset, duration, label in found:
        if label in channels:
            yield channels[label], round(onset * rate), round((onset + duration) * rate)


def notes(found: list[Annotation], tracks: list[Track]) -> Annotations:
    events = []
    for column, start, end in sorted(_spans(found, "activation", tracks)):
        duration = (end - start) / (tracks[0].rate or 1)
        events += [Event("onset", column, start, start), Event("offset", column, end, end, duration)]
    markers = [
        (onset, match[2] if match else label)
        for onset, _, label in found
        if not (match := _OURS.fullmatch(label)) or match[1] == "marker"
    ]
    return Annotations(sorted(events, key=lambda event: (event.decided, event.channel)), markers, 1)


def restored(blocks: Blocks, found: list[Annotation], tracks: list[Track], chosen: list[int]) -> Blocks:
    """Put the gaps back, and take the padding off."""
    gaps = np.array([span for span in _spans(found, "lost", tracks) if span[0] in chosen], int).reshape(-1, 3)
    ends = [round(onset * (tracks[0].rate or 1)) for onset, _, label in found if label == "padding"]
    first = 0
    for block in blocks:
        for position, start, end in gaps[(gaps[:, 2] > first) & (gaps[:, 1] < first + len(block))]:
            block[max(0, start - first) : end - first, chosen.index(position)] = np.nan
        yield block[: max(0, ends[0] - first)] if ends else block
        first += len(block)
