"""Settings files, version 1."""

import re
import tomllib
from collections.abc import Collection
from pathlib import Path

import tomli_w

from emgrt import text
from emgrt.config.schema import Changes, Config, nest, only_used
from emgrt.errors import ConfigError

VERSION = 1

_MOST_DOTS, _MOST_PARTS = 20_000, 16
_STRINGS = (r'"""(?:[^\\]|\\.)*?(?:"{3,5}|\Z)', r"'''.*?(?:'{3,5}|\Z)", r'"(?:[^"\\\n]|\\.)*+"?', r"'[^'\n]*+'?")
_TEXT = re.compile("|".join((*_STRINGS, r"#[^\n]*")), re.DOTALL)
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{_MOST_PARTS}}}")


def read_changes(path: Path, uses: Collection[str] | None = None) -> Changes:
    content = text.read_small(path, ConfigError)
    _check_size(path, content)
    try:
        document = tomllib.loads(content)
    except (ValueError, RecursionError) as error:
        raise ConfigError(f'{path} is not valid TOML: {error}. Lines look like kind = "sim" or rate = 1000.') from None
    try:
        if (version := document.pop("version", VERSION)) != VERSION:
            cure = "Upgrade emgrt" if isinstance(version, int) and version > VERSION else f"Write version = {VERSION}"
            raise ConfigError(f"Its version is {version!r}, but this emgrt reads version {VERSION}. {cure}.")
        unset = document.pop("unset", [])
        if not isinstance(unset, list):
            raise ConfigError('unset must be a list of settings, such as ["detect.band"].')
        changes = nest(only_used(dict.fromkeys(map(str, unset)) | document, uses))
        config = Config().changed(changes)
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from None
    # Paths are relative to the file, since a service has no useful working directory.
    if config.source.kind == "file" and config.source.path:
        changes["source"]["path"] = _beside(path, config.source.path)
    for key in ("state_dir", "key", "server_key", "clients", "admins"):
        if value := getattr(config.daemon, key):
            is_one = isinstance(value, str)
            changes["daemon"][key] = _beside(path, value) if is_one else [_beside(path, each) for each in value]
    return changes


def _check_size(path: Path, content: str) -> None:
    """tomllib's memory grows with the square of a dotted key's parts."""
    bare = _TEXT.sub("x", content)
    if _LONG_KEY.search(bare):
        raise ConfigError(f"{path} has a key of over {_MOST_PARTS} dotted parts. Settings look like detect.rest = 1.")
    if sum(map(bare.count, ".[{")) > _MOST_DOTS:
        raise ConfigError(f"{path} has over {_MOST_DOTS} tables and values. Check that it is the right file.")


def format_changes(changes: Changes) -> str:
    """TOML has no null, so the settings that are None are listed in `unset`."""
    sections = {name: {k: v for k, v in values.items() if v is not None} for name, values in changes.items()}
    unset = [f"{name}.{key}" for name, values in changes.items() for key in values if values[key] is None]
    return tomli_w.dumps({"version": VERSION, **({"unset": unset} if unset else {}), **sections})


def _beside(file: Path, path: str) -> str:
    return str(file.parent / text.user_path(path))
