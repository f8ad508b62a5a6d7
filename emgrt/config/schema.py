"""Every setting, as docs/configuration.md lists them. [detect] is in emgrt.core.settings."""

import math
import re
from collections.abc import Sequence
from typing import Any, get_args

import msgspec

from emgrt.core.settings import MAX_CHANNELS, MAX_RATE, MIN_RATE, DetectSettings
from emgrt.errors import ConfigError, suggest
from emgrt.wire import endpoints

MAX_NAME = 64

Changes = dict[str, dict[str, Any]]  # Values by section, then key.


class SourceSettings(msgspec.Struct, frozen=True):
    """None stands for the source's own default."""

    kind: str | None = None
    path: str | None = None
    rate: float | None = None
    channels: tuple[int, ...] | None = None
    names: tuple[str, ...] | None = None
    aux: tuple[int | str, ...] = ()
    stall: float = 0.25
    speed: float = 1.0
    wait_for: int = 0
    seed: int = 0
    bits: int | None = None
    gain: float | None = None
    vcc: float | None = None

    def check(self) -> None:
        _check_range("source.rate", self.rate, MIN_RATE, MAX_RATE)
        _check_range("source.stall", self.stall, 0.02, 60)
        _check_range("source.speed", self.speed or None, 0.01, 10_000, " (or 0 for unpaced)")
        _check_range("source.wait_for", self.wait_for, 0, 1000)
        _check_range("source.seed", self.seed, 0, math.inf)
        _check_range("source.gain", self.gain, 0.001, 1_000_000)
        _check_range("source.vcc", self.vcc, 0.1, 50)
        _check_list("source.channels", self.channels)
        _check_list("source.names", self.names)
        if any(isinstance(number, int) and number < 1 for number in (*(self.channels or ()), *self.aux)):
            raise ConfigError("source.channels and source.aux count inputs from 1, not from 0.")
        for name in self.names or ():
            if not name.strip() or not name.isprintable() or len(name) > MAX_NAME:
                raise ConfigError(f"source.names has {name[:80]!r}, but a name is 1-{MAX_NAME} printable characters.")
        if self.path is not None and "\0" in self.path:
            raise ConfigError("source.path holds a NUL character. Remove it.")

    def inputs(self, default: Sequence[int]) -> tuple[int, ...]:
        """Return the input numbers to stream: `channels`, then those that only `aux` names."""
        extra = [number for number in self.aux if isinstance(number, int)]
        return tuple(dict.fromkeys([*(self.channels or default), *extra]))

    def __str__(self) -> str:
        return f"{self.kind}:{self.path}" if self.path else str(self.kind)


class DaemonSettings(msgspec.Struct, frozen=True):
    endpoint: str = endpoints.DEFAULT
    allow_remote: bool = False
    state_dir: str | None = None

    def check(self) -> None:
        endpoints.Endpoint.parse(self.endpoint)


class Config(msgspec.Struct, frozen=True):
    source: SourceSettings = SourceSettings()
    detect: DetectSettings = DetectSettings()
    daemon: DaemonSettings = DaemonSettings()

    def check(self) -> None:
        for section in msgspec.structs.astuple(self):
            section.check()

    def changed(self, changes: Changes) -> "Config":
        """Return a copy with new values, of the right names and types but otherwise unchecked."""
        sections = {}
        for name, values in changes.items():
            typed = {key: _typed(f"{name}.{key}", value) for key, value in values.items()}
            if name == "source" and self.source.kind not in (None, typed.get("kind", self.source.kind)):
                typed.setdefault("path", None)  # The old path was another kind's.
            sections[name] = msgspec.structs.replace(getattr(self, name), **typed)
        return msgspec.structs.replace(self, **sections)


TYPES: dict[str, Any] = {
    f"{section.name}.{field.name}": field.type
    for section in msgspec.structs.fields(Config)
    for field in msgspec.structs.fields(section.type)
}


def nest(values: dict[str, Any]) -> Changes:
    """Take {"section.key": value} and {"section": {"key": value}} alike, and refuse unknown settings."""
    changes: Changes = {}
    for name, value in values.items():
        is_section = isinstance(value, dict) and (name in Config.__struct_fields__ or value)
        for setting, item in ({f"{name}.{k}": v for k, v in value.items()} if is_section else {name: value}).items():
            if setting not in TYPES:
                raise ConfigError(f"There is no setting {setting[:80]}. {_suggest_setting(setting[:80])}")
            section, key = setting.split(".")
            changes.setdefault(section, {})[key] = item
    return changes


def takes_text(setting: str) -> bool:
    return TYPES.get(setting) in (str, str | None)


def _suggest_setting(setting: str) -> str:
    misplaced = [known for known in TYPES if known.endswith("." + setting.rpartition(".")[2])]
    siblings = [known for known in TYPES if known.startswith(setting.partition(".")[0] + ".")]
    return f"Did you mean {misplaced[0]}?" if misplaced else suggest(setting, siblings or TYPES)


def _typed(setting: str, value: object) -> Any:
    kind = TYPES[setting]
    try:
        return msgspec.convert(value, kind)
    except msgspec.ValidationError as error:
        wanted = re.sub(r" \| null|`", "", str(error).partition(", got")[0]).lower()
        is_list = any("tuple" in str(option) for option in (kind, *get_args(kind)))
        hint = ' Write a list like [1, 2] or ["a", "b"], and quote it in a shell.' if is_list else ""
        raise ConfigError(f"{setting} cannot be {str(value)[:80]!r}: {wanted}.{hint}") from None


def _check_range(setting: str, value: float | None, low: float, high: float, note: str = "") -> None:
    if value is not None and not low <= value <= high:
        allowed = f"{low:g} or more" if high == math.inf else f"{low:g}-{high:.0f}"
        raise ConfigError(f"{setting} is {value}, but must be {allowed}{note}.")


def _check_list(setting: str, values: Sequence[object] | None) -> None:
    if values is None:
        return
    if not 1 <= len(values) <= MAX_CHANNELS:
        raise ConfigError(f"{setting} has {len(values)} entries, but must have 1-{MAX_CHANNELS}.")
    if twice := [value for value in values if values.count(value) > 1]:
        raise ConfigError(f"{setting} has {twice[0]!r} twice. Give each channel its own.")
