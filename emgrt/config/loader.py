"""Builds the configuration: a file, then what was saved from a running daemon, then the command line."""

import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Protocol

from emgrt.config.schema import Changes, Config, nest, takes_text
from emgrt.config.state import StateFolder
from emgrt.config.toml_file import read_changes
from emgrt.errors import ConfigError

SYSTEM_FILE = Path("/etc/emgrt/emgrt.toml")


class Loader(Protocol):
    """`load`, with its file and overrides fixed."""

    def __call__(self, to_save: Changes | None = None) -> Config: ...


def load(file: Path | None, overrides: Changes, to_save: Changes | None = None) -> Config:
    """With `to_save`, return what would be loaded once that is saved too."""
    config = Config()
    if file is not None or SYSTEM_FILE.exists():
        file = file or SYSTEM_FILE
        config = config.changed(read_changes(file))
    # The command line can move the state folder, yet also wins over what is in it.
    folder = StateFolder.of(config.changed(overrides).daemon)
    saved = folder.saved_settings_with(to_save or {})
    config = config.changed(saved).changed(overrides)
    try:
        config.check()
    except ConfigError as error:
        if saved and not to_save:
            raise ConfigError(f"{error} Some settings come from {folder.settings_file}.") from None
        raise
    return config


def parse_overrides(assignments: Iterable[str], source: str | None = None, **daemon: str | None) -> Changes:
    """Take each `section.key=value`, `KIND[:WHERE]`, and keys of [daemon], where None is no change."""
    values: dict[str, Any] = {}
    if source is not None:
        values["source.kind"], _, path = source.partition(":")
        if path:
            values["source.path"] = path
    values |= {f"daemon.{key}": value for key, value in daemon.items() if value is not None}
    for assignment in assignments:
        setting, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise ConfigError(f"--set {assignment} has no value. Write it like --set detect.sensitivity=1.5.")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            value = text
        values[setting] = text if takes_text(setting) and not isinstance(value, str) else value
    return nest(values)
