"""Tells a loss that no counter showed from a backlog. Both make samples late, but only a backlog changes."""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

# Seconds. Data up to this late is fresh either way, so it is not held back, and its numbers are put right sooner.
HARMLESS = 0.08

_LEAST_SCATTER = 0.003
# On a link that scatters, catching up takes longer to rule out. Beyond the usual wait, only the quick kind is.
_SLOW_CATCHING_UP, _USUAL_WAIT, _QUICK_CATCHING_UP = 0.007, 1.4, 0.03
_STEADY_SECONDS = 0.95
_STRAY_LOSS = 0.012  # A share of frames that any radio link may lose.
_DOUBTFUL = 4  # Times as long, if nothing but the steadiness speaks for a loss.


class _Window(NamedTuple):
    end: float
    late: float
    lost: float  # Seconds of frames, as the counter showed.


@dataclass
class LatePeriod:
    """A time in which even the promptest arrival of each window is late."""

    began: float
    scatter: float  # How far such arrivals differ while all is well.
    late: float
    usual_loss: float  # The share of frames that the counter showed as lost while all was well.
    least_step: float  # A hidden loss makes the lateness jump by at least this.
    largest_step: float = 0.0
    stepped: float = 0.0  # The sum of such jumps.
    has_counted_loss: bool = False
    _steady: deque[_Window] = field(default_factory=deque)

    def __post_init__(self) -> None:
        self.scatter = max(self.scatter, _LEAST_SCATTER)

    @property
    def steady_since(self) -> float:
        return self._steady[0].end

    @property
    def has_crept(self) -> bool:
        """Whole laps cannot go missing a little at a time."""
        return self.late > HARMLESS and self.stepped < self.late / 2 and not self.has_counted_loss

    def add(self, now: float, late: float, lost: float) -> None:
        step, self.late = late - self.late, late
        self.largest_step = max(self.largest_step, step)
        self.stepped += step if step >= self.least_step else 0
        self.has_counted_loss |= lost > 0
        steady = self._steady
        steady.append(_Window(now, late, lost))
        while max(each.late for each in steady) - min(each.late for each in steady) > self.scatter:
            steady.popleft()
        # A device whose buffer stays full drops frames, and is steadily late all the same.
        allowed = _STRAY_LOSS + 3 * self.usual_loss
        while sum(each.lost for each in steady) - steady[0].lost > allowed * max(1, now - steady[0].end):
            steady.popleft()
        if len(steady) > 100:
            del steady[1]

    def is_steady(self, now: float, is_doubtful: bool) -> bool:
        least = _STEADY_SECONDS if self.late > HARMLESS else _STEADY_SECONDS / 2
        needed = max(least, min(self.scatter / _SLOW_CATCHING_UP, _USUAL_WAIT), self.scatter / _QUICK_CATCHING_UP)
        return now - self.steady_since >= needed * (_DOUBTFUL if is_doubtful else 1)
