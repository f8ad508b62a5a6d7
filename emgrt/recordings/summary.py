"""What a file was taken for, and why. `emgrt info` and the console's Review show it."""

import contextlib
import logging
import sys
from collections.abc import Iterable, Iterator
from logging.handlers import BufferingHandler
from typing import Literal

import msgspec
import numpy as np

from emgrt.recordings import units
from emgrt.recordings.contents import Block, Track
from emgrt.recordings.opened import Opened

MOST_GAPS = 10_000


class Channel(msgspec.Struct):
    """`number` is for --channel. One that is not read lies at another rate, on another device, or holds labels."""

    number: int
    name: str
    unit: str
    rate: float | None
    role: Literal["muscle", "auxiliary", "not read"]
    why: str


class Summary(msgspec.Struct):
    """`parts` are the variables or sheets that could be chosen."""

    program: str
    evidence: str
    rate_origin: str
    channels: list[Channel]
    remarks: list[str]
    parts: list[str]


def summarize(source: Opened, is_rate_given: bool) -> Summary:
    contents, first = source.contents, next(iter(source.chosen.values()))
    origin = first.rate_origin
    if is_rate_given:
        differs = first.rate and first.rate != source.rate
        origin = "you" + (f", in place of {first.rate:.10g}/s from {origin}" if differs else "")
    is_aux, channels = dict(zip(source.chosen, source.aux, strict=True)), []
    for position, own in enumerate(contents.tracks):
        track, rate = source.chosen.get(position, own), source.rate if position in is_aux else own.rate
        channels.append(Channel(position + 1, track.name, track.unit, rate, *_role(track, is_aux.get(position), first)))
    return Summary(contents.program, contents.evidence, origin, channels, [*contents.remarks], [*contents.parts])


def _role(track: Track, is_aux: bool | None, first: Track) -> tuple[Literal["muscle", "auxiliary", "not read"], str]:
    verdict, why = units.judge(track.name, track.unit)
    why = track.why or (why if verdict is track.is_muscle else "the file says so")
    if is_aux is None:
        is_apart = (track.rate, track.device) != (first.rate, first.device)
        return "not read", "it has another rate or device" if is_apart else why if track.is_muscle is False else ""
    if not is_aux and track.is_muscle is False:
        return "muscle", f"no channel looks like EMG, though {why}"
    return "auxiliary" if is_aux else "muscle", why or "nothing says otherwise"


class GapSurvey:
    """Notes the stretches in which all channels are lost, as the blocks go by. `lost` counts by channel."""

    def __init__(self) -> None:
        self.gaps: list[tuple[int, int]] = []
        self.rows, self.lost = 0, np.zeros(1, int)

    def watched(self, blocks: Iterable[Block]) -> Iterator[Block]:
        for block in blocks:
            is_lost = ~np.isfinite(block)
            self.lost = self.lost + is_lost.sum(axis=0)
            edges = self.rows + np.flatnonzero(np.diff(is_lost.all(axis=1), prepend=False, append=False))
            for start, end in edges.reshape(-1, 2)[: MOST_GAPS + 1 - len(self.gaps)].tolist():
                if self.gaps and self.gaps[-1][1] == start:
                    self.gaps[-1] = (self.gaps[-1][0], end)
                elif len(self.gaps) < MOST_GAPS:
                    self.gaps.append((start, end))
            self.rows += len(block)
            yield block


@contextlib.contextmanager
def warnings() -> Iterator[list[logging.LogRecord]]:
    """Collect what a reader left out or mended."""
    handler, log = BufferingHandler(sys.maxsize), logging.getLogger("emgrt")
    handler.setLevel(logging.WARNING)
    log.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        log.removeHandler(handler)
