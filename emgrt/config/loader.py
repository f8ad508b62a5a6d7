"""Builds the configuration: a file, then what was saved from a running daemon, then the command line."""

import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from emgrt.config.schema import Changes, Config, nest, takes_text
from emgrt.config.state import StateFolder
from emgrt.config.toml_file import read_changes
from emgrt.errors import ConfigError

SYSTEM_FILE = Path("/etc/emgrt/emgrt.toml")


def load(file: Path | None, overrides: Changes) -> Config:
    config = Config()
    if file is not None or SYSTEM_FILE.exists():
        file = file or SYSTEM_FILE
        config = config.changed(read_changes(file))
    # The command line can move the state folder, yet also wins over what is in it.
    saved = StateFolder.of(config.changed(overrides).daemon).saved_settings()
    config = config.changed(saved).changed(overrides)
    config.check()
    return config


def parse_overrides(assignments: Iterable[str], source: str | None = None, endpoint: str | None = None) -> Changes:
    """Take each `section.key=value`, `KIND[:WHERE]` and an endpoint."""
    values: dict[str, Any] = {}
    if source is not None:
        values["source.kind"], _, path = source.partition(":")
        if path:
            values["source.path"] = path
    if endpoint is not None:
        values["daemon.endpoint"] = endpoint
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
