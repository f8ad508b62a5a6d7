"""Settings files, version 1."""

import tomllib
from pathlib import Path

import tomli_w

from emgrt import text
from emgrt.config.schema import Changes, Config, nest
from emgrt.errors import ConfigError

VERSION = 1


def read_changes(path: Path) -> Changes:
    content = text.read_small(path, ConfigError)
    try:
        document = tomllib.loads(content)
    except (ValueError, RecursionError) as error:
        raise ConfigError(f'{path} is not valid TOML: {error}. Lines look like kind = "sim" or rate = 1000.') from None
    try:
        if (version := document.pop("version", VERSION)) != VERSION:
            raise ConfigError(f"Its version is {version!r}, but this emgrt reads version {VERSION}. Upgrade emgrt.")
        changes = nest(document)
        config = Config().changed(changes)
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from None
    # Paths are relative to the file, since a service has no useful working directory.
    if config.source.kind == "file" and config.source.path:
        changes["source"]["path"] = _beside(path, config.source.path)
    if config.daemon.state_dir:
        changes["daemon"]["state_dir"] = _beside(path, config.daemon.state_dir)
    return changes


def format_changes(changes: Changes) -> str:
    """TOML has no null, so a setting that is None is left to its default."""
    sections = {name: {k: v for k, v in values.items() if v is not None} for name, values in changes.items()}
    return tomli_w.dumps({"version": VERSION, **sections})


def _beside(file: Path, path: str) -> str:
    return str(file.parent / (Path.home() / path[2:] if path.startswith("~/") else path))
