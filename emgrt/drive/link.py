"""The driver's sockets to the daemon and the classifier."""

import contextlib
import select
from collections.abc import Iterable
from time import monotonic

import zmq

from emgrt.drive.clocks import DaemonClock
from emgrt.wire import endpoints
from emgrt.wire.endpoints import Address, Endpoint, Role
from emgrt.wire.polled import NonBlockingClient

_NOBLOCK = int(zmq.NOBLOCK)
_CLOCK_SECONDS = 0.25


class Inbox:
    """`fd` signals only once, so take frames until `has_input` is false."""

    def __init__(
        self, context: endpoints.Context, addresses: Iterable[Address], topics: list[str], stack: contextlib.ExitStack
    ) -> None:
        self._socket = socket = stack.enter_context(context.socket(zmq.SUB))
        socket.linger = 0
        for topic in topics:
            socket.subscribe(f"{topic} ")
        for address in addresses:
            endpoints.connect(socket, address)
        self.fd, self._receive = socket.fileno(), socket.recv

    def has_input(self) -> bool:
        return endpoints.has_input(self._socket)

    def wait(self, seconds: float) -> None:
        """Sleep, unless or until a frame is there."""
        if not self.has_input():
            select.select([self.fd], [], [], seconds)

    def receive(self) -> bytes | None:
        """Return the next frame as it came. Right after `fd` has signalled, it is quicker not to ask first."""
        try:
            return self._receive(_NOBLOCK)
        except zmq.Again:
            return None


class ClockPoller:
    """Keeps `clock` up to date."""

    def __init__(self, context: endpoints.Context, daemon: Endpoint, stack: contextlib.ExitStack) -> None:
        self.clock = DaemonClock(daemon.is_local)
        self._client = NonBlockingClient(context, daemon.address(Role.REQUESTS), stack)
        self.fd = self._client.fd
        self._asked: dict[bytes, float] = {}
        self._due = 0.0

    def step(self, now: float, followed_session: str | None) -> None:
        if now >= self._due and not self.clock.is_settled(followed_session):
            self._due, tag = now + _CLOCK_SECONDS, repr(now).encode()
            self._asked = dict(list(self._asked.items())[-8:]) | {tag: now}
            self._client.ask("status", tag)
        if answer := self._client.receive():
            tag, reply = answer
            asked, session, daemon_now = self._asked.pop(tag, None), reply.get("session"), reply.get("now")
            if asked is not None and isinstance(session, str) and isinstance(daemon_now, float):
                self.clock.observe(session, asked, daemon_now, monotonic())
