"""Runs the daemon's own kernel over blocks, and steers it as the daemon did."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import msgspec
import numpy as np

from emgrt.core.engine import Engine
from emgrt.core.events import FAULTS, Event
from emgrt.recordings.contents import Block
from emgrt.recordings.opened import Opened
from emgrt.recordings.recording import Change
from emgrt.recordings.summary import GapSurvey
from emgrt.replay import reduced

_SEAM_TICKS = 1  # A short gap restarts the filters, so that the joint with borrowed rest is no step.


class ReplayStep(NamedTuple):
    """The samples so far, the events that the latest ones settled, and why each channel is now invalid, if it is."""

    row: int
    events: list[Event]
    faults: list[str | None]


def replay(source: Opened, changes: list[Change], rest: Block | None = None, steps: int = 1) -> Iterator[ReplayStep]:
    """`changes` begin with a start. `rest` is learnt before the first sample. `steps` is about the fewest.

    Samples count at the source's rate, also where the detector ran at a lower one.
    """
    if (factor := reduced.factor(source.rate)) == 1:
        yield from _replay(source, source.blocks(), 1, changes, rest, steps)
        return
    survey = GapSurvey()
    blocks = reduced.blocks(survey.watched(source.blocks()), factor, source.rails)
    rest = None if rest is None else np.concatenate(list(reduced.blocks([rest], factor, source.rails)))
    changes = [change._replace(sample=change.sample // factor) for change in changes]
    for row, events, faults in _replay(source, blocks, factor, changes, rest, steps):
        events = [msgspec.structs.replace(e, sample=e.sample * factor, decided=e.decided * factor) for e in events]
        yield ReplayStep(min(row * factor, survey.rows), events, faults)


def _replay(
    source: Opened, blocks: Iterable[Block], factor: int, changes: list[Change], rest: Block | None, steps: int
) -> Iterator[ReplayStep]:
    due, row, rate = changes[::-1], 0, source.rate / factor
    longest = max(round(rate), source.length // factor // steps)
    stretch: _ReplayedSession | None = None
    for block in blocks:
        while len(block):
            events = []
            while due and due[-1].sample <= row:
                change = due.pop()
                if change.kind == "start":
                    stretch = _ReplayedSession(source, rate, change, rest)
                elif stretch:
                    events += stretch.apply(change)
                    stretch = None if change.kind in ("end", "reset") else stretch
            part = block[: min(longest, due[-1].sample - row) if due else longest]
            block, row = block[len(part) :], row + len(part)
            yield (
                ReplayStep(row, events + stretch.process(part), stretch.faults())
                if stretch
                else ReplayStep(row, events, [])
            )
    if stretch:
        last = [event for change in due[::-1] if change.kind != "start" for event in stretch.apply(change)]
        yield ReplayStep(row, last + stretch.apply(Change(row, "end")), [])


class _ReplayedSession:
    """The part of a recording that one session of the daemon made."""

    def __init__(self, source: Opened, rate: float, start: Change, rest: Block | None) -> None:
        self._engine = engine = Engine(rate, start.settings, source.names, source.rails, source.aux)
        engine.hold(start.held)
        if rest is not None:
            engine.kernel.relearn(len(rest))
            engine.process(rest)
            engine.skip(_SEAM_TICKS * engine.kernel.tick)
        self._first, self._shift = start.sample, start.sample - engine.kernel.count

    def process(self, block: Block) -> list[Event]:
        return self._shifted(self._engine.process(block))

    def faults(self) -> list[str | None]:
        return [FAULTS[code] for code in self._engine.kernel.levels()[4]]

    def apply(self, change: Change) -> list[Event]:
        engine = self._engine
        if change.channel is not None:
            engine.kernel.set_lead_off(change.channel, change.kind == "lead_off")
            return []
        if change.kind != "steer":
            return self._shifted(engine.close("fault" if change.kind == "stall" else change.kind))
        change.settings.check()
        events = engine.retune(change.settings) + (engine.relearn() if change.relearn else [])
        return self._shifted(events + engine.hold(change.held))

    def _shifted(self, events: list[Event]) -> list[Event]:
        if not self._shift:
            return events
        return [
            msgspec.structs.replace(e, sample=max(self._first, e.sample + self._shift), decided=e.decided + self._shift)
            for e in events
        ]
