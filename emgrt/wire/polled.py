"""A client's socket, for a loop that polls by itself and may never wait."""

import contextlib

import msgspec
import zmq

from emgrt.wire import endpoints
from emgrt.wire.messages import VERSION, Fields, to_json

_NOBLOCK = int(zmq.NOBLOCK)


class NonBlockingClient:
    """Each reply comes back with its request's `tag`. A request that cannot leave at once is dropped."""

    def __init__(self, context: endpoints.Context, address: endpoints.Address, stack: contextlib.ExitStack) -> None:
        self._socket = socket = stack.enter_context(context.socket(zmq.DEALER))
        socket.linger = 0
        socket.immediate = True
        socket.sndhwm = 4
        endpoints.connect(socket, address)
        self.fd = socket.fileno()

    def ask(self, op: str, tag: bytes) -> None:
        with contextlib.suppress(zmq.Again):
            self._socket.send_multipart([tag, b"", to_json({"v": VERSION, "op": op})], _NOBLOCK)

    def receive(self) -> tuple[bytes, Fields] | None:
        """Return the next tag and reply. A malformed reply has no fields."""
        if not endpoints.has_input(self._socket):
            return None
        frames = self._socket.recv_multipart(_NOBLOCK)
        try:
            return frames[0], msgspec.json.decode(frames[-1], type=Fields)
        except (ValueError, msgspec.DecodeError, RecursionError):
            return frames[0], {}
