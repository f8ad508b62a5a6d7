"""Answers requests without ever waiting."""

import contextlib
import os
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import zmq

from emgrt.errors import suggest
from emgrt.wire import endpoints
from emgrt.wire.messages import VERSION, Fields, to_json
from emgrt.wire.requests import RequestError

MAX_REQUEST = 64 * 1024

T = TypeVar("T")
Reply = Callable[[Fields | RequestError], None]


@dataclass(frozen=True)
class Operation:
    """`run` takes the parsed arguments and a Reply, which it calls once, now or later."""

    arguments: Any  # A Struct, or whatever else msgspec decodes into.
    run: Callable[[Any, Reply], None]
    changes: bool = False  # It needs a trusted socket, or a key with that right.


class NoArguments(msgspec.Struct):
    pass


class Server:
    def __init__(self, context: endpoints.Context, address: endpoints.Address, stack: contextlib.ExitStack) -> None:
        self._socket = socket = stack.enter_context(context.socket(zmq.ROUTER))
        socket.linger = 100
        socket.sndhwm = socket.rcvhwm = 16
        socket.maxmsgsize = 64 * MAX_REQUEST  # Up to here a refusal is sent. Beyond, ZeroMQ hangs up.
        stack.enter_context(endpoints.bound(socket, address))
        self.address, self._keys = address.url, address.keys
        self.fd = socket.fileno()
        self.is_trusted = False

    @classmethod
    def trusted(cls, context: endpoints.Context, stack: contextlib.ExitStack) -> "Server":
        """Listen on a fresh ipc socket that only this user and group can open."""
        parent = os.environ.get("RUNTIME_DIRECTORY") or "/tmp"  # TMPDIR can be too long for a socket's path.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="emgrt-", dir=parent)))
        server = cls(context, endpoints.Address(f"ipc://{folder}/control"), stack)
        (folder / "control").chmod(0o660)
        folder.chmod(0o750)
        server.is_trusted = True
        return server

    def serve_one(self, operations: Mapping[str, Operation], is_busy: bool = False) -> bool:
        """Answer a request if one waits. `fd` signals only once, so call it again after any reply.

        While `is_busy` with a change, a trusted socket waits. A public one must go on answering, so it refuses changes.
        """
        if not endpoints.has_input(self._socket) or (is_busy and self.is_trusted):
            return False
        frames = self._socket.recv_multipart(copy=False)
        *route, request = (frame.bytes for frame in frames)
        # REQ ends its route with an empty frame, and DEALER need not send one.
        end = route.index(b"") + 1 if b"" in route else 1
        reply = partial(self._reply, route[:end])
        try:
            if len(route) > end:
                raise RequestError("bad_request", "A request is one frame of JSON.")
            operation = _operation(request, operations)
            if operation.changes:
                self._require_right(frames[-1])
                if is_busy:
                    raise RequestError("failed", "Another change is under way. Try again.")
            operation.run(_decoded(request, operation.arguments, "See docs/wire.md for its arguments."), reply)
        except RequestError as error:
            reply(error)
        return True

    def _require_right(self, frame: zmq.Frame) -> None:
        if keys := self._keys:
            if str(frame.get("User-Id")).encode() not in keys.changers:
                raise RequestError("forbidden", "This key may not make changes. Add it to daemon.admins, and restart.")
        elif not self.is_trusted:
            raise RequestError("forbidden", "Send changes to the socket that `control` names in the status.")

    def _reply(self, route: list[bytes], result: Fields | RequestError) -> None:
        if isinstance(result, RequestError):
            result = {"ok": False, "error": result.code, "message": str(result)}
        self._socket.send_multipart([*route, to_json({"ok": True, **result})], zmq.NOBLOCK)


class _RequestHead(msgspec.Struct):
    op: str
    v: int = VERSION


def _operation(request: bytes, operations: Mapping[str, Operation]) -> Operation:
    if len(request) > MAX_REQUEST:
        raise RequestError("too_large", f"The request has {len(request)} bytes, but {MAX_REQUEST} is the most.")
    head = _decoded(request, _RequestHead, 'A request looks like {"v":1,"op":"status"}.')
    if head.v != VERSION:
        raise RequestError("bad_version", f"The request has version {head.v}. Send version {VERSION}.")
    if (operation := operations.get(head.op)) is None:
        name = head.op[:40]
        raise RequestError(
            "unknown_op", f"There is no op {name!r}. {suggest(name, [op for op in operations if op[0] != '_'])}"
        )
    return operation


def _decoded(request: bytes, kind: type[T], cure: str) -> T:
    try:
        return msgspec.json.decode(request, type=kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise RequestError("bad_request", f"{error}. {cure}") from None
