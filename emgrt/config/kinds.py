"""The settings that only some kinds read. A section keeps them in `own`, unchecked until its kind is loaded."""

import logging
from collections.abc import Collection, Mapping
from typing import Any

import msgspec

from emgrt.config.checks import typed
from emgrt.errors import ConfigError, suggest

log = logging.getLogger(__name__)

_SOURCE_KEYS = (
    "bits gain vcc shield socket reset_pin drdy_pin pwdn_pin gpio_chip spi_hz rld lead_off lead_off_pull settle "
    "priority baud counter data_port"
)
_JOINT_KEYS = ("limits", "reverse", "limit_switches")
# Release 0.1 took these with any kind, so they warn where they have no effect. Nothing is added here.
RELEASED: dict[str, dict[str, Any]] = {
    "source": {"speed": 1.0, "wait_for": 0, "seed": 0} | dict.fromkeys(_SOURCE_KEYS.split()),
    "drive": {"crc": False, "limits": (1000, 2000), "reverse": False, "limit_switches": (), "commands": {}}
    | {"on": 0.2, "strong": 0.55, "full": 0.8, "levels": (0.2, 0.45, 0.7), "slot": 0.7, "run_for": 1.0},
}


def keys_of(*structs: type) -> set[str]:
    return {field.name for struct in structs for field in msgspec.structs.fields(struct)}


def values_of(section: Any) -> dict[str, Any]:
    """All of a section's settings, side by side."""
    values = msgspec.structs.asdict(section)
    own: dict[str, Any] = values.pop("own", {})
    return values | own


def fill(struct: type, table: str, values: Mapping[str, Any]) -> Any:
    """Build a kind's own Struct from the `values` that it has fields for. None stands for its default."""
    given = {}
    for field in msgspec.structs.fields(struct):
        if values.get(field.name) is not None:
            given[field.name] = typed(f"{table}.{field.name}", values[field.name], field.type)
        elif field.required:
            raise ConfigError(f"{table}.{field.name} is needed. Set it.")
    try:
        return struct(**given)
    except ConfigError:
        raise
    except ValueError as error:
        raise ConfigError(f"{table}.{error}") from None


def refuse_unknown(table: str, keys: Collection[str], known: Collection[str]) -> None:
    known = {*known, *(_JOINT_KEYS if "." in table else RELEASED[table])}
    if unknown := [key[:80] for key in keys if key not in known]:
        cure = suggest(f"{table}.{unknown[0]}", [f"{table}.{key}" for key in sorted(known - {"own"})])
        raise ConfigError(f"There is no setting {table}.{unknown[0]}. {cure}")


def warn_of_unread(table: str, given: Mapping[str, Any], read: Collection[str], reader: str) -> None:
    defaults = RELEASED[table.partition(".")[0]]
    for key, value in given.items():
        if key not in read and msgspec.json.encode(value) not in (b"null", msgspec.json.encode(defaults.get(key))):
            log.warning("%s.%s has no effect with %s.", table, key, reader)
