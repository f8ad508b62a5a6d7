"""What `read` returns."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emgrt.core.events import Event
from emgrt.core.settings import DetectSettings

Floats = NDArray[np.float64]
Rails = tuple[float, float]

NO_RAILS = (-np.inf, np.inf)


class Marker(NamedTuple):
    sample: int
    label: str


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
