"""What every EMG device offers its host."""

import re
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

CRYSTAL = 0.001  # Its own error is a tenth of this, but NTP may steer the host's clock by half of it.


@dataclass(frozen=True)
class LeadOff:
    """Whether each channel has an electrode off, from the end of its run on."""

    channels: list[bool]


Samples = NDArray[np.float32]
# The row of a change in the digital inputs, their bits from then on, and their bits before.
Edge = tuple[int, int, int]
# How many frames were lost, then unbroken samples x channels, and what else changed among them.
Run = tuple[int, Samples, list[Edge | LeadOff]]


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
    is_rate_stated: bool = False  # The user gave the rate, and the device cannot confirm it.
    # The share by which its clock may be off. Samples that come more slowly than that are a backlog, and stale.
    tolerance: float = field(default=CRYSTAL, compare=False, kw_only=True)
    jitter: float = field(default=0.02, kw_only=True)  # Seconds of lasting delay that are not taken for a loss.
    is_guess: bool = field(default=False, compare=False)  # Only the device can tell, and it is not open yet.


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


def usable_names(labels: list[str]) -> list[str | None]:
    """Return a device's labels as channel names, with None where one is missing or not unique."""
    names = ["".join(filter(str.isprintable, label)).strip()[:64] for label in labels]
    return [name if name and names.count(name) == 1 and not re.fullmatch(r"ch\d+", name) else None for name in names]
