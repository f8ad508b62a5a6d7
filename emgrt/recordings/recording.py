"""What `read` returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from emgrt.core.events import Event
from emgrt.core.settings import DetectSettings

Floats = NDArray[np.float64]
Rails = tuple[float, float]

NO_RAILS = (-np.inf, np.inf)


class _Place(NamedTuple):
    sample: int
    label: str


class Marker(_Place):
    """It unpacks and compares as its sample and its label. `fields` are those that it was sent with."""

    fields: dict[str, Any]

    def __new__(cls, sample: int, label: str, fields: Mapping[str, Any] | None = None) -> Self:
        marker = super().__new__(cls, sample, label)
        marker.fields = dict(fields or {})
        return marker

    def _replace(self, /, **changes: Any) -> Self:
        return type(self)(changes.get("sample", self.sample), changes.get("label", self.label), self.fields)


Streams = Callable[[str], list[dict[str, Any]]]  # From a topic to its messages.


def no_stream(topic: str) -> list[dict[str, Any]]:
    return []


class Change(NamedTuple):
    """What the daemon did to its detector just before `sample`."""

    sample: int
    kind: Literal["start", "steer", "stall", "lead_off", "lead_on", "reset", "end"]
    settings: DetectSettings = DetectSettings()
    relearn: bool = False
    held: bool = False
    channel: int | None = None


@dataclass(frozen=True, eq=False)
class Recording:
    """`signal` is samples x channels, with NaN in gaps. `start_time` is in Unix seconds, or None if unknown."""

    signal: Floats
    rate: float
    names: list[str]
    units: list[str]
    start_time: float | None = None
    events: list[Event] = field(default_factory=list)
    markers: list[Marker] = field(default_factory=list)
    _rails: list[Rails] = field(default_factory=list, repr=False)
    _aux: list[bool] = field(default_factory=list, repr=False)
    _meta: dict[str, str] = field(default_factory=dict, repr=False)
    _streams: Streams = field(default=no_stream, repr=False)

    @property
    def meta(self) -> dict[str, str]:
        """What was stored beside the signal, such as `person`."""
        return self._meta

    @property
    def drive(self) -> list[dict[str, Any]]:
        """A take's messages of this topic, with `sample` as a row of `signal`. Each use reads them from its file."""
        return self._streams("drive")

    @property
    def gesture(self) -> list[dict[str, Any]]:
        return self._streams("gesture")

    @property
    def trigger(self) -> list[dict[str, Any]]:
        return self._streams("trigger")
