"""Checks that several sections share."""

import math
from collections.abc import Sequence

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
