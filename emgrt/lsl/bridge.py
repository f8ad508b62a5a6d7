"""Follows a daemon, and stamps its messages on LSL's clock."""

import contextlib
import logging
import math
import socket
import time
from itertools import pairwise

import pylsl

from emgrt.lsl.outlets import Outlets, layout_of
from emgrt.wire.endpoints import Endpoint
from emgrt.wire.messages import Message, is_on_our_clock
from emgrt.wire.requests import RequestError, ask_daemon
from emgrt.wire.subscriber import Subscriber

log = logging.getLogger(__name__)

_ROUND_TRIPS = 10  # The quickest of the last so many gives the daemon's clock.
_FIRST_LEVELS = 4


def run(endpoint: Endpoint, name: str) -> None:
    bridge = _Bridge(endpoint.reachable, name)
    with Subscriber(endpoint, ["status", "samples", "level", "activation", "marker"], timeout=3) as messages:
        is_waiting = False
        while True:
            try:
                bridge.take(next(messages))
                is_waiting = False
            except TimeoutError:
                if not is_waiting:
                    log.warning("Waiting for a daemon at %s ...", endpoint)
                is_waiting = True


class _Bridge:
    """The outlets outlast a daemon's restart, unless its channels or rate change."""

    def __init__(self, endpoint: Endpoint, name: str) -> None:
        self._endpoint, self._name = endpoint, name
        self._status: Message | None = None
        self._level_samples: list[int] = []
        self._outlets: Outlets | None = None
        self._trips: list[tuple[float, float]] = []  # Each one's seconds, and the offset that it gave.
        self._asked_at = -math.inf

    def take(self, message: Message) -> None:
        # Until samples flow, a status may hold only a guess at the device's channels.
        if message.topic == "status" and message.state in ("calibrating", "running"):
            self._follow(message)
        if not self._status or message.session != self._status.session or not self._trips:
            return
        if message.topic == "samples" and message.missed:
            log.warning("This machine is too busy, and %d blocks of samples were lost.", message.missed)
        if self._outlets:
            self._outlets.push(message, message.mono + min(self._trips)[1])
        elif message.topic == "level":
            self._offer(self._status, message)

    def _follow(self, status: Message) -> None:
        if self._status and status.session != self._status.session:
            self._trips, self._level_samples, self._asked_at = [], [], -math.inf
        self._status = status
        if self._outlets and self._outlets.layout != layout_of(status):
            self._outlets = None
        if self._outlets:
            self._outlets.follow(status)
        if time.monotonic() - self._asked_at > 0.5:
            self._asked_at = time.monotonic()
            is_here = is_on_our_clock(self._endpoint, status)
            for _ in range(3 if is_here else 1):  # Any one reading may be interrupted.
                self._compare_clocks(is_here)

    def _compare_clocks(self, is_here: bool) -> None:
        with contextlib.suppress(RequestError):
            before = pylsl.local_clock()
            theirs = time.monotonic() if is_here else ask_daemon(self._endpoint, "status")["now"]
            after = pylsl.local_clock()
            self._trips = [*self._trips[1 - _ROUND_TRIPS :], (after - before, (before + after) / 2 - theirs)]

    def _offer(self, status: Message, level: Message) -> None:
        """A few levels give their rate. A loss can lengthen a step between them, so take the shortest."""
        self._level_samples.append(level.sample)
        if len(self._level_samples) == _FIRST_LEVELS:
            step = min(after - before for before, after in pairwise(self._level_samples))
            identity = f"emgrt {socket.gethostname()} {self._endpoint}"
            self._outlets, self._level_samples = Outlets(self._name, identity, status, status.rate / step), []
            log.info("Offering %s, %s-levels and %s-markers.", *[self._name] * 3)
