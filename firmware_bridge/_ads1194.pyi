from collections.abc import Iterable, Sequence
from enum import IntEnum

from firmware_bridge.device import Run

class Failure(IntEnum):
    NONE = 0
    SYSTEM = 1
    BAD_STATUS = 2
    WAS_RESET = 3
    NEVER_READY = 4
    DRDY_STOPPED = 5

class Sampler:
    def __init__(
        self,
        spi_fd: int,
        edge_fd: int,
        hz: int,
        trailing_microseconds: int,
        rate: float,
        columns: Sequence[int],
        lead_off_bits: Sequence[int],
        scale: float,
        registers: bytes,
        skip: int,
        batch: int,
    ) -> None: ...
    @property
    def fd(self) -> int: ...
    @property
    def failure(self) -> int: ...
    @property
    def detail(self) -> int: ...
    def run(self) -> None: ...
    def stop(self) -> None: ...
    def follow(self, shortcut: object, poller: int, until: float) -> list[Run]: ...
    def take(self) -> list[Run] | None: ...

def number_edges(rate: float, edges: Iterable[tuple[int, float]]) -> list[int]: ...
