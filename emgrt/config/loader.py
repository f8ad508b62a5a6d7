"""Builds the configuration: a file, then what was saved from a running daemon, then the command line."""

import logging
import tomllib
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any, Protocol

from emgrt import registry
from emgrt.config.fitting import Fitting
from emgrt.config.kinds import RELEASED, keys_of, refuse_unknown, warn_of_unread
from emgrt.config.schema import Changes, Config, nest, only_used, takes_text
from emgrt.config.state import SAVED_SECTIONS, StateFolder
from emgrt.config.toml_file import read_changes
from emgrt.errors import ConfigError

log = logging.getLogger(__name__)

SYSTEM_FILE = Path("/etc/emgrt/emgrt.toml")

FINDING_THE_STATE_FOLDER = ("daemon.endpoint", "daemon.state_dir")


class Loader(Protocol):
    """`load`, with its file and overrides fixed."""

    def __call__(self, to_save: Changes | None = None, uses: Collection[str] | None = ...) -> Config: ...


def load(
    file: Path | None, overrides: Changes, to_save: Changes | None = None, uses: Collection[str] | None = None
) -> Config:
    """With `to_save`, return what would be loaded once that is saved too.

    `uses` names the sections and settings that the caller reads. A fault elsewhere is then only a warning.
    """
    try:
        config = _load(file, overrides, to_save, None)
        _check_keys_of_others(config, uses)
        if config.detect.band == "off" and config.detect.mains in (50, 60) and "detect" in (uses or ["detect"]):
            log.warning('detect.mains has no effect with detect.band = "off".')
        return config
    except ConfigError as error:
        if uses is None:
            raise
        config = _load(file, overrides, to_save, {*uses, *FINDING_THE_STATE_FOLDER})
        log.warning("%s This command does not use that, and goes on.", error)
        return config


def _check_keys_of_others(config: Config, uses: Collection[str] | None) -> None:
    """A command checks its own section as it builds the kinds. Of the others, it must not load a plug-in."""
    motors = [str(joint.motor).partition(":")[0] for joint in config.drive.all_joints().values() if joint.motor]
    named: dict[str, list[tuple[registry.Group, str]]] = {
        "source": [("sources", config.source.kind or "none")],
        "drive": [("schemes", config.drive.scheme), *(("controllers", motor) for motor in motors)],
    }
    for name, kinds in named.items():
        section = getattr(config, name)
        is_unsure = section.own.keys() - RELEASED[name] and uses is not None and name not in uses
        if is_unsure and all(registry.is_built_in(*kind) for kind in kinds):
            structs = [registry.load(*kind).Settings for kind in kinds]
            refuse_unknown(name, section.own, keys_of(type(section), *structs, *[Fitting] * (name == "drive")))


def _load(file: Path | None, overrides: Changes, to_save: Changes | None, uses: Collection[str] | None) -> Config:
    config, overrides = Config(), only_used(overrides, uses)
    if file is not None or SYSTEM_FILE.exists():
        file = file or SYSTEM_FILE
        config = config.changed(read_changes(file, uses))
    # The command line can move the state folder, yet also wins over what is in it.
    folder = StateFolder.of(config.changed(overrides).daemon)
    try:
        saved = folder.saved_settings_with(to_save or {}, uses)
    except ConfigError:
        if uses is None or any(section in uses for section in SAVED_SECTIONS):
            raise
        saved = {}
    before = config.changed(saved)
    config = before.changed(overrides)
    if uses is None and (left := before.source.own.keys() - config.source.own.keys()):
        warn_of_unread("source", {key: before.source.own[key] for key in left}, (), f"the source {config.source.kind}")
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
        value = parse_value(text)
        values[setting] = text if takes_text(setting) and not isinstance(value, str) else value
    return nest(values)


def parse_value(text: str) -> Any:
    """As in TOML, but that plain text needs no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text
