"""What every EMG device offers its host."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple, Protocol

import msgspec

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

    from firmware_bridge.emulation import Playback

    Samples = NDArray[np.float32]
else:
    ArrayLike = Samples = Any  # The configuration loads this module, and `emgrt stop` cannot wait for NumPy.

Gain = Annotated[float, msgspec.Meta(ge=0.001, le=1_000_000)]
Volts = Annotated[float, msgspec.Meta(ge=0.1, le=50)]

CRYSTAL = 0.001  # Its own error is a tenth of this, but NTP may steer the host's clock by half of it.


@dataclass(frozen=True)
class LeadOff:
    """Whether each channel has an electrode off, from the end of its run on."""

    channels: list[bool]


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
    """One channel of a device."""

    number: int  # The device's own, from 1.
    unit: str
    rails: tuple[float, float] = (-math.inf, math.inf)  # Values at which the converter clips.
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
    is_live: bool = field(default=True, kw_only=True)


class Emulator(Protocol):
    """It stands in for a device at `where`."""

    where: str

    def serve(self, goes_on: Callable[[], bool] = ...) -> None: ...
    def close(self) -> None: ...


class NoSettings(msgspec.Struct):
    pass


class SourceKind:
    """What `source.kind` names. Its constructor checks the settings, and opens nothing."""

    Settings: ClassVar[type[Any]] = NoSettings  # A Struct, which gets the [source] settings that it has fields for.
    # The WHERE of --source KIND:WHERE. With None there is none, and with "" it may be left out.
    example_place: ClassVar[str | None] = None
    # For the console's Set up page.
    title: ClassVar[str] = ""
    max_inputs: ClassVar[int] = 16
    usual_rates: ClassVar[Sequence[float]] = ()

    _emulated: ClassVar[tuple[float, int]] = (1000, 2)  # The rate and the number of its emulator's muscles.

    def __init__(self, place: str, settings: Any) -> None:
        pass

    @classmethod
    def emulator(cls, playback: "Playback") -> Emulator | None:
        return None

    @classmethod
    def _usual_channels(cls, named: int) -> Sequence[int]:
        """If the settings list none. With no default of its own, names alone mean the first so many."""
        defaults = [each.default for each in msgspec.structs.fields(cls.Settings) if each.name == "channels"]
        return (defaults[0] if defaults and isinstance(defaults[0], tuple) else ()) or range(1, named + 1)


class Lost(NamedTuple):
    """So many samples are missing here."""

    frames: int


class Source(SourceKind, ABC):
    """A plug-in's device. It runs on a thread of its own, so it may wait. After any error it is closed and reopened."""

    rate: float = 1000  # `open` may correct this and `inputs`.
    inputs: Sequence[Input] = (Input(1, "mV"),)
    is_live: bool = True  # False if the signal is made up or played back.

    def open(self) -> None:
        """Start the stream."""

    @abstractmethod
    def read(self) -> ArrayLike | Lost:
        """Return the new samples x inputs, as soon as there are any. After a second with none, return none."""

    def close(self) -> None:
        """Stop the stream. It also follows an `open` that failed."""


class Follow(Protocol):
    def __call__(self, shortcut: object, poller: int, until: float) -> list[Run]:
        """Send frames straight into the detector's shortcut as they come, without the interpreter.

        Return once the shortcut closes, a frame is out of the ordinary, the epoll `poller` has other news, or the time
        is `until`. The runs are what was read besides. A failure is left for `read` to find.
        """


class Device(SourceKind, ABC):
    """The daemon's loop reads it directly, so `read` never waits. `open` and `close` may take seconds."""

    stream: Stream  # Where only the device can tell, it is a guess until `open` returns.
    follow: Follow | None = None  # A device whose reader is compiled sets it in `open`.

    @abstractmethod
    def open(self) -> int:
        """Start the stream, and return a descriptor that is readable whenever `read` has work."""

    @abstractmethod
    def read(self) -> list[Run]: ...

    def close(self) -> None:
        """Stop the stream if that is possible, and never raise."""


def usable_names(labels: list[str]) -> list[str | None]:
    """Return a device's labels as channel names, with None where one is missing or not unique."""
    names = ["".join(filter(str.isprintable, label)).strip()[:64] for label in labels]
    return [name if name and names.count(name) == 1 and not re.fullmatch(r"ch\d+", name) else None for name in names]
