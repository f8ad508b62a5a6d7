"""The [source] settings."""

import math
from collections.abc import Sequence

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
    speed: float = 1.0
    wait_for: int = 0
    seed: int = 0
    bits: int | None = None
    gain: float | None = None
    vcc: float | None = None
    # ecg2
    shield: str | None = None
    socket: int | None = None
    reset_pin: int | None = None
    drdy_pin: int | None = None
    pwdn_pin: int | None = None
    gpio_chip: str | None = None
    spi_hz: int | None = None
    rld: bool | tuple[int, int] | None = None
    lead_off: bool | tuple[int, int] | None = None
    lead_off_pull: str | None = None
    settle: float | None = None
    priority: int | None = None
    # serial
    baud: int | None = None
    counter: int | None = None
    # biopac
    data_port: int | None = None

    def check(self) -> None:
        check_range("source.rate", self.rate, MIN_RATE, MAX_RATE)
        check_range("source.stall", self.stall, 0.02, 60)
        check_range("source.speed", self.speed or None, 0.01, 10_000, " (or 0 for unpaced)")
        check_range("source.wait_for", self.wait_for, 0, 1000)
        check_range("source.seed", self.seed, 0, math.inf)
        check_range("source.gain", self.gain, 0.001, 1_000_000)
        check_range("source.vcc", self.vcc, 0.1, 50)
        check_range("source.settle", self.settle, 0, 30)
        check_range("source.priority", self.priority, 0, 99)
        check_range("source.baud", self.baud, 300, 12_000_000)
        check_range("source.counter", self.counter, 0, 1000)
        check_range("source.data_port", self.data_port, 0, 65_535)
        check_list("source.channels", self.channels)
        check_list("source.names", self.names)
        if any(isinstance(number, int) and number < 1 for number in (*(self.channels or ()), *self.aux)):
            raise ConfigError("source.channels and source.aux count inputs from 1, not from 0.")
        for name in self.names or ():
            if not name.strip() or not name.isprintable() or len(name) > MAX_NAME:
                raise ConfigError(f"source.names has {name[:80]!r}, but a name is 1-{MAX_NAME} printable characters.")
        for key, path in (("path", self.path), ("gpio_chip", self.gpio_chip)):
            if path is not None and "\0" in path:
                raise ConfigError(f"source.{key} holds a NUL character. Remove it.")

    def inputs(self, default: Sequence[int]) -> tuple[int, ...]:
        """Return the input numbers to stream: `channels`, then those that only `aux` names."""
        extra = [number for number in self.aux if isinstance(number, int)]
        return tuple(dict.fromkeys([*(self.channels or default), *extra]))

    def __str__(self) -> str:
        return f"{self.kind}:{self.path}" if self.path else str(self.kind)
