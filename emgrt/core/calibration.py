"""Each muscle's envelope at rest and at maximal voluntary contraction (MVC), and the effort between them."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import msgspec

from emgrt.errors import ConfigError, EmgrtError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    Envelope = NDArray[np.float64]

VERSION = 1

_MIN_RATIO = 2
# 40 % of MVC, a usual switching level, must lie 1.5 times above rest.
_WORKING_RATIO = 1.5 / 0.4
_RESTING_EFFORT = 0.10
_MAX_RESTLESS_SHARE = 0.01
_MAX_MUTUAL = 0.5  # Of two muscles' cross-talk, multiplied. Taking out more would mostly amplify noise.


class MuscleRange(msgspec.Struct, frozen=True):
    rest: float
    mvc: float

    def effort(self, envelope: float) -> float:
        return min(max(self._unclipped(envelope), 0.0), 1.0)

    def _unclipped(self, envelope: float) -> float:
        return (envelope - self.rest) / (self.mvc - self.rest)


class Calibration(msgspec.Struct, frozen=True, kw_only=True):
    """`conditions` holds the settings that scale an envelope. The other tables are by channel name.

    `crosstalk[a][b]` is the effort that b shows for each unit of a's, while only a is meant to contract.
    """

    version: int = VERSION
    time: float | None = None
    conditions: dict[str, Any] | None = None
    muscles: dict[str, MuscleRange]
    inputs: dict[str, int] = {}
    crosstalk: dict[str, dict[str, float]] = {}
    times: dict[str, float] = {}  # If the muscles were calibrated apart. `time` is then the earliest.

    @classmethod
    def parse(cls, values: object) -> "Calibration":
        if isinstance(values, dict) and values.get("version", VERSION) != VERSION:
            raise ConfigError(f"The calibration's version is {values['version']!r}, but this emgrt reads {VERSION}.")
        try:
            calibration = msgspec.convert(values, cls)
        except msgspec.ValidationError as error:
            raise ConfigError(f"The calibration is malformed: {error}.") from None
        for name, muscle in calibration.muscles.items():
            if not (0 <= muscle.rest < muscle.mvc < math.inf):
                raise ConfigError(f"{name} has rest {muscle.rest:g} and mvc {muscle.mvc:g}, but needs 0 <= rest < mvc.")
        for name, shares in calibration.crosstalk.items():
            if not all(0 <= share <= 10 for share in shares.values()):
                raise ConfigError(f"The cross-talk of {name[:80]} must be shares of 0-10.")
        return calibration

    def mismatch(self, conditions: dict[str, Any]) -> str | None:
        """Name a condition that has changed since it was made."""
        for name, then in (self.conditions or {}).items():
            if (now := conditions.get(name)) != then:
                return f"it was made with {name} {then}, which is now {now}"
        return None


class Crosstalk:
    """Takes cross-talk out of the efforts of the channels in `columns`. It is exact for two.

    Of more, each loses only what its worst neighbour puts in, since inverting the whole matrix would amplify noise.
    """

    def __init__(
        self, calibration: Calibration | None = None, names: Sequence[str] = (), columns: Sequence[int] = ()
    ) -> None:
        # For each channel that gets any: the column that it comes from, its share, and the share that goes back.
        self.victims: dict[int, list[tuple[int, float, float]]] = {}
        table, ranges = (calibration.crosstalk, calibration.muscles) if calibration else ({}, {})
        self._ranges = {column: ranges[names[column]] for column in columns if names[column] in ranges}
        for source in (column for column in columns if names[column] in table):
            for victim in columns:
                share = table[names[source]].get(names[victim], 0.0)
                back = table.get(names[victim], {}).get(names[source], 0.0)
                if victim != source and share and are_separable(share, back):
                    self.victims.setdefault(victim, []).append((source, share, back))

    def __bool__(self) -> bool:
        return bool(self.victims)

    def removed(self, effort: Sequence[float], envelope: Sequence[float | None] = ()) -> list[float]:
        """An effort ends at 1, but its cross-talk grows on. `envelope` tells how far."""
        result, whole = list(effort), list(effort)
        for column, muscle in self._ranges.items() if envelope else ():
            if effort[column] >= 1:
                whole[column] = max(muscle._unclipped(envelope[column] or 0.0), 1.0)
        for victim, sources in self.victims.items():
            own = min((whole[victim] - share * whole[source]) / (1 - share * back) for source, share, back in sources)
            result[victim] = min(max(own, 0.0), effort[victim])
        return result


def are_separable(share: float, back: float) -> bool:
    return share * back <= _MAX_MUTUAL


class BadTake(EmgrtError):
    pass


def judge(name: str, resting: "Envelope", efforts: list["Envelope"], clipped: bool) -> MuscleRange:
    """Turn the envelopes of rest and of each maximal effort into a calibration, or raise BadTake."""
    import numpy as np  # Only now, since `emgrt stop` loads this module.

    if clipped:
        raise BadTake(f"{name} clipped, so its maximum is unknown. Lower the gain, or move the electrodes closer.")
    muscle = MuscleRange(float(resting.mean()), max(float(effort.mean()) for effort in efforts))
    # Movement during the rest raises its mean, and must not be blamed on the efforts.
    quiet = float(np.percentile(resting, 10))
    restless = float(np.mean(resting >= muscle.rest + _RESTING_EFFORT * (muscle.mvc - muscle.rest)))
    if restless > _MAX_RESTLESS_SHARE and muscle.mvc > _WORKING_RATIO * quiet:
        raise BadTake(f"{name} was active for {restless:.0%} of the rest. Support the limb, and relax it fully.")
    if not muscle.mvc >= _WORKING_RATIO * muscle.rest or not muscle.mvc > 0:
        ratio = muscle.mvc / muscle.rest if muscle.rest else 1
        cure = "Contract harder, or move" if ratio > _MIN_RATIO else "Move"
        raise BadTake(
            f"{name} reached only {ratio:.1f} times its resting level, and needs {_WORKING_RATIO:g}. "
            f"{cure} the electrodes to the muscle's belly, in line with its fibres."
        )
    return muscle
