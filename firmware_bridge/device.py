"""What every EMG device offers its host."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float32]
# The row of a change in the digital inputs, their bits from then on, and their bits before.
Edge = tuple[int, int, int]
# How many frames were lost, then unbroken samples x channels, and the edges among them.
Run = tuple[int, Samples, list[Edge]]


class DeviceError(Exception):
    """A device failed. The message names the cause and the cure."""


class SettingError(ValueError):
    """A device cannot do what was asked. The message starts with the setting's name."""


@dataclass(frozen=True)
class Input:
    number: int  # The device's own, from 1.
    unit: str
    rails: tuple[float, float] = (-np.inf, np.inf)  # Values at which the converter clips.
    name: str | None = None
    aux: bool = False  # Known not to be a muscle.


@dataclass(frozen=True)
class Stream:
    rate: float
    inputs: tuple[Input, ...]
    # A loss of a multiple of this many frames goes unseen: 1 with no frame counter, 0 if no loss can hide.
    modulus: int = 0


class Device(Protocol):
    """`open` and `close` may take seconds. `read` never waits. All three may be called again after a DeviceError."""

    @property
    def stream(self) -> Stream:
        """What the device sends. Where only the device can tell, it is a guess until `open` returns."""

    def open(self) -> int:
        """Start the stream, and return a descriptor that is readable whenever `read` has work."""

    def read(self) -> list[Run]: ...

    def close(self) -> None:
        """Stop the stream if that is possible, and never raise."""
