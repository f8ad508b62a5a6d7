"""The one subscription that serves all tabs."""

import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable

import numpy as np

from emgrt.people.words import calibration_age
from emgrt.web.live.preview import Preview
from emgrt.web.live.tap import Tap
from emgrt.web.live.trace import Tracer
from emgrt.web.packets import packet
from emgrt.wire.endpoints import Endpoint
from emgrt.wire.messages import Fields, Message, is_on_our_clock, wire_fields
from emgrt.wire.subscriber import Subscriber

log = logging.getLogger(__name__)

Deliver = Callable[[str | None, bytes, dict[str, Fields | None]], None]

_TOPICS = ("status", "samples", "level", "activation", "marker", "prompt", "gesture")
_BATCH = 0.016  # Seconds: a frame of the screen.
_IDLE = 0.1
_DAEMON_SILENCE, _DRIVER_SILENCE, _CLASSIFIER_SILENCE = 2.5, 1.0, 0.5
_PRIVATE = ("control", "seq", "mono", "time")


class Listener:
    """Its threads call `deliver` ten times a second or more, whether or not there is a daemon."""

    def __init__(self, daemon: Endpoint, driver: Endpoint, deliver: Deliver, preview: Preview) -> None:
        self.status: Fields | None = None
        self.tap: Tap | None = None  # Whoever wants one channel's samples sets it.
        self._daemon, self._driver, self._deliver = daemon.reachable, driver, deliver
        self._preview = preview
        self._tracer: Tracer | None = None
        self._session: str | None = None
        self._drive: tuple[float, Fields | None] = (0.0, None)
        self._gesture: tuple[float, Fields | None] = (0.0, None)
        self._refusals: dict[str, str] = {}
        self._heard = self._fed = -math.inf
        self._delay = 0.0
        self._packets: list[bytes] = []
        self._levels: list[Message] = []
        self._events: list[bytes] = []
        self._is_closing = False
        self._threads = [
            threading.Thread(target=job, daemon=True) for job in (self._follow_daemon, self._follow_driver)
        ]

    @property
    def is_alive(self) -> bool:
        return all(thread.is_alive() for thread in self._threads)

    @property
    def drive(self) -> Fields | None:
        """The driver's latest message, unless it has fallen silent."""
        heard, drive = self._drive
        return drive if time.monotonic() <= heard + _DRIVER_SILENCE else None

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def close(self) -> None:
        self._is_closing = True
        for thread in self._threads:
            thread.join()

    def _follow_driver(self) -> None:
        with Subscriber(self._driver, ["drive"], _IDLE) as messages:
            while not self._is_closing:
                if message := self._next(messages, "driver"):
                    self._drive = (time.monotonic(), _public(message))

    def _follow_daemon(self) -> None:
        delivered = 0.0
        with Subscriber(self._daemon, _TOPICS, _IDLE) as messages:
            while not self._is_closing:
                if (message := self._next(messages, "daemon")) and message.topic == "gesture":
                    self._gesture = (time.monotonic(), _public(message))
                elif message:
                    self._heard = time.monotonic()
                    self._take(message)
                # Samples come last of what the daemon sends at one time.
                waited = time.monotonic() - delivered
                if waited >= (_BATCH / 2 if message and message.topic == "samples" else _IDLE / 2):
                    delivered = time.monotonic()
                    self._flush(delivered)

    def _next(self, messages: Subscriber, peer: str) -> Message | None:
        with contextlib.suppress(TimeoutError):
            try:
                message = next(messages)
                self._refusals.pop(peer, None)
                return message
            except PermissionError as error:
                if self._refusals.get(peer) != str(error):
                    log.error("%s", error)
                self._refusals[peer] = str(error)
                time.sleep(_IDLE)
        return None

    def _take(self, message: Message) -> None:
        if message.topic == "status":
            self._take_status(message)
        elif message.session != self._session or self._tracer is None:
            return
        elif message.topic == "level":
            self._levels.append(message)
            self._preview.step(message, self.drive)
        elif message.topic != "samples":
            self._events.append(packet(_public(message) | {"type": message.topic}))
        elif message.count:
            first, columns = self._tracer.columns(message.sample, message.data)
            self._packets.append(packet({"type": "trace", "first": first}, columns))
            self._fed = self._heard
            if tap := self.tap:
                tap.take(message)
            # Another machine's clock says nothing about delay.
            self._delay = self._heard - message.mono if is_on_our_clock(self._daemon, message) else 0.0

    def _take_status(self, message: Message) -> None:
        status = _public(message)
        if message.session != self._session or self._tracer is None:
            self._session, self._tracer, self._fed = message.session, Tracer(status), -math.inf
            self._packets, self._levels, self._events = [], [], []
        self._tracer.follow(status)
        self._preview.follow(message)
        self.status = status | {"step": self._tracer.step, "age": calibration_age(wire_fields(message))}

    def _flush(self, now: float) -> None:
        if now > self._heard + _DAEMON_SILENCE:
            self.status = None
        if self._levels:
            self._packets.append(_levels_packet(self._levels))
        entry = b"".join(self._packets + self._events)
        self._packets, self._levels, self._events = [], [], []
        heard, drive = self._drive
        refusal = self._refusals.get("daemon")
        states = {
            "status": self.status,
            "drive": drive
            and (
                {"state": "silent", "wasMoving": any(drive.get("outputs") or ())}
                if now > heard + _DRIVER_SILENCE
                else drive
            ),
            "gesture": self._gesture[1] if now <= self._gesture[0] + _CLASSIFIER_SILENCE else None,
            "preview": self._preview.state() if self.status else None,
            "pulse": {"now": now, "silence": now - self._fed, "delay": self._delay, "refusal": refusal},
        }
        self._deliver(self._session, entry, states)


def _public(message: Message) -> Fields:
    return {name: value for name, value in wire_fields(message).items() if name not in _PRIVATE}


def _levels_packet(levels: list[Message]) -> bytes:
    """Its values are ticks x (envelope, threshold, effort, active, valid) x channels."""
    values = np.array([(each.envelope, each.threshold, each.effort, each.active, each.valid) for each in levels], float)
    return packet({"type": "levels", "samples": [each.sample for each in levels]}, values)
