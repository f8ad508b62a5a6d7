"""What the followed muscles are doing, by the daemon's latest messages and with their cross-talk taken out."""

import math
from collections.abc import Sequence

from emgrt.core.calibration import Crosstalk

_EXPLAINED = 0.5  # Activity counts once a muscle's own effort is this share of what the others put into it.
_LEAST_EFFORT, _LEAST_RISE = 0.02, 0.3  # A strength is compared by its logarithm, so it needs a floor.
_SETTLING = 25  # Ticks after a contraction in which the envelopes still fall.
_REST_TICKS = 50


class Senses:
    """Each list has a value for each of the daemon's channels. Only those in `columns` mean anything."""

    def __init__(self, channels: int, columns: Sequence[int], crosstalk: Crosstalk) -> None:
        self.active, self.effort = [False] * channels, [0.0] * channels
        self.crosstalk, self._columns = crosstalk, columns
        self._is_calibrated = False
        self._envelope: Sequence[float | None] = ()
        self._rest = [0.0] * channels
        self._quiet, self._rested = _SETTLING, 0

    def take_level(self, active: list[bool], effort: Sequence[float | None], envelope: Sequence[float | None]) -> None:
        self.effort = [each or 0.0 for each in effort]
        self._is_calibrated = all(effort[column] is not None for column in self._columns)
        self._envelope = envelope if len(envelope) == len(active) else ()
        self._follow_rest(active)
        self.active = list(active)
        if self.crosstalk:
            seen, self.effort = self.effort, self.crosstalk.removed(self.effort, self._envelope)
            for column in self.crosstalk.victims:
                self.active[column] &= self.effort[column] >= _EXPLAINED * (seen[column] - self.effort[column])

    def take_activation(self, column: int, is_active: bool) -> None:
        """An onset that may be cross-talk waits for the next level, which tells."""
        self.active[column] = is_active and (self.active[column] or column not in self.crosstalk.victims)

    def strength(self, column: int) -> float:
        """Its effort; or with no calibration, its rise over its own rest. 1 if neither is known."""
        if self._is_calibrated:
            return max(self.effort[column], _LEAST_EFFORT)
        rest, envelope = self._rest[column], self._envelope[column] if self._envelope else None
        return math.sqrt(max((envelope / rest) ** 2 - 1, _LEAST_RISE**2)) if rest and envelope else 1.0

    def _follow_rest(self, active: list[bool]) -> None:
        self._quiet = 0 if any(active[column] for column in self._columns) else self._quiet + 1
        if self._quiet > _SETTLING and self._envelope and not self._is_calibrated:
            self._rested = min(self._rested + 1, _REST_TICKS)
            for column in self._columns:
                if envelope := self._envelope[column]:
                    rest = self._rest[column] or envelope
                    self._rest[column] = rest * (envelope / rest) ** (1 / self._rested)
