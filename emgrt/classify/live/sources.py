"""Which model a running classifier is to use. It changes with its file, or with the person who is chosen."""

import contextlib
import hashlib
import time
from abc import ABC, abstractmethod
from collections.abc import Hashable
from pathlib import Path

from emgrt.classify import homes, storage
from emgrt.config.schema import DaemonSettings
from emgrt.config.state import StateFolder
from emgrt.errors import EmgrtError
from emgrt.people.client import People
from emgrt.wire.messages import Message

_LOOK_SECONDS = 0.5


class ModelSource(ABC):
    """`memory` is where adapting is saved."""

    memory: Path

    @abstractmethod
    def version(self, status: Message | None) -> Hashable:
        """Return what changes when another model must be used. It is called for each message, so it is quick."""

    @abstractmethod
    def read(self, status: Message | None) -> bytes:
        """Raise EmgrtError if there is no model to use."""


class FromFile(ModelSource):
    """The file is taken to be the model of whoever is chosen when the classifier first hears the daemon."""

    def __init__(self, path: Path) -> None:
        self._path, self.memory = path, path.with_name(f"{path.name}.adapted")
        self._owner: list[str | None] = []
        self._look_at, self._stamp = 0.0, (0, 0)

    def __str__(self) -> str:
        return str(self._path)

    def version(self, status: Message | None) -> Hashable:
        if time.monotonic() >= self._look_at:
            self._look_at = time.monotonic() + _LOOK_SECONDS
            with contextlib.suppress(OSError):  # If the file is gone, the model in memory stays.
                self._stamp = (found := self._path.stat()).st_ino, found.st_mtime_ns
        return self._stamp, self._is_anothers(status)

    def read(self, status: Message | None) -> bytes:
        if self._is_anothers(status):
            raise EmgrtError(f"Another person is chosen than the one for whom {self} was started.")
        return storage.read(self._path)

    def _is_anothers(self, status: Message | None) -> bool:
        if status is None:
            return False
        self._owner = self._owner or [getattr(status, "person", None)]
        return self._owner != [getattr(status, "person", None)]


class FromPerson(ModelSource):
    def __init__(self, daemon: DaemonSettings) -> None:
        self._people, self.memory = People.at(daemon.keyed_endpoint()), StateFolder.of(daemon).adapted_file

    def __str__(self) -> str:
        return "The chosen person's model"

    def version(self, status: Message | None) -> str | None:
        return getattr(status, "models", {}).get(homes.NAME)

    def read(self, status: Message | None) -> bytes:
        if status is None:
            raise EmgrtError("No daemon is heard yet, so no person's model is known.")
        if not (digest := self.version(status)):
            whose = getattr(status, "person", None) or "The rig"
            raise EmgrtError(f"{whose} has no model. Train one in the console, or with: emgrt train --live")
        content = self._people.read(None, "models", homes.NAME)
        if not hashlib.sha256(content).hexdigest().startswith(digest):
            raise EmgrtError("The model was replaced while it was read.")
        return content
