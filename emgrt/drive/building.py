"""Builds a scheme or a controller, and its own settings."""

from typing import Any

import msgspec

from emgrt import registry
from emgrt.config.drive import DriveSettings
from emgrt.config.kinds import fill
from emgrt.drive.guards import Guard, PlugInError
from emgrt.errors import ConfigError

_BUILD_SECONDS = 2.0


def fill_own(struct: type, table: str, values: dict[str, Any]) -> Any:
    """A field that is a usual key always gets that key's value, so another default would be lost unsaid."""
    for field in msgspec.structs.fields(struct):
        usual = getattr(DriveSettings(), field.name, None)
        if isinstance(usual, float | str) and field.default not in (usual, msgspec.NODEFAULT):
            raise ValueError(f"its setting {field.name} is also one of [drive], with the default {usual}. Rename it")
    return fill(struct, table, values)


def built(group: registry.Group, name: str, kind: type, *arguments: object) -> Any:
    if registry.is_built_in(group, name):
        return kind(*arguments)
    try:
        return Guard(group, name, _BUILD_SECONDS)(lambda: kind(*arguments))
    except PlugInError as error:
        raise ConfigError(str(error)) from None


def patience(settings: DriveSettings) -> float:
    return 2 * max(settings.stale, 0.1)
