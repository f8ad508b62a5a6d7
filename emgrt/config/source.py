"""The [source] settings."""

from collections.abc import Sequence
from typing import Any

import msgspec

from emgrt.config.checks import check_list, check_range
from emgrt.core.settings import MAX_RATE, MIN_RATE
from emgrt.errors import ConfigError

MAX_NAME = 64


class SourceSettings(msgspec.Struct, frozen=True):
    """None stands for the source's own default."""

    kind: str | None = None
    path: str | None = None
    rate: float | None = None
    channels: tuple[int, ...] | None = None
    names: tuple[str, ...] | None = None
    aux: tuple[int | str, ...] = ()
    stall: float = 0.25
    edges: bool | dict[str, float] = True  # Which aux channels give markers. A table has their thresholds.
    own: dict[str, Any] = {}  # The settings that only some kinds read.

    def check(self) -> None:
        check_range("source.rate", self.rate, MIN_RATE, MAX_RATE)
        check_range("source.stall", self.stall, 0.02, 60)
        check_list("source.channels", self.channels)
        check_list("source.names", self.names)
        if any(isinstance(number, int) and number < 1 for number in (*(self.channels or ()), *self.aux)):
            raise ConfigError("source.channels and source.aux count inputs from 1, not from 0.")
        for name in self.names or ():
            if not name.strip() or not name.isprintable() or len(name) > MAX_NAME:
                raise ConfigError(f"source.names has {name[:80]!r}, but a name is 1-{MAX_NAME} printable characters.")

    def inputs(self, default: Sequence[int]) -> tuple[int, ...]:
        """Return the input numbers to stream: `channels`, then those that only `aux` names."""
        extra = [number for number in self.aux if isinstance(number, int)]
        return tuple(dict.fromkeys([*(self.channels or default), *extra]))

    def __str__(self) -> str:
        return f"{self.kind}:{self.path}" if self.path else str(self.kind)
