"""Answers requests without ever waiting."""

import contextlib
import os
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import msgspec
import zmq

from emgrt.errors import suggest
from emgrt.wire import endpoints
from emgrt.wire.messages import VERSION, Fields, to_json
from emgrt.wire.requests import RequestError

MAX_REQUEST = 64 * 1024

Reply = Callable[[Fields | RequestError], None]


@dataclass(frozen=True)
class Operation:
    """`run` takes the parsed arguments and a Reply, which it calls once, now or later."""

    arguments: type[msgspec.Struct]
    run: Callable[[Any, Reply], None]
    changes: bool = False  # Only a trusted socket offers it.


class NoArguments(msgspec.Struct):
    pass


class Server:
    def __init__(self, context: endpoints.Context, address: str, stack: contextlib.ExitStack) -> None:
        self._socket = socket = stack.enter_context(context.socket(zmq.ROUTER))
        socket.linger = 100
        socket.sndhwm = socket.rcvhwm = 16
        socket.maxmsgsize = 64 * MAX_REQUEST  # Up to here a refusal is sent. Beyond, ZeroMQ hangs up.
        stack.enter_context(endpoints.bound(socket, address))
        self.address = address
        self.fd = socket.fileno()
        self.is_trusted = False

    @classmethod
    def trusted(cls, context: endpoints.Context, stack: contextlib.ExitStack) -> "Server":
        """Listen on a fresh ipc socket that only this user and group can open."""
        parent = os.environ.get("RUNTIME_DIRECTORY") or "/tmp"  # TMPDIR can be too long for a socket's path.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="emgrt-", dir=parent)))
        server = cls(context, f"ipc://{folder}/control", stack)
        (folder / "control").chmod(0o660)
        folder.chmod(0o750)
        server.is_trusted = True
        return server

    def serve_one(self, operations: Mapping[str, Operation], is_busy: bool = False) -> bool:
        """Answer a request if one waits, unless `is_busy`. `fd` signals only once, so also call this now and then."""
        if not endpoints.has_input(self._socket) or is_busy:
            return False
        *route, request = self._socket.recv_multipart()
        # REQ ends its route with an empty frame, and DEALER need not send one.
        end = route.index(b"") + 1 if b"" in route else 1
        reply = partial(self._reply, route[:end])
        try:
            if len(route) > end:
                raise RequestError("bad_request", "A request is one frame of JSON.")
            operation, arguments = self._parse(request, operations)
            operation.run(arguments, reply)
        except RequestError as error:
            reply(error)
        return True

    def _parse(self, request: bytes, operations: Mapping[str, Operation]) -> tuple[Operation, msgspec.Struct]:
        if len(request) > MAX_REQUEST:
            raise RequestError("too_large", f"The request has {len(request)} bytes, but {MAX_REQUEST} is the most.")
        try:
            head = msgspec.json.decode(request, type=_Head)
            if head.v != VERSION:
                raise RequestError("bad_version", f"The request has version {head.v}. Send version {VERSION}.")
            if (operation := operations.get(head.op)) is None:
                name = head.op[:40]
                raise RequestError("unknown_op", f"There is no op {name!r}. {suggest(name, operations)}")
            if operation.changes and not self.is_trusted:
                raise RequestError("forbidden", f"Send {head.op} to the socket that `control` names in the status.")
            return operation, msgspec.json.decode(request, type=operation.arguments)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            raise RequestError("bad_request", f'{error}. A request looks like {{"v":1,"op":"status"}}.') from None

    def _reply(self, route: list[bytes], result: Fields | RequestError) -> None:
        if isinstance(result, RequestError):
            result = {"ok": False, "error": result.code, "message": str(result)}
        self._socket.send_multipart([*route, to_json({"ok": True, **result})], zmq.NOBLOCK)


class _Head(msgspec.Struct):
    op: str
    v: int = VERSION
