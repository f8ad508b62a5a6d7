"""Numbers and sends messages, and notices who subscribes."""

import contextlib
import secrets
import sys
import time

import zmq
import zmq.backend

from emgrt.wire import endpoints
from emgrt.wire.messages import VERSION, to_json
from emgrt.wire.structs import WireMessage

_BACKLOG = 1000  # Messages kept for a subscriber that has stopped reading.
_PATIENCE = 2.0  # Longer than a subscriber's garbage collection on a busy machine, and well inside the watchdog's time.
_SEND_TIMEOUT_MS = 50
_NOBLOCK = int(zmq.NOBLOCK)
_send = zmq.backend.Socket.send  # The compiled method, without its Python wrapper.
_MAX_SUBSCRIPTIONS_AT_ONCE = 64


class Publisher:
    """Sending never waits, unless `patient`: then only a subscriber that has stopped reading loses messages."""

    def __init__(self, context: endpoints.Context, address: endpoints.Address, stack: contextlib.ExitStack) -> None:
        self._socket = socket = stack.enter_context(context.socket(zmq.XPUB))
        socket.linger = 0
        socket.xpub_verbose = True
        socket.maxmsgsize = 4096
        socket.sndhwm = _BACKLOG
        socket.sndtimeo = _SEND_TIMEOUT_MS
        stack.enter_context(endpoints.bound(socket, address))
        self.fd = socket.fileno()
        self._connections: set[int] = set()
        self.read_wall_clock()
        self.new_session()

    def read_wall_clock(self) -> None:
        """Call it often, as the wall clock can step."""
        self._epoch = time.time() - time.monotonic()

    def new_session(self, patient: bool = False) -> None:
        self.session = secrets.token_hex(6)
        self._sent: dict[str, int] = {}
        self._flags = 0 if patient else _NOBLOCK
        self._socket.xpub_nodrop = patient

    def stamp(self, message: WireMessage) -> None:
        message.v, message.session, message.time = VERSION, self.session, message.mono + self._epoch

    def send(self, message: WireMessage, data: bytes | None = None) -> bytes:
        """Complete its header, and return its JSON."""
        topic = message.topic
        self.stamp(message)
        message.seq = self._sent.get(topic, 0)
        body = to_json(message)
        frame = topic.encode() + b" " + body
        self._send_frame(frame if data is None else b"%b\n%b" % (frame, data))
        self._sent[topic] = message.seq + 1
        return body

    def _send_frame(self, frame: bytes) -> None:
        try:
            _send(self._socket, frame, self._flags)
        except zmq.Again:
            self._wait_to_send(frame)

    def _wait_to_send(self, frame: bytes) -> None:
        """ZeroMQ makes room only after megabytes have gone, so the system's queues must tell who still reads."""
        unsent, moved_at = self._unsent_bytes(), time.monotonic()
        while time.monotonic() < moved_at + _PATIENCE:
            with contextlib.suppress(zmq.Again):
                self._socket.send(frame)
                return
            if (now_unsent := self._unsent_bytes()) != unsent:
                unsent, moved_at = now_unsent, time.monotonic()
        # One lossy send makes ZeroMQ pass over that subscriber until it reads again.
        self._socket.xpub_nodrop = False
        self._socket.send(frame)
        self._socket.xpub_nodrop = True

    def newly_wants(self, topic: str) -> bool:
        """Take in new subscriptions, and say whether one is to `topic`.

        Call it when `fd` is readable, and every 10 ms or so, since a send can swallow that signal.
        """
        wanted = False
        for _ in range(_MAX_SUBSCRIPTIONS_AT_ONCE):
            if not endpoints.has_input(self._socket):
                break
            frame = self._socket.recv(copy=False)
            if frame.bytes[:1] == b"\1":
                wanted |= f"{topic} ".encode().startswith(frame.bytes[1:])
                with contextlib.suppress(zmq.ZMQError):
                    self._connections.add(int(frame.get(zmq.SRCFD)))
        return wanted

    @property
    def joined(self) -> int:
        """How many connections have subscribed, to any number of topics."""
        return len(self._connections)

    def flush(self, seconds: float) -> None:
        """Wait up to `seconds` for subscribers to take what was sent.

        Lingering is not enough: a busy subscriber drops what is still in an ipc socket when its peer hangs up.
        """
        deadline, quiet = time.monotonic() + seconds, 0
        while quiet < 3 and time.monotonic() < deadline:
            time.sleep(0.005)
            quiet = 0 if self._unsent_bytes() else quiet + 1
        self._socket.linger = round(1000 * max(0, deadline - time.monotonic()))

    def _unsent_bytes(self) -> int:
        if sys.platform != "linux":  # Elsewhere this cannot be asked, and lingering has to do.
            return 0
        import fcntl
        import termios

        total = 0
        for fd in self._connections:
            with contextlib.suppress(OSError):  # It has hung up.
                total += int.from_bytes(fcntl.ioctl(fd, termios.TIOCOUTQ, bytes(4)), sys.byteorder)
        return total
