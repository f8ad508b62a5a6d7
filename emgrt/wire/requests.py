"""Sends requests."""

import contextlib
import math
import os
import time

import msgspec
import zmq

from emgrt.errors import EmgrtError
from emgrt.wire import endpoints
from emgrt.wire.endpoints import Address, Endpoint, Role
from emgrt.wire.handshake import Handshakes, Refused
from emgrt.wire.messages import VERSION, Fields, to_json

_TIMEOUT = 2.0


class RequestError(EmgrtError):
    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


def request(address: Address | str, op: str, arguments: Fields | None = None, timeout: float = _TIMEOUT) -> Fields:
    """Return the reply, or raise RequestError with its code, or with "no_answer" or "refused"."""
    address = Address(address) if isinstance(address, str) else address
    try:
        frame = _exchange(address, to_json({"v": VERSION, "op": op, **(arguments or {})}), timeout)
        reply = msgspec.json.decode(frame, type=Fields)
    except Refused as error:
        raise RequestError("refused", str(error)) from None
    except msgspec.DecodeError:
        raise RequestError("no_answer", f"What answers at {address} is not emgrt. Check --endpoint.") from None
    if not reply.get("ok"):
        raise RequestError(str(reply.get("error")), str(reply.get("message")))
    return reply


def ask_daemon(endpoint: str | Endpoint, op: str, arguments: Fields | None = None, timeout: float = _TIMEOUT) -> Fields:
    try:
        return request(Endpoint.parse(endpoint).reachable.address(Role.REQUESTS), op, arguments, timeout)
    except RequestError as error:
        if error.code != "no_answer":
            raise
        # The socket's own port is one higher, and would be the wrong value for --endpoint.
        cure = "Start `emgrt run`, or check --endpoint."
        raise RequestError(error.code, f"No daemon answers at {endpoint}. {cure}") from None


def change_daemon(endpoint: str | Endpoint, op: str, arguments: Fields | None = None) -> Fields:
    control = ask_daemon(endpoint, "status")["control"]
    return request_change(Endpoint.parse(endpoint).reachable.address(Role.REQUESTS), control, op, arguments)


def request_change(
    public: Address, control: str, op: str, arguments: Fields | None = None, timeout: float = 30
) -> Fields:
    """Use the right of the address's key if it has one, and else the `control` socket."""
    if public.keys:
        return request(public, op, arguments, timeout)
    if not control.startswith("ipc://") or not os.access(control.removeprefix("ipc://"), os.W_OK):
        cure = "Run this on its machine as a member of its group, or use keys."
        raise RequestError("forbidden", f"You may not change what runs at {public}. {cure}")
    return request(control, op, arguments, timeout)


def _exchange(address: Address, frame: bytes, timeout: float) -> bytes:
    deadline = time.monotonic() + timeout
    socket: endpoints.Socket
    with (
        zmq.Context.instance().socket(zmq.REQ) as socket,
        contextlib.closing(Handshakes(socket, address)) as handshakes,
    ):
        socket.set(zmq.LINGER, 0)  # A request that timed out must not arrive later.
        endpoints.connect(socket, address)
        with contextlib.suppress(zmq.Again):  # It has been turned away already.
            socket.send(frame, zmq.NOBLOCK)
        while not endpoints.has_input(socket):
            handshakes.check()
            if (left := deadline - time.monotonic()) <= 0:
                raise RequestError("no_answer", f"Nothing answers at {address}. Start emgrt, or check --endpoint.")
            zmq.zmq_poll([(socket, zmq.POLLIN), (handshakes.socket, zmq.POLLIN)], math.ceil(1000 * left))
        return socket.recv()
