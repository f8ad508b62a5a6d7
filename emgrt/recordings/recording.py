"""What `read` returns, and what each format hands to it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emgrt.core.events import Event

Floats = NDArray[np.float64]
Rails = tuple[float, float]

NO_RAILS = (-np.inf, np.inf)


class Marker(NamedTuple):
    sample: int
    label: str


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


@dataclass(frozen=True, eq=False)
class Track:
    """One channel of a file. `is_muscle` is None where the file does not say."""

    name: str
    values: Floats
    rate: float | None
    unit: str = ""
    rails: Rails = NO_RAILS
    is_muscle: bool | None = None
    start_time: float | None = None
