"""Subscribes to a daemon, and decides on its samples until interrupted."""

import contextlib
import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import zmq

from emgrt.classify.live.decider import Decider, Decision
from emgrt.classify.live.publishing import POLL, Beside, GesturePublisher, Show
from emgrt.classify.live.relay import DistantClock, ToRelay, is_elsewhere
from emgrt.classify.live.upkeep import RunningModel, stamp_of
from emgrt.config.schema import DaemonSettings
from emgrt.errors import EmgrtError
from emgrt.wire.messages import Message
from emgrt.wire.subscriber import Subscriber

log = logging.getLogger(__name__)

_LOOK_SECONDS = 0.5


@dataclass(frozen=True)
class Task:
    """`find` says which model to use now. If it `waits`, a missing or unfit model does not end the classifier."""

    find: Callable[[], Path | None]
    label_sets: list[str]
    threshold: float
    adapts: bool
    waits: bool = False


def run(task: Task, daemon: DaemonSettings, show: Show) -> None:
    """Classify until interrupted, and `show` each change of label."""
    endpoint = daemon.keyed_endpoint()
    is_distant = is_elsewhere(endpoint)
    with contextlib.ExitStack() as stack:
        classifier = stack.enter_context(contextlib.closing(_Classifier(task, is_distant, str(endpoint))))
        context = stack.enter_context(zmq.Context())
        outlet = ToRelay(context, endpoint, stack) if is_distant else Beside(context, daemon, stack)
        gestures = GesturePublisher(outlet, show)
        stack.callback(gestures.finish)
        messages = stack.enter_context(Subscriber(endpoint, ["status", "level", "samples"], timeout=POLL))
        while True:
            classifier.step(_next(messages), gestures)


class _Classifier:
    """A new model starts a new session, as a new daemon does. So a driver stops, and waits for rest."""

    def __init__(self, task: Task, is_distant: bool, place: str) -> None:
        self._task, self._is_distant = task, is_distant
        self._absence = self._silent = f"no daemon is heard at {place}"
        self._running: RunningModel | None = None
        self._decider: Decider | None = None
        self._clock: DistantClock | None = None
        self._look_at, self._lack = 0.0, ""
        self._load(task.find(), task.waits)

    def step(self, message: Message | None, gestures: GesturePublisher) -> None:
        if message and self._decider and message.session != self._decider.session:
            self._decider, self._absence = None, self._silent
        if message and not self._decider and message.topic == "status":
            self._begin(message, gestures)
        now = daemons_now = time.monotonic()
        if self._decider and self._clock:
            if message and message.topic == "level":
                self._clock.observe(message.mono, now)
            daemons_now = self._clock.of(now)
        decision: Decision | None = self._decider.take(message, daemons_now) if self._decider and message else None
        if not decision and gestures.is_due(now):
            absence = self._absence if self._running else self._lack
            decision = self._decider.silence(daemons_now) if self._decider else gestures.unknown(absence)
        if decision:
            gestures.publish(decision, now)
        self._keep_up(now, gestures)

    def close(self) -> None:
        if self._running:
            self._running.close()
        self._running = self._decider = None

    def _begin(self, status: Message, gestures: GesturePublisher) -> None:
        # Until its device speaks, the daemon only guesses at the rate and the channels.
        if status.state not in ("calibrating", "running"):
            self._absence = f"the daemon is {status.state}"
        elif self._running:
            try:
                self._decider = Decider(self._running.model, self._running.recogniser, self._task.threshold, status)
            except EmgrtError as error:
                if not self._task.waits:
                    raise
                self._absence = str(error).rstrip(".")
                return
            self._clock = DistantClock() if self._is_distant else None
            gestures.new_session()

    def _keep_up(self, now: float, gestures: GesturePublisher) -> None:
        if self._running:
            self._running.adapt(now)
        if now >= self._look_at:
            self._look_at, path = now + _LOOK_SECONDS, self._task.find()
            if (stamp := stamp_of(path)) != self._stamp and (stamp or self._task.waits):
                gestures.publish(gestures.unknown(None), now)
                self._load(path, waits=True)
                self._absence = "the model has changed"

    def _load(self, path: Path | None, waits: bool) -> None:
        self.close()
        self._stamp, self._lack = stamp_of(path), "no model has been trained"
        if path and (self._stamp or not waits):
            try:
                self._running = RunningModel(path, self._task.label_sets, self._task.adapts)
            except (EmgrtError, OSError) as error:
                if not waits:
                    raise
                self._lack = str(error).rstrip(".")


def _next(messages: Subscriber) -> Message | None:
    try:
        return next(messages)
    except TimeoutError:
        return None
