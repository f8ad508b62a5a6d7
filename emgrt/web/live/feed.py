"""What the tabs read: one log of packets, and the latest of each kind of state. A tab only keeps its place in it."""

import asyncio
import itertools
import time
from collections import deque
from dataclasses import dataclass, field

from emgrt.web.packets import packet
from emgrt.wire.messages import Fields

HISTORY = 31.0  # Seconds, which fill the longest window of a tab that has just opened.


@dataclass
class Place:
    entry: int = 0
    states: dict[str, bytes] = field(default_factory=dict)


class Feed:
    """Use it from the event loop only."""

    def __init__(self) -> None:
        self._log: deque[tuple[float, bytes]] = deque()
        self._end = 0
        self._states: dict[str, bytes] = {}
        self._news = asyncio.Event()
        self._session: str | None = None

    def add(self, session: str | None, entry: bytes, states: dict[str, Fields | None]) -> None:
        """`entry` is packets of the daemon's `session`. Those of an earlier one are forgotten."""
        now = time.monotonic()
        if session != self._session:
            self._session = session
            self._log.clear()
        if entry:
            self._log.append((now, entry))
            self._end += 1
        while self._log and self._log[0][0] < now - HISTORY:
            self._log.popleft()
        self._states |= {name: packet({"type": name, "value": value}) for name, value in states.items()}
        self._news.set()
        self._news = asyncio.Event()

    async def news(self) -> None:
        await self._news.wait()

    def since(self, place: Place) -> bytes:
        """Return all that a tab lacks, and move its place on."""
        states = [value for name, value in self._states.items() if place.states.get(name) != value]
        entries = [entry for _, entry in itertools.islice(reversed(self._log), self._end - place.entry)]
        place.entry, place.states = self._end, dict(self._states)
        return b"".join((*states, *reversed(entries)))
