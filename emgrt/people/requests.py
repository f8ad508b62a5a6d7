"""What may be asked of a store. A daemon answers for its own, since only it may write there."""

import time
from typing import Any, Literal

import msgspec

from emgrt.errors import ConfigError
from emgrt.people.profile import Part, Profile, checked_name
from emgrt.people.store import NOBODY, Person, Store
from emgrt.wire.messages import Fields
from emgrt.wire.structs import Count

OP = "_people"  # Private to emgrt's own commands.
CHUNK = 40_000  # In base64, it fits a request.
MAX_FILE = 64 << 20

_UPLOADS = 4

Shelf = Literal["models", "results"]
Action = Literal["list", "show", "add", "use", "change", "erase", "undo", "redo", "get", "put"]


class Request(msgspec.Struct, omit_defaults=True):
    action: Action
    name: str | None = None  # None is whoever is chosen. For `use` it is nobody.
    part: Part | None = None
    value: Any = None
    # A file goes in chunks.
    shelf: Shelf = "results"
    file: str = ""
    upload: str = ""
    offset: Count = 0
    size: Count = 0
    data: bytes = b""


class Desk:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._uploads: dict[str, bytearray] = {}

    def answer(self, request: Request) -> Fields:
        store, action = self._store, request.action
        if action == "list":
            return {"people": [self._summary(person) for person in store.everyone()]}
        if action == "add":
            return self._summary(store.add(Profile.parse(request.value)))
        if action == "use":
            store.choose(NOBODY if request.name is None else store.find(request.name).key)
            return self._whole(store.chosen())
        if action == "put":
            return self._put(request)
        if action == "erase" and request.name is None:
            raise ConfigError("Name the person to erase, since that cannot be undone.")
        person = store.find(request.name, may_be_removed=True)
        if action == "get":
            return self._get(person, request)
        if action == "show":
            return self._whole(person)
        before = self._whole(person)
        if action == "erase":
            store.erase(person)
        elif action == "change":
            self._change(person, request.part, request.value)
        else:
            profile, change = person.profile.undo(request.part, time.time(), is_redo=action == "redo")
            return self._whole(store.save(Person(person.key, profile))) | {"part": change.part, "when": change.time}
        return before

    def _change(self, person: Person, part: Part | None, value: Any) -> None:
        if part not in ("name", "removed", "fitting") or (person.key == NOBODY and part != "fitting"):
            raise ConfigError("Nobody is chosen. Name a person.")
        if part == "fitting":
            value = person.profile.fitting.changed(value)
        self._store.change(person, part, checked_name(str(value)) if part == "name" else value)

    def _get(self, person: Person, request: Request) -> Fields:
        if request.shelf == "models":
            path = self._store.model_file(person, request.file)
        elif (found := self._store.results(person).get(request.file)) is None:
            raise ConfigError(f"There is no result {request.file[:80]!r}.")
        else:
            path = found
        with path.open("rb") as file:
            file.seek(request.offset)
            return {"data": file.read(8 * CHUNK), "size": path.stat().st_size, "id": path.stem}

    def _put(self, request: Request) -> Fields:
        if request.size > MAX_FILE:
            raise ConfigError(f"The file has {request.size >> 20} MB, but {MAX_FILE >> 20} is the most.")
        content = self._uploads.pop(request.upload, bytearray())
        if len(content) != request.offset:
            raise ConfigError("The file did not arrive whole. Try again.")
        content += request.data
        if len(content) < request.size:
            self._uploads = dict(list(self._uploads.items())[-_UPLOADS:]) | {request.upload: content}
            return {}
        # "" is nobody, even if a person has been chosen since the work began.
        person = self._store.find(request.name, True) if request.name != "" else self._store.nobody()
        if request.shelf == "models":
            self._store.keep_model(person, request.file, bytes(content))
            return {"file": request.file}
        return {"file": self._store.keep_result(person, bytes(content))}

    def _summary(self, person: Person) -> Fields:
        profile = person.profile
        return {
            "name": profile.name,
            "chosen": self._store.is_chosen(person.key),
            "removed": profile.removed,
            "created": profile.created,
            "calibrated": profile.calibration and profile.calibration.time,
            "fitted": bool(msgspec.to_builtins(profile.fitting)),
            "models": list(profile.models),
            "results": len(self._store.results(person)),
        }

    def _whole(self, person: Person) -> Fields:
        profile = person.profile
        parts = {part: getattr(profile, part) for part in ("calibration", "sensitivity", "fitting")}
        for stack in ("history", "undone"):
            parts[stack] = [{"time": change.time, "part": change.part} for change in getattr(profile, stack)]
        return self._summary(person) | msgspec.to_builtins(parts) | {"files": list(self._store.results(person))}  # type: ignore[no-any-return]
