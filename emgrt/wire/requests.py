"""Sends requests."""

import os

import msgspec
import zmq

from emgrt.errors import EmgrtError
from emgrt.wire import endpoints
from emgrt.wire.endpoints import Endpoint, Role
from emgrt.wire.messages import VERSION, Fields, to_json


class RequestError(EmgrtError):
    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


def request(address: str, op: str, arguments: Fields | None = None, timeout: float = 2.0) -> Fields:
    """Return the reply, or raise RequestError with its code, or with "no_answer"."""
    socket: endpoints.Socket
    with zmq.Context.instance().socket(zmq.REQ) as socket:
        socket.set(zmq.LINGER, 0)  # A request that timed out must not arrive later.
        endpoints.connect(socket, address)
        socket.send(to_json({"v": VERSION, "op": op, **(arguments or {})}))
        if not socket.poll(round(1000 * timeout)):
            raise RequestError("no_answer", f"Nothing answers at {address}. Start emgrt, or check --endpoint.")
        try:
            reply = msgspec.json.decode(socket.recv(), type=Fields)
        except msgspec.DecodeError:
            raise RequestError("no_answer", f"What answers at {address} is not emgrt. Check --endpoint.") from None
    if not reply.get("ok"):
        raise RequestError(str(reply.get("error")), str(reply.get("message")))
    return reply


def ask_daemon(endpoint: str, op: str, arguments: Fields | None = None) -> Fields:
    return request(Endpoint.parse(endpoint).address(Role.REQUESTS), op, arguments)


def change_daemon(endpoint: str, op: str, arguments: Fields | None = None) -> Fields:
    """Send a request to the daemon's control socket."""
    control: str = ask_daemon(endpoint, "status")["control"]
    if not os.access(control.removeprefix("ipc://"), os.W_OK):
        cure = "Run this on its machine, as its user or a member of its group."
        raise RequestError("forbidden", f"You may not change the daemon at {endpoint}. {cure}")
    return request(control, op, arguments, timeout=30)
