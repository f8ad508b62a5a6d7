"""Follows a daemon, and stamps its messages on LSL's clock."""

import contextlib
import logging
import math
import socket
import time

import pylsl

from emgrt.lsl.outlets import Outlets, layout_of
from emgrt.wire.endpoints import Endpoint
from emgrt.wire.messages import Message
from emgrt.wire.requests import RequestError, ask_daemon
from emgrt.wire.subscriber import Subscriber

log = logging.getLogger(__name__)

_ROUND_TRIPS = 10  # The quickest of the last so many gives the daemon's clock.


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
                    log.warning("Waiting for a daemon at %s.", endpoint)
                is_waiting = True


class _Bridge:
    """The outlets outlast a daemon's restart, unless its channels or rate change."""

    def __init__(self, endpoint: Endpoint, name: str) -> None:
        self._endpoint, self._name = endpoint, name
        self._status: Message | None = None
        self._first_level: Message | None = None
        self._outlets: Outlets | None = None
        self._trips: list[tuple[float, float]] = []  # Each one's seconds, and the offset that it gave.
        self._asked_at = -math.inf

    def take(self, message: Message) -> None:
        if message.topic == "status":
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
            self._trips, self._first_level, self._asked_at = [], None, -math.inf
        self._status = status
        if self._outlets and status.state in ("calibrating", "running"):
            self._outlets.follow(status)
        if self._outlets and self._outlets.layout != layout_of(status):
            self._outlets = None
        if time.monotonic() - self._asked_at > 0.5:
            self._asked_at = time.monotonic()
            for _ in range(3 if self._endpoint.is_local else 1):  # Any one reading may be interrupted.
                self._compare_clocks()

    def _compare_clocks(self) -> None:
        with contextlib.suppress(RequestError):
            before = pylsl.local_clock()
            theirs = time.monotonic() if self._endpoint.is_local else ask_daemon(self._endpoint, "status")["now"]
            after = pylsl.local_clock()
            self._trips = [*self._trips[1 - _ROUND_TRIPS :], (after - before, (before + after) / 2 - theirs)]

    def _offer(self, status: Message, level: Message) -> None:
        """Two levels in a row give their rate."""
        if self._first_level and not level.missed:
            identity = f"emgrt {socket.gethostname()} {self._endpoint}"
            self._outlets = Outlets(
                self._name, identity, status, status.rate / (level.sample - self._first_level.sample)
            )
            log.info("Offering %s, %s-levels and %s-markers.", *[self._name] * 3)
        self._first_level = level
