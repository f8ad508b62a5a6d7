"""For a classifier on another machine. It sends its gestures to a relay, which publishes them beside the daemon."""

import contextlib
import logging
import math
import secrets
import socket as sockets
import time
from dataclasses import replace

import msgspec
import zmq

from emgrt.classify.live.decider import FRESH, Decision
from emgrt.classify.live.publishing import POLL, Beside, GesturePublisher, Show
from emgrt.config.schema import DaemonSettings
from emgrt.errors import ConfigError
from emgrt.text import printable
from emgrt.wire import endpoints
from emgrt.wire.endpoints import Context, Endpoint, Role
from emgrt.wire.messages import VERSION, to_json
from emgrt.wire.structs import GestureMessage

log = logging.getLogger(__name__)

_MAX_BYTES = 1 << 14
_PATIENCE = 2.0
_DRIFT = 2e-4  # More than two clocks part by, in seconds a second.


def is_elsewhere(endpoint: Endpoint) -> bool:
    """Whether the daemon is on another machine: its key is another's, or its address is not one of ours."""
    if endpoint.keys is not None and endpoint.keys.server != endpoint.keys.public:
        return True
    if (endpoint := endpoint.reachable).is_local:
        return False
    with sockets.socket(sockets.AF_INET6 if endpoint.place.startswith("[") else sockets.AF_INET) as probe:
        try:
            probe.bind((endpoint.place.strip("[]"), 0))
        except OSError:
            return True
    return False


class DistantClock:
    """The daemon's time. A link can only add delay, so it goes by the earliest arrivals."""

    def __init__(self) -> None:
        self._ahead, self._heard = math.inf, 0.0

    def observe(self, mono: float, now: float) -> None:
        self._ahead, self._heard = min(self._ahead + _DRIFT * (now - self._heard), now - mono), now

    def of(self, now: float) -> float:
        return now - self._ahead


class ToRelay:
    """The outlet of a classifier on another machine. Only the newest gesture waits to be sent."""

    def __init__(self, context: Context, daemon: Endpoint, stack: contextlib.ExitStack) -> None:
        self._socket = socket = stack.enter_context(context.socket(zmq.PUSH))
        socket.linger, socket.immediate, socket.conflate = 0, True, True
        endpoints.connect(socket, daemon.address(Role.GESTURE_RELAY))
        self._complain_at = time.monotonic() + _PATIENCE
        self.new_session()

    def new_session(self) -> None:
        self._session = secrets.token_hex(6)

    def send(self, message: GestureMessage) -> None:
        message.v, message.session = VERSION, self._session
        try:
            self._socket.send(to_json(message), zmq.NOBLOCK)
            self._complain_at = time.monotonic() + _PATIENCE
        except zmq.Again:
            if time.monotonic() > self._complain_at:
                self._complain_at = math.inf
                cure = "Run `emgrt classify --relay` on the daemon's machine, with this machine's key in daemon.admins."
                log.warning("Nobody gets the gestures. %s", cure)

    def flush(self) -> None:
        self._socket.linger = 500


def run(daemon: DaemonSettings, show: Show) -> None:
    """Relay until interrupted. A gesture keeps its `mono`, so a subscriber sees how old it really is."""
    if is_elsewhere(endpoint := daemon.keyed_endpoint()):
        raise ConfigError("Run the relay on the daemon's machine, with the daemon's own settings and key.")
    if not endpoint.keys:
        raise ConfigError("With no keys, anyone who reaches the relay could move the hand. Set daemon.key, on tcp://.")
    # A gesture moves the hand, so a key that may only read cannot send one.
    endpoint = endpoint.with_keys(replace(endpoint.keys, readers=endpoint.keys.changers))
    with contextlib.ExitStack() as stack:
        gestures = GesturePublisher(Beside(stack.enter_context(zmq.Context()), daemon, stack), show)
        socket = stack.enter_context(stack.enter_context(zmq.Context()).socket(zmq.PULL))  # A context has one key list.
        socket.linger, socket.maxmsgsize = 0, _MAX_BYTES
        stack.enter_context(endpoints.bound(socket, endpoint.address(Role.GESTURE_RELAY)))
        stack.callback(gestures.finish)
        session, heard = None, -math.inf
        while True:
            message = _parsed(socket.recv()) if socket.poll(round(1000 * POLL)) else None
            now = time.monotonic()
            if message:
                if message.session != session:
                    gestures.new_session()
                session, heard = message.session, now
                label, movements = printable(message.label), message.movements or {}
                gestures.publish(
                    Decision(label, message.confidence, message.sample, message.mono, None, movements), now
                )
            elif now - heard > FRESH and gestures.is_due(now):
                gestures.publish(gestures.unknown("no classifier sends to the relay"), now)


def _parsed(frame: bytes) -> GestureMessage | None:
    try:
        message = msgspec.json.decode(frame, type=GestureMessage)
    except (ValueError, RecursionError, msgspec.DecodeError):
        return None
    return message if message.v == VERSION and message.session else None
