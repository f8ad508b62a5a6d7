"""A person as one file, to move them to another rig. It leaves out their takes and their earlier values."""

import contextlib
from typing import Any

import msgspec

from emgrt import text
from emgrt.config.fitting import Fitting
from emgrt.errors import ConfigError, EmgrtError
from emgrt.people.client import People
from emgrt.people.profile import VERSION, Profile, checked_name
from emgrt.people.requests import Shelf

MAX_SIZE = 256 << 20

_KIND = "emgrt person"
_PARTS = ("name", "created", "calibration", "sensitivity", "fitting")


class _Files(msgspec.Struct):
    models: dict[str, dict[str, Any]] = {}
    results: list[dict[str, Any]] = []


def exported(people: People, name: str | None) -> bytes:
    person = people.ask("show", name)

    def read(shelf: Shelf, file: str) -> msgspec.Raw:
        return msgspec.Raw(people.read(person["name"], shelf, file))

    document = {"kind": _KIND, "version": VERSION} | {part: person[part] for part in _PARTS}
    document["models"] = {file: read("models", file) for file in person["models"]}
    document["results"] = [read("results", file) for file in person["files"]]
    return msgspec.json.encode(document) + b"\n"


def import_person(people: People, content: bytes, name: str | None, label: str) -> str:
    """Add them whole or not at all, and return their name. `label` is the file's, for errors."""
    try:
        document = msgspec.json.decode(text.decode(content))
        if not isinstance(document, dict) or document.get("kind") != _KIND:
            raise ConfigError("It holds no person.")
        parts = {part: document[part] for part in (*_PARTS, "version") if part in document}
        profile, files = Profile.parse(parts), msgspec.convert(document, _Files)
        Fitting().changed(parts.get("fitting", {}))  # An unknown key must not be dropped unsaid.
    except (msgspec.DecodeError, RecursionError, ConfigError) as error:
        raise ConfigError(f"{label} cannot be imported. {str(error).rstrip('.')}. Give an exported person.") from None
    if name is None and profile.name is None:
        raise ConfigError(f"{label} names nobody. Give the name that they should have.")
    name = checked_name(str(profile.name) if name is None else name)
    people.ask("add", value=parts | {"name": name})
    try:
        for file, model in files.models.items():
            people.write(name, "models", msgspec.json.encode(model), file)
        for result in files.results:
            people.write(name, "results", msgspec.json.encode(result))
        people.change(name, "removed", False)
    except BaseException:
        with contextlib.suppress(EmgrtError):
            people.ask("erase", name)
        raise
    return name
