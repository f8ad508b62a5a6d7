"""`Subscriber`: the messages of a daemon, its motor driver and its classifier."""

import difflib
import math
import time
from collections.abc import Iterable
from typing import Self

import zmq

from emgrt.errors import ConfigError
from emgrt.wire import endpoints
from emgrt.wire.endpoints import Endpoint, Role
from emgrt.wire.messages import ROLES, Message, decode


class Subscriber:
    """Iterate over it for messages, as docs/wire.md lists them. It waits for the daemon, and outlasts restarts.

    `topics` defaults to all. If `timeout` seconds pass with no message, iterating raises TimeoutError,
    and may then go on. A message's `missed` counts those of its topic that were dropped just before it.
    `restarted` is true on the first message of a new session, from which sample numbers start again.
    """

    def __init__(
        self,
        endpoint: str = endpoints.DEFAULT,
        topics: Iterable[str] | None = None,
        timeout: float | None = None,
    ) -> None:
        self._endpoint = Endpoint.parse(endpoint)
        self._timeout = math.inf if timeout is None else timeout
        self._sessions: dict[Role, str] = {}
        self._next: dict[str, tuple[str, int]] = {}
        wanted = None if topics is None else _checked(topics)
        self._socket: endpoints.Socket = zmq.Context.instance().socket(zmq.SUB)
        self._socket.set(zmq.LINGER, 0)
        for prefix in [""] if wanted is None else [f"{topic} " for topic in wanted]:
            self._socket.subscribe(prefix)
        try:
            for role in {ROLES.get(topic, Role.MESSAGES) for topic in wanted or ROLES}:
                endpoints.connect(self._socket, self._endpoint.address(role))
        except ConfigError:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Message:
        if self._socket.closed:
            raise StopIteration
        deadline = time.monotonic() + self._timeout
        while True:
            try:
                message = decode(self._socket.recv(zmq.NOBLOCK))
            except zmq.Again:
                message = None
            if message is not None:
                return self._tracked(message)
            if (left := deadline - time.monotonic()) <= 0:
                raise TimeoutError(f"No message came from {self._endpoint} in {self._timeout:g} s. Is emgrt running?")
            self._socket.poll(math.ceil(1000 * min(left, 1)))

    def close(self) -> None:
        self._socket.close()

    def _tracked(self, message: Message) -> Message:
        role = ROLES.get(message.topic, Role.MESSAGES)
        message.restarted = self._sessions.get(role, message.session) != message.session
        self._sessions[role] = message.session
        session, expected = self._next.get(message.topic, (message.session, message.seq))
        message.missed = max(0, message.seq - (expected if session == message.session else 0))
        self._next[message.topic] = (message.session, message.seq + 1)
        return message


def _checked(topics: Iterable[str]) -> list[str]:
    """Unknown topics may be a later daemon's, but one that is nearly a known one is a slip."""
    wanted = [topics] if isinstance(topics, str) else list(topics)
    if not wanted:
        raise ConfigError("topics is empty. Name some, or leave it out for all.")
    for topic in wanted:
        if topic not in ROLES and (near := difflib.get_close_matches(topic.lower(), ROLES, n=1, cutoff=0.8)):
            raise ConfigError(f"There is no topic {topic!r}. Did you mean {near[0]!r}?")
    return wanted
