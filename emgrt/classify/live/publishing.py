"""Sends decisions as `gesture` messages, and repeats `unknown` while there are none."""

import contextlib
import logging
import time
from collections.abc import Callable
from typing import Protocol

from emgrt.classify.live.decider import Decision
from emgrt.classify.machines.base import UNKNOWN
from emgrt.config.schema import DaemonSettings
from emgrt.errors import ConfigError
from emgrt.text import printable
from emgrt.wire.endpoints import Context, Role
from emgrt.wire.publisher import Publisher
from emgrt.wire.structs import GestureMessage

log = logging.getLogger(__name__)

POLL = 0.01

_REPEAT = 0.035  # With the poll, `unknown` is repeated within 50 ms.
_LOG_SECONDS = 1.0

Show = Callable[[Decision], None]


class Outlet(Protocol):
    def new_session(self) -> None: ...
    def send(self, message: GestureMessage) -> None: ...
    def flush(self) -> None: ...


class Beside:
    """The outlet on the daemon's machine, beside the daemon's own sockets."""

    def __init__(self, context: Context, daemon: DaemonSettings, stack: contextlib.ExitStack) -> None:
        endpoint = daemon.keyed_endpoint()
        if not endpoint.is_local and not daemon.allow_remote:
            cure = "Use 127.0.0.1, or set daemon.allow_remote = true."
            raise ConfigError(f"{endpoint} would let other machines read the gestures. {cure}")
        self._publisher = Publisher(context, endpoint.address(Role.GESTURE), stack)

    def new_session(self) -> None:
        self._publisher.new_session()

    def send(self, message: GestureMessage) -> None:
        self._publisher.read_wall_clock()
        self._publisher.newly_wants("gesture")
        self._publisher.send(message)

    def flush(self) -> None:
        self._publisher.flush(0.5)


class GesturePublisher:
    def __init__(self, outlet: Outlet, show: Show) -> None:
        self._outlet, self._show = outlet, show
        self._last = Decision("", 0.0, 0, time.monotonic())
        self._said = 0.0
        self._logged = time.monotonic()  # Connecting takes a moment, which is not worth a line.
        self._logged_doubt: str | None = ""

    def new_session(self) -> None:
        """The daemon's sample numbers start again, so ours do."""
        self._outlet.new_session()

    def is_due(self, now: float) -> bool:
        return now >= self._said + _REPEAT

    def unknown(self, doubt: str | None) -> Decision:
        return Decision(UNKNOWN, 0.0, self._last.sample, self._last.mono, doubt)

    def publish(self, decision: Decision, now: float) -> None:
        if decision.doubt and decision.doubt == self._last.doubt and not self.is_due(now + POLL):
            return  # A backlog must not become a burst.
        self._send(decision)
        previous, self._last, self._said = self._last, decision, now
        if decision.label != previous.label:
            self._show(decision)
        if decision.doubt != self._logged_doubt and now > self._logged + _LOG_SECONDS:
            self._logged, self._logged_doubt = now, decision.doubt
            log.info(printable(f"Not classifying: {decision.doubt}." if decision.doubt else "Classifying."))

    def finish(self) -> None:
        """No subscriber is left with a movement as the last word."""
        self._send(self.unknown(None))
        self._outlet.flush()

    def _send(self, decision: Decision) -> None:
        label, confidence, sample, mono, _, movements = decision
        self._outlet.send(
            GestureMessage(sample=sample, mono=mono, label=label, confidence=confidence, movements=dict(movements))
        )
