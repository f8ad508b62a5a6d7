"""Finds the driver from settings that do not load, since a slip in a file must not disable the emergency stop."""

import contextlib
import tomllib
from collections.abc import Iterator
from pathlib import Path

from emgrt import text
from emgrt.config.schema import Changes, Config, nest
from emgrt.errors import ConfigError

_KEY_FILES = ("key", "server_key")
_WANTED = {"daemon": ("endpoint", *_KEY_FILES), "drive": ("endpoint",)}


def salvage(file: Path, overrides: Changes) -> Config:
    """Return the defaults, with the endpoints and keys that can still be read."""
    config = Config()
    for changes in _sound_lines(file):
        found = _wanted(changes)
        for key in found["daemon"].keys() & _KEY_FILES:
            found["daemon"][key] = str(file.parent / text.user_path(found["daemon"][key]))
        with contextlib.suppress(ConfigError):
            config = config.changed(found)
    return config.changed(_wanted(overrides))


def _wanted(changes: Changes) -> Changes:
    return {
        section: {key: value for key, value in changes.get(section, {}).items() if key in keys and type(value) is str}
        for section, keys in _WANTED.items()
    }


def _sound_lines(file: Path) -> Iterator[Changes]:
    try:
        lines = text.read_small(file, ConfigError).splitlines()
    except ConfigError:
        return
    table = ""
    for line in lines:
        if line.lstrip().startswith("["):
            table = line
        elif "endpoint" in line or "key" in line:
            with contextlib.suppress(ValueError, RecursionError, ConfigError):
                yield nest(tomllib.loads(f"{table}\n{line}"))
