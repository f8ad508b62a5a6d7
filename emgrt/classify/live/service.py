"""Subscribes to a daemon, and decides on its samples until interrupted."""

import contextlib
import logging
import time
from collections.abc import Hashable
from dataclasses import dataclass

import zmq

from emgrt.classify.live.decider import Decider
from emgrt.classify.live.publishing import POLL, Beside, GesturePublisher, Show
from emgrt.classify.live.relay import DistantClock, ToRelay, is_elsewhere
from emgrt.classify.live.sources import FromFile, ModelSource
from emgrt.classify.live.upkeep import RunningModel
from emgrt.config.schema import DaemonSettings
from emgrt.errors import EmgrtError
from emgrt.text import printable
from emgrt.wire.messages import Message
from emgrt.wire.subscriber import Subscriber

log = logging.getLogger(__name__)

_IDLE_POLL = 0.5


@dataclass(frozen=True)
class Task:
    source: ModelSource
    label_sets: list[str]
    threshold: float
    adapts: bool


def run(task: Task, daemon: DaemonSettings, show: Show) -> None:
    """Classify until interrupted, and `show` each change of label."""
    _Service(task, daemon, show).run()


class _Service:
    """Each model gets its own sockets and session. So on a change a driver stops, and waits for rest.

    With no model nothing is bound, which leaves the port to a classifier that someone starts by hand.
    """

    def __init__(self, task: Task, daemon: DaemonSettings, show: Show) -> None:
        self._task, self._daemon, self._show = task, daemon, show
        self._endpoint = daemon.keyed_endpoint()
        self._is_distant = is_elsewhere(self._endpoint)
        self._status: Message | None = None
        self._is_strict = isinstance(task.source, FromFile)  # A fault in the file that was named ends the command.

    def run(self) -> None:
        task, complaint = self._task, None
        while True:
            version = task.source.version(self._status)
            try:
                running = RunningModel(task.source.read(self._status), task.source, task.label_sets, task.adapts)
            except (EmgrtError, OSError) as error:
                if self._is_strict:
                    raise
                if complaint != (complaint := str(error)):
                    log.info(printable(f"Not classifying. {complaint}"))
                self._idle(version)
                continue
            with contextlib.closing(running):
                self._classify(running, version)
            self._is_strict, complaint = False, None

    def _idle(self, version: Hashable) -> None:
        """Return when there may be a model, and now and then in case reading it failed by chance."""
        again, is_first = time.monotonic() + 20 * _IDLE_POLL, self._status is None
        with Subscriber(self._endpoint, ["status"], timeout=_IDLE_POLL) as messages:
            while self._task.source.version(self._status) == version and time.monotonic() < again:
                if self._next(messages) and is_first:
                    return  # The complaint that no daemon is heard no longer holds.

    def _classify(self, running: RunningModel, version: Hashable) -> None:
        with contextlib.ExitStack() as stack:
            context = stack.enter_context(zmq.Context())
            distant = ToRelay(context, self._endpoint, stack) if self._is_distant else None
            gestures = GesturePublisher(distant or Beside(context, self._daemon, stack), self._show)
            stack.callback(gestures.finish)
            messages = stack.enter_context(Subscriber(self._endpoint, ["status", "level", "samples"], timeout=POLL))
            decider, clock = None, DistantClock()
            absence = silent = f"no daemon is heard at {self._endpoint}"
            while True:
                message = self._next(messages)
                if self._task.source.version(self._status) != version:
                    return
                if message and decider and message.session != decider.session:
                    decider, absence = None, silent
                if message and not decider and message.topic == "status":
                    decider, absence = self._begin(running, message)
                    if decider:
                        clock = DistantClock()
                        gestures.new_session()
                now = time.monotonic()
                if message and message.topic != "samples":
                    clock.observe(message.mono, now)
                daemons_now = clock.of(now) if distant else now
                decision = decider.take(message, daemons_now) if decider and message else None
                if not decision and gestures.is_due(now):
                    decision = decider.silence(daemons_now) if decider else gestures.unknown(absence)
                if decision:
                    gestures.publish(decision, now)
                running.adapt(now)

    def _begin(self, running: RunningModel, status: Message) -> tuple[Decider | None, str]:
        """Return a decider, or why there is none yet."""
        # Until its device speaks, the daemon only guesses at the rate and the channels.
        if status.state not in ("calibrating", "running"):
            return None, f"the daemon is {status.state}"
        try:
            return Decider(running.model, running.recogniser, self._task.threshold, status), ""
        except EmgrtError as error:
            if self._is_strict:
                raise
            return None, str(error).rstrip(".")

    def _next(self, messages: Subscriber) -> Message | None:
        try:
            message = next(messages)
        except TimeoutError:
            return None
        if message.topic == "status":
            self._status = message
        return message
