"""The people in a state folder. Each has a folder with a random name, so that no name is ever a path."""

import contextlib
import hashlib
import logging
import os
import re
import secrets
import shutil
import time
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from emgrt import text
from emgrt.config.state import StateFolder
from emgrt.errors import ConfigError, EmgrtError, suggest
from emgrt.people.profile import VERSION, Part, Profile, checked_name

log = logging.getLogger(__name__)

NOBODY = ""

_MAX_PROFILE = 16 << 20
_KEY = re.compile(r"[0-9a-f]{12}")


class Person(NamedTuple):
    key: str = NOBODY
    profile: Profile = Profile()


class _Choice(msgspec.Struct):
    version: int
    person: str


class Store:
    """Nobody's calibration is the folder's own calibration.json."""

    def __init__(self, state: StateFolder) -> None:
        self.state = state
        self._people = state.path / "people"
        self._choice = self._people / "chosen.json"

    def chosen(self) -> Person:
        try:
            return self._read(self.chosen_key())
        except _Unusable as error:
            raise ConfigError(f"{error} Restore it, or choose someone else with: emgrt person use") from None

    def nobody(self) -> Person:
        return self._read(NOBODY)

    def chosen_key(self) -> str:
        if os.access(self._people, os.F_OK) and not os.access(self._people, os.X_OK):
            cure = "Run this as a member of the service's group, or give that folder to the service's user."
            raise ConfigError(f"This user may not look into {self._people}, to see who is chosen. {cure}")
        if not os.access(self._choice, os.F_OK):
            return NOBODY
        choice = _decoded(self._choice, lambda values: msgspec.convert(values, _Choice))
        if choice.version != VERSION or not (choice.person == NOBODY or _KEY.fullmatch(choice.person)):
            raise _Unusable(f"{self._choice} is of another version, or damaged.")
        return str(choice.person)

    def choose(self, key: str) -> None:
        self._read(key)
        self._write(self._choice, msgspec.json.encode(_Choice(VERSION, key)) + b"\n")

    def everyone(self) -> list[Person]:
        """The removed too. One damaged file must not hide the others."""
        people = []
        for key in os.listdir(self._people) if self._people.exists() else ():  # noqa: PTH208
            try:
                people += [self._read(key)] if _KEY.fullmatch(key) else []
            except _Unusable as error:
                log.warning("%s", error)
        return sorted(people, key=lambda person: _folded(person.profile.name))

    def find(self, name: str | None, may_be_removed: bool = False) -> Person:
        """None is whoever is chosen. Case does not matter."""
        if name is None:
            return self.chosen()
        name, people = checked_name(name), self.everyone()
        for person in people:
            if _folded(person.profile.name) == _folded(name):
                if person.profile.removed and not may_be_removed:
                    raise ConfigError(f"{person.profile.name} was removed. `emgrt person undo` can bring them back.")
                return person
        known = [str(person.profile.name) for person in people if not person.profile.removed]
        raise ConfigError(f"There is no person {name!r}. {suggest(name, known) if known else 'Add them first.'}")

    def add(self, profile: Profile) -> Person:
        """They stay out of sight, as if removed, until the change that shows them. So that too can be undone."""
        name = checked_name(profile.name or "")
        new = {"name": name, "created": profile.created or time.time(), "removed": True}
        profile = msgspec.structs.replace(profile, **new, models={}, history=(), undone=())
        return self.save(Person(secrets.token_hex(6), profile))

    def change(self, person: Person, part: Part, value: Any) -> Person:
        profile = person.profile.changed(part, value, time.time())
        return person if profile is person.profile else self.save(Person(person.key, profile))

    def save(self, person: Person) -> Person:
        key, profile = person
        if key != NOBODY:
            self._check_name(person)
        if profile.removed and self.is_chosen(key):
            self.choose(NOBODY)
        own = profile if key != NOBODY else msgspec.structs.replace(profile, calibration=None)
        self._write(self.folder(key) / "profile.json", msgspec.json.format(msgspec.json.encode(own)) + b"\n")
        if key == NOBODY and profile.calibration != self.state.calibration():
            self.state.save_calibration(profile.calibration)
        return person

    def erase(self, person: Person) -> None:
        if self.is_chosen(person.key):
            self.choose(NOBODY)
        if person.key != NOBODY:
            shutil.rmtree(self.folder(person.key))
            self.state.adapted_file.unlink(missing_ok=True)  # It may hold their EMG.

    def folder(self, key: str) -> Path:
        return self.state.path if key == NOBODY else self._people / key

    # Files

    def model_file(self, person: Person, name: str) -> Path:
        if not re.fullmatch(r"[0-9a-f]{32}", digest := person.profile.models.get(name, "")):
            cure = suggest(name[:80], person.profile.models) if person.profile.models else "Train one first."
            raise ConfigError(f"{person.profile.name or 'The rig'} has no model {name[:80]!r}. {cure}")
        return self.folder(person.key) / "models" / f"{digest}.json"

    def keep_model(self, person: Person, name: str, content: bytes) -> Person:
        digest, folder = hashlib.sha256(content).hexdigest()[:32], self.folder(person.key) / "models"
        models = person.profile.models | {checked_name(name, "model"): digest}
        self._write(folder / f"{digest}.json", content)
        person = self.change(person, "models", models)
        for path in folder.glob("?" * 32 + ".json"):
            if path.stem not in person.profile.digests():
                path.unlink()
        return person

    def results(self, person: Person) -> dict[str, Path]:
        return {path.stem: path for path in sorted((self.folder(person.key) / "results").glob("[0-9]*.json"))}

    def keep_result(self, person: Person, content: bytes) -> str:
        """Results are numbered, and never replaced."""
        numbers = [int(name) for name in self.results(person) if name.isdecimal()]
        name = f"{max(numbers, default=0) + 1:06}"
        self._write(self.folder(person.key) / "results" / f"{name}.json", content)
        return name

    def _read(self, key: str) -> Person:
        path = self.folder(key) / "profile.json"
        if key != NOBODY:
            return Person(key, _decoded(path, Profile.parse))
        profile = _decoded(path, Profile.parse) if os.access(path, os.F_OK) else Profile()
        return Person(key, msgspec.structs.replace(profile, calibration=self.state.calibration()))

    def is_chosen(self, key: str) -> bool:
        try:
            return self.chosen_key() == key
        except _Unusable:
            return False

    def _check_name(self, person: Person) -> None:
        for key, other in self.everyone():
            if key != person.key and _folded(other.name) == _folded(person.profile.name):
                if other.removed:
                    cure = "Bring them back with `emgrt person undo`, or erase them with `remove --for-good`."
                    raise ConfigError(f"{other.name} was removed, but is still kept. {cure}")
                raise ConfigError(f"There is a person {other.name!r} already. Choose another name.")

    def _write(self, path: Path, content: bytes) -> None:
        """Only the service's user and group may look, whatever the umask."""
        try:
            self.state.path.mkdir(parents=True, exist_ok=True)
            for folder in reversed(path.relative_to(self.state.path).parents[:-1]):
                (self.state.path / folder).mkdir(0o750, exist_ok=True)
                self._hand_over(self.state.path / folder)
        except OSError as error:
            raise EmgrtError(f"Cannot save {path}: {error.strerror}. Check daemon.state_dir, and its disk.") from None
        self.state.replace(path, content, 0o640)
        self._hand_over(path)

    def _hand_over(self, path: Path) -> None:
        """The service must be able to read what `sudo emgrt person` has written while it was stopped."""
        if os.name == "posix" and os.geteuid() == 0:
            with contextlib.suppress(OSError):  # Not every file system has owners.
                folder = self.state.path.stat()
                os.lchown(path, folder.st_uid, folder.st_gid)


class _Unusable(ConfigError):
    pass


def _decoded(path: Path, parse: Any) -> Any:
    try:
        return parse(msgspec.json.decode(text.read_small(path, ConfigError, _MAX_PROFILE)))
    except (msgspec.DecodeError, ConfigError, RecursionError) as error:
        raise _Unusable(f"{path} is unusable. {str(error).rstrip('.')}.") from None


def _folded(name: str | None) -> str:
    return (name or "").casefold()
