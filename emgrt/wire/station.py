"""The sockets of a service that acts on what a daemon says: the motor driver, or the trigger."""

import contextlib
import logging
import select
import threading
from collections.abc import Iterable, Iterator
from time import monotonic

import zmq

from emgrt.wire import endpoints
from emgrt.wire.daemon_clock import DaemonClock
from emgrt.wire.endpoints import Address, Endpoint, Role
from emgrt.wire.polled import NonBlockingClient
from emgrt.wire.publisher import Publisher
from emgrt.wire.requests import RequestError, request
from emgrt.wire.server import Server

log = logging.getLogger(__name__)

_NOBLOCK = int(zmq.NOBLOCK)
_CLOCK_SECONDS = 0.25


class Station:
    """It publishes at `messages`, and answers at `requests` and on `control`."""

    def __init__(self, daemon: Endpoint, messages: Address, requests: Address, stack: contextlib.ExitStack) -> None:
        self._daemon, self._stack = daemon, stack
        self._context = context = stack.enter_context(zmq.Context())
        self.publisher = Publisher(context, messages, stack)
        self.public = Server(context, requests, stack)
        self.control = Server.trusted(context, stack)
        if daemon.port:
            stack.enter_context(_explaining_refusal(daemon))
        self.clock_poller = ClockPoller(context, daemon, stack)

    def subscribe(self, roles: list[Role], topics: list[str]) -> "Inbox":
        return Inbox(self._context, map(self._daemon.address, roles), topics, self._stack)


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


@contextlib.contextmanager
def _explaining_refusal(daemon: Endpoint) -> Iterator[None]:
    """A daemon that turns the keys down is simply never heard. So a thread asks it, until it says yes or why not."""
    has_ended = threading.Event()

    def ask() -> None:
        while not has_ended.is_set():
            try:
                request(daemon.address(Role.REQUESTS), "status", timeout=0.5)
                return
            except RequestError as error:
                if error.code != "no_answer":
                    log.error("%s", error)
                    return

    thread = threading.Thread(target=ask, name="admission")
    thread.start()
    try:
        yield
    finally:
        has_ended.set()
        thread.join()
