"""Reaches the people of a rig: through its daemon, or if none runs on this machine, in its state folder."""

import base64
import logging
import secrets
from collections.abc import Callable
from typing import Any

import msgspec

from emgrt.config.schema import DaemonSettings
from emgrt.config.state import StateFolder
from emgrt.errors import EmgrtError
from emgrt.people.profile import VERSION, Part
from emgrt.people.requests import CHUNK, OP, Action, Desk, Request, Shelf
from emgrt.people.store import Store
from emgrt.wire.endpoints import Endpoint, Role, is_vacant
from emgrt.wire.messages import Fields
from emgrt.wire.requests import RequestError, ask_daemon, change_daemon

log = logging.getLogger(__name__)


class People:
    """Where a `name` may be None, that is whoever is chosen."""

    def __init__(self, ask: Callable[[Request], Fields], daemon: str | Endpoint | None = None) -> None:
        self._ask, self._daemon = ask, daemon

    @classmethod
    def at(cls, endpoint: str | Endpoint) -> "People":
        def ask(request: Request) -> Fields:
            try:
                return change_daemon(endpoint, OP, msgspec.to_builtins(request))
            except RequestError as error:
                if error.code == "unknown_op":
                    raise EmgrtError("The daemon is of a release that knows no people. Upgrade it.") from None
                raise

        return cls(ask, endpoint)

    @classmethod
    def of(cls, daemon: DaemonSettings) -> "People":
        endpoint = daemon.keyed_endpoint()
        if not is_vacant(endpoint.reachable.address(Role.REQUESTS)):
            return cls.at(endpoint)
        folder = StateFolder.of(daemon)
        log.info("No daemon runs at %s, so this uses %s.", endpoint, folder.path)
        desk = Desk(Store(folder))
        return cls(lambda request: msgspec.to_builtins(desk.answer(request)))

    def status(self) -> Fields | None:
        """The daemon's, if one runs."""
        return ask_daemon(self._daemon, "status") if self._daemon else None

    def ask(self, action: Action, name: str | None = None, **fields: Any) -> Fields:
        reply = self._ask(Request(action, name, **fields))
        return {key: value for key, value in reply.items() if key != "ok"}

    def everyone(self) -> list[Fields]:
        return list(self.ask("list")["people"])

    def add(self, name: str) -> Fields:
        added = self.ask("add", value={"version": VERSION, "name": name})
        return self.change(added["name"], "removed", False)

    def change(self, name: str | None, part: Part, value: Any) -> Fields:
        """Return the person as they were."""
        return self.ask("change", name, part=part, value=value)

    def read(self, name: str | None, shelf: Shelf, file: str) -> bytes:
        content, identity = b"", None
        while True:
            reply = self.ask("get", name, shelf=shelf, file=file, offset=len(content))
            if identity not in (None, reply["id"]):  # It was replaced meanwhile.
                return self.read(name, shelf, file)
            content, identity = content + base64.b64decode(reply["data"]), reply["id"]
            if len(content) >= reply["size"] or not reply["data"]:
                return content

    def write(self, name: str | None, shelf: Shelf, content: bytes, file: str = "") -> str:
        """`name` is `status.person` from when the work began, so here None is nobody. Return the file's name.

        A model replaces the one of its name, which can be undone. A result gets the next number.
        """
        place = {"shelf": shelf, "file": file, "upload": secrets.token_hex(8), "size": len(content)}
        for offset in range(0, len(content) or 1, CHUNK):
            reply = self.ask("put", name or "", **place, offset=offset, data=content[offset : offset + CHUNK])
        return str(reply["file"])
