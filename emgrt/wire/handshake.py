"""Notices that a peer turns a socket away, where ZeroMQ would go on waiting in silence."""

import os
import sys
import weakref

import zmq

from emgrt.errors import EmgrtError
from emgrt.wire import endpoints
from emgrt.wire.endpoints import Address

_EVENTS = (
    zmq.Event.HANDSHAKE_SUCCEEDED
    | zmq.Event.HANDSHAKE_FAILED_AUTH
    | zmq.Event.HANDSHAKE_FAILED_PROTOCOL
    | zmq.Event.HANDSHAKE_FAILED_NO_DETAIL
)
_HANG_UPS = 4  # One can be a daemon that is ending.


class Refused(EmgrtError, PermissionError):
    pass


class Handshakes:
    """Make it before connecting `watched`, and close it first. Call `check` when `socket` is readable."""

    def __init__(self, watched: endpoints.Socket, address: Address) -> None:
        self._address = address
        self._hang_ups = 0
        name = f"inproc://handshakes-{os.urandom(8).hex()}"
        watched.monitor(name, _EVENTS)
        self.socket: endpoints.Socket = watched.context.socket(zmq.PAIR)
        self.socket.rcvhwm = 0  # A full monitor would block every socket of the context.
        self.socket.connect(name)
        # So would one whose reader is gone, which is what collecting these sockets unclosed would leave.
        self._unwatch = weakref.finalize(self, _unwatch, watched, self.socket, os.getpid())
        self._unwatch.atexit = False  # Another thread may still be using them.

    def check(self) -> None:
        while endpoints.has_input(self.socket):
            head, place = self.socket.recv_multipart()  # pyzmq's own parser would load asyncio.
            event = int.from_bytes(head[:2], sys.byteorder)
            if place.decode().rpartition(":")[2] != self._address.url.rpartition(":")[2]:
                continue
            self._hang_ups = self._hang_ups + 1 if event == zmq.Event.HANDSHAKE_FAILED_NO_DETAIL else 0
            if reason := self._reason(event):
                raise Refused(f"{self._address} {reason}")

    def close(self) -> None:
        self._unwatch()

    def _reason(self, event: int) -> str | None:
        has_keys = self._address.keys is not None
        if event == zmq.Event.HANDSHAKE_FAILED_AUTH:
            return "does not know this key. Add its .key file to daemon.clients there, and restart the daemon."
        if event == zmq.Event.HANDSHAKE_FAILED_PROTOCOL and not has_keys:
            return "needs keys, or is not emgrt. Give yours with --key, and the daemon's with --server-key."
        if has_keys and (event == zmq.Event.HANDSHAKE_FAILED_PROTOCOL or self._hang_ups >= _HANG_UPS):
            return "does not have this server key, or uses none. Check --server-key against daemon.key there."
        return None


def _unwatch(watched: endpoints.Socket, reader: endpoints.Socket, owner: int) -> None:
    if os.getpid() == owner and not watched.closed:  # A forked child must not touch its parent's sockets.
        watched.monitor(None, 0)
    reader.close(linger=0)
