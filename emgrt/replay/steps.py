"""Runs the daemon's own kernel over blocks, and steers it as the daemon did."""

from collections.abc import Iterator
from typing import NamedTuple

import msgspec

from emgrt.core.design import design
from emgrt.core.detector import new_kernel
from emgrt.core.events import FAULTS, Event
from emgrt.recordings.contents import Block
from emgrt.recordings.opened import Opened
from emgrt.recordings.recording import Change

_SEAM_TICKS = 1  # A short gap restarts the filters, so that the joint with borrowed rest is no step.


class ReplayStep(NamedTuple):
    """The samples so far, the events that the latest ones settled, and why each channel is now invalid, if it is."""

    row: int
    events: list[Event]
    faults: list[str | None]


def replay(source: Opened, changes: list[Change], rest: Block | None = None, steps: int = 1) -> Iterator[ReplayStep]:
    """`changes` begin with a start. `rest` is learnt before the first sample. `steps` is about the fewest."""
    due, row = changes[::-1], 0
    longest = max(round(source.rate), source.length // steps)
    session: _Session | None = None
    for block in source.blocks():
        while len(block):
            events = []
            while due and due[-1].sample <= row:
                change = due.pop()
                if change.kind == "start":
                    session = _Session(source, change, rest)
                elif session:
                    events += session.apply(change)
                    session = None if change.kind in ("end", "reset") else session
            part = block[: min(longest, due[-1].sample - row) if due else longest]
            block, row = block[len(part) :], row + len(part)
            yield (
                ReplayStep(row, events + session.process(part), session.faults())
                if session
                else ReplayStep(row, events, [])
            )
    if session:
        last = [event for change in due[::-1] if change.kind != "start" for event in session.apply(change)]
        yield ReplayStep(row, last + session.apply(Change(row, "end")), [])


class _Session:
    def __init__(self, source: Opened, start: Change, rest: Block | None) -> None:
        self._rate, self._now = source.rate, start
        self._kernel = kernel = new_kernel(source.rate, len(source.names), start.settings)
        for channel, (rails, aux) in enumerate(zip(source.rails, source.aux, strict=True)):
            kernel.describe(channel, not aux, *rails)
        if rest is not None:
            kernel.relearn(len(rest))
            kernel.process(rest)
            kernel.skip(_SEAM_TICKS * kernel.tick)
        self._first, self._shift = start.sample, start.sample - kernel.count

    def process(self, block: Block) -> list[Event]:
        return self._published(self._kernel.process(block))

    def faults(self) -> list[str | None]:
        return [FAULTS[code] for code in self._kernel.levels()[4]]

    def apply(self, change: Change) -> list[Event]:
        kernel, old, new = self._kernel, self._now.settings, change.settings
        if change.channel is not None:
            kernel.set_lead_off(change.channel, change.kind == "lead_off")
            return []
        if change.kind != "steer":
            return self._published(kernel.close("fault" if change.kind == "stall" else change.kind))
        restart = msgspec.structs.replace(old, sensitivity=new.sensitivity, rest=new.rest) != new
        is_reset = restart or change.relearn or change.held != self._now.held
        events = self._published(kernel.close("reset")) if is_reset else []
        if restart or change.relearn:
            kernel.relearn(round(new.rest * self._rate))
        if new != old:
            new.check()
            kernel.configure(design(self._rate, new), restart)
        self._now = change
        return events

    def _published(self, events: list[Event]) -> list[Event]:
        if self._now.held:
            return []
        if not self._shift:
            return events
        return [
            msgspec.structs.replace(e, sample=max(self._first, e.sample + self._shift), decided=e.decided + self._shift)
            for e in events
        ]
