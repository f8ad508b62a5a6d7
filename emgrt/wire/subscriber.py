"""`Subscriber`: the messages of a daemon, its motor driver and its classifier."""

import difflib
import importlib
import math
import time
from collections.abc import Iterable
from typing import Self

import zmq

from emgrt.errors import ConfigError
from emgrt.wire import endpoints
from emgrt.wire.endpoints import Endpoint, Role
from emgrt.wire.handshake import Handshakes
from emgrt.wire.keys import PathLike
from emgrt.wire.messages import ROLES, Message, decode

_SILENCE = 5.0  # Seconds after which a connection is taken for dead, and made anew.
_POLLIN = int(zmq.POLLIN)


class Subscriber:
    """Iterate over it for messages, as docs/wire.md lists them. It waits for the daemon, and outlasts restarts.

    `topics` defaults to all. If `timeout` seconds pass with no message, iterating raises TimeoutError,
    and may then go on. A message's `missed` counts those of its topic that were dropped just before it.
    `restarted` is true on the first message of a new session, from which sample numbers start again.

    `key` and `server_key` are the files of docs/network.md. If the daemon turns them down, or wants them and has
    none, iterating raises PermissionError.

    Like any ZeroMQ socket, it serves one thread at a time, and that includes `close`.
    """

    def __init__(
        self,
        endpoint: str | Endpoint = endpoints.DEFAULT,
        topics: Iterable[str] | None = None,
        timeout: float | None = None,
        *,
        key: PathLike | None = None,
        server_key: PathLike | None = None,
    ) -> None:
        self._endpoint = Endpoint.parse(endpoint).reachable.with_key_files(key, server_key)
        self._timeout = math.inf if timeout is None else timeout
        self._sessions: dict[Role, str] = {}
        self._next: dict[str, tuple[str, int]] = {}
        self._wanted = None if topics is None else _checked(topics)
        self._roles = sorted({ROLES.get(topic, Role.MESSAGES) for topic in self._wanted or ROLES})
        if self._wanted is None or "samples" in self._wanted:
            importlib.import_module("numpy")  # Or the first such message would wait for it.
        # Across a network, the daemon's status of each second is its heartbeat.
        crosses_network = self._endpoint.keys is not None or not self._endpoint.is_local
        self._needs_heartbeat = crosses_network and Role.MESSAGES in self._roles
        self._open()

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
        while (message := self._receive()) is None:
            self._handshakes.check()
            now = time.monotonic()
            if self._needs_heartbeat and now - self._heard_at > _SILENCE:
                self.close()
                self._open()
            if now >= deadline:
                raise TimeoutError(f"No message came from {self._endpoint} in {self._timeout:g} s. Is emgrt running?")
            sockets = [(self._socket, _POLLIN), (self._handshakes.socket, _POLLIN)]
            zmq.zmq_poll(sockets, math.ceil(1000 * min(deadline - now, 1)))
        return self._tracked(message)

    def close(self) -> None:
        self._handshakes.close()
        self._socket.close()

    def _open(self) -> None:
        self._heard_at = time.monotonic()
        self._socket: endpoints.Socket = zmq.Context.instance().socket(zmq.SUB)
        self._socket.set(zmq.LINGER, 0)
        self._handshakes = Handshakes(self._socket, self._endpoint.address(self._roles[0]))
        heartbeat = ["status"] if self._needs_heartbeat else []
        for prefix in [""] if self._wanted is None else {f"{topic} " for topic in self._wanted + heartbeat}:
            self._socket.subscribe(prefix)
        try:
            for role in self._roles:
                endpoints.connect(self._socket, self._endpoint.address(role))
        except ConfigError:
            self.close()
            raise

    def _receive(self) -> Message | None:
        while endpoints.has_input(self._socket):
            self._heard_at = time.monotonic()
            message = decode(self._socket.recv())
            if message is None or self._wanted is None or message.topic in self._wanted:
                return message
        return None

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
