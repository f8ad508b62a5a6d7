"""Subscribes to a daemon, and publishes `gesture` messages."""

import contextlib
import logging
import time
from collections.abc import Callable

import zmq

from emgrt.classify.live.decider import Decider, Decision
from emgrt.classify.machines.kernel import Machine
from emgrt.classify.model import UNKNOWN, Model
from emgrt.config.schema import DaemonSettings
from emgrt.errors import ConfigError, EmgrtError
from emgrt.text import printable
from emgrt.wire.endpoints import Endpoint, Role
from emgrt.wire.messages import Message
from emgrt.wire.publisher import Publisher
from emgrt.wire.structs import GestureMessage
from emgrt.wire.subscriber import Subscriber

log = logging.getLogger(__name__)

_POLL = 0.01
_REPEAT = 0.035  # With the poll, `unknown` is repeated within 50 ms.
_LOG_SECONDS = 1.0

Show = Callable[[Decision], None]


def run(model: Model, machine: Machine, threshold: float, daemon: DaemonSettings, show: Show) -> None:
    """Classify until interrupted, and `show` each change of label."""
    endpoint = daemon.keyed_endpoint()
    _check(model, endpoint, daemon.allow_remote)
    with contextlib.ExitStack() as stack:
        gestures = _GesturePublisher(
            Publisher(stack.enter_context(zmq.Context()), endpoint.address(Role.GESTURE), stack), show
        )
        stack.callback(gestures.finish)
        messages = stack.enter_context(Subscriber(endpoint, ["status", "level", "samples"], timeout=_POLL))
        decider, silent = None, f"no daemon is heard at {endpoint}"
        absence = silent
        while True:
            message = _next(messages)
            if message and decider and message.session != decider.session:
                decider, absence = None, silent
            if message and not decider and message.topic == "status":
                # Until its device speaks, the daemon only guesses at the rate and the channels.
                if message.state in ("calibrating", "running"):
                    decider = Decider(model, machine, threshold, message)
                    gestures.new_session()
                else:
                    absence = f"the daemon is {message.state}"
            now = time.monotonic()
            decision = decider.take(message, now) if decider and message else None
            if not decision and gestures.is_due(now):
                decision = decider.silence(now) if decider else gestures.unknown(absence)
            if decision:
                gestures.publish(decision, now)


def _check(model: Model, endpoint: Endpoint, allow_remote: bool) -> None:
    if model.recipe.method != "windows":
        raise EmgrtError(
            "The published method needs whole trials, so this model cannot run live. "
            "Give a table of trials, or train again without --method."
        )
    if not endpoint.is_local and not allow_remote:
        raise ConfigError(
            f"{endpoint} would let other machines read the gestures. Use 127.0.0.1, or set daemon.allow_remote = true."
        )


def _next(messages: Subscriber) -> Message | None:
    try:
        return next(messages)
    except TimeoutError:
        return None


class _GesturePublisher:
    def __init__(self, publisher: Publisher, show: Show) -> None:
        self._publisher, self._show = publisher, show
        self._last = Decision("", 0.0, 0, time.monotonic())
        self._said = 0.0
        self._logged = time.monotonic()  # Connecting takes a moment, which is not worth a line.
        self._logged_doubt: str | None = ""

    def new_session(self) -> None:
        """The daemon's sample numbers start again, so ours do."""
        self._publisher.new_session()

    def is_due(self, now: float) -> bool:
        return now >= self._said + _REPEAT

    def unknown(self, doubt: str | None) -> Decision:
        return Decision(UNKNOWN, 0.0, self._last.sample, self._last.mono, doubt)

    def publish(self, decision: Decision, now: float) -> None:
        if decision.doubt and decision.doubt == self._last.doubt and not self.is_due(now + _POLL):
            return  # A backlog must not become a burst.
        self._publisher.read_wall_clock()
        self._publisher.newly_wants("gesture")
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
        self._publisher.flush(0.5)

    def _send(self, d: Decision) -> None:
        self._publisher.send(GestureMessage(sample=d.sample, mono=d.mono, label=d.label, confidence=d.confidence))
