"""The activations in a recording, found as the daemon would find them."""

import heapq
from collections.abc import Callable, Iterator

import msgspec

from emgrt.core.events import Event
from emgrt.core.settings import DetectSettings
from emgrt.errors import FormatError
from emgrt.recordings.contents import Block
from emgrt.recordings.opened import Opened
from emgrt.recordings.recording import Change, Recording
from emgrt.replay.steps import ReplayStep, replay

WATCHED_STEPS = 20
_HINDSIGHT = 60  # Seconds. No onset is placed this long before it is decided.


class Activation(msgspec.Struct, frozen=True, gc=False):
    """Times are seconds from the recording's start. `decided` is when the onset was settled."""

    name: str
    onset: float
    offset: float
    duration: float | None
    peak: float | None
    rms: float | None
    reason: str | None
    decided: float
    channel: int


def detect(recording: Recording | Opened, settings: DetectSettings, rest: Block | None = None) -> list[Activation]:
    """Return the activations in order of onset. `rest` is samples of rest, for a recording that begins without."""
    return list(stream(Opened.of(recording), [Change(0, "start", settings)], rest))


def stream(
    source: Opened, changes: list[Change], rest: Block | None = None, watch: Callable[[ReplayStep], None] | None = None
) -> Iterator[Activation]:
    """Yield them in constant memory. `changes` begin with a start, and `watch` sees the progress."""
    rate, row = source.rate, 0
    onsets: dict[int, Event] = {}
    ended: list[tuple[int, int, int, Activation]] = []
    for step in replay(source, changes, rest, WATCHED_STEPS if watch else 1):
        row = step.row
        for event in step.events:
            if (onset := onsets.pop(event.channel, None)) is None:
                onsets[event.channel] = event
                continue
            span = (source.names[event.channel], onset.sample / rate, event.sample / rate, event.duration)
            found = Activation(*span, event.peak, event.rms, event.reason, onset.decided / rate, event.channel)
            heapq.heappush(ended, (onset.sample, event.channel, onset.decided, found))
        settled = min([row - _HINDSIGHT * rate, *(onset.sample for onset in onsets.values())])
        while ended and ended[0][0] < settled:
            yield heapq.heappop(ended)[3]
        if watch:
            watch(step)
    if rest is None and row <= (seconds := changes[0].settings.rest) * rate:
        raise FormatError(
            f"The recording lasts {row / rate:g} s, and its first {seconds:g} s are taken as rest. "
            "Lower detect.rest, or check the rate."
        )
    yield from (entry[3] for entry in sorted(ended))
