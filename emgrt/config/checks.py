"""Checks that several sections share."""

import math
import re
from collections.abc import Sequence
from typing import Any, get_args

import msgspec

from emgrt.core.settings import MAX_CHANNELS
from emgrt.errors import ConfigError


def check_range(setting: str, value: float | None, low: float, high: float, note: str = "") -> None:
    if value is not None and not low <= value <= high:
        allowed = f"{low:g} or more" if high == math.inf else f"{low:g}-{high:.0f}"
        raise ConfigError(f"{setting} is {value}, but must be {allowed}{note}.")


def check_list(setting: str, values: Sequence[object] | None) -> None:
    if values is None:
        return
    if not 1 <= len(values) <= MAX_CHANNELS:
        raise ConfigError(f"{setting} has {len(values)} entries, but must have 1-{MAX_CHANNELS}.")
    if twice := [value for value in values if values.count(value) > 1]:
        raise ConfigError(f"{setting} has {twice[0]!r} twice. Give each channel its own.")


def typed(setting: str, value: object, kind: Any) -> Any:
    for item in value if isinstance(value, list | tuple) else [value]:
        if isinstance(item, str) and re.search("[\0\ud800-\udfff]", item):  # No path or message can carry these.
            raise ConfigError(f"{setting} holds a NUL or bytes that are not UTF-8: {item[:80]!r}. Use another name.")
    if kind in (str, str | None) and type(value) is int:  # --set cannot tell that digits are meant as text.
        value = str(value)
    try:
        return msgspec.convert(value, kind)
    except msgspec.ValidationError as error:
        wanted = re.sub(r" \| null|`", "", str(error).partition(", got")[0]).lower()
        is_list = any("tuple" in str(option) for option in (kind, *get_args(kind)))
        hint = ' Write a list like [1, 2] or ["a", "b"], and quote it in a shell.' if is_list else ""
        raise ConfigError(f"{setting} cannot be {str(value)[:80]!r}: {wanted}.{hint}") from None
