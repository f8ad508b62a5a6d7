"""Tells a loss that no counter showed from a backlog. Both make samples late, but only a backlog changes."""

from collections import deque
from dataclasses import dataclass, field

# Seconds. Data up to this late is fresh either way, so it is not held back, and its numbers are put right sooner.
HARMLESS = 0.08

_LEAST_SCATTER = 0.003
# On a link that scatters, catching up takes longer to rule out. Beyond the usual wait, only the quick kind is.
_SLOW_CATCHING_UP, _USUAL_WAIT, _QUICK_CATCHING_UP = 0.007, 1.4, 0.03
_STEADY_SECONDS = 0.95
_DOUBTFUL = 4  # Times as long, if nothing but the steadiness speaks for a loss.


@dataclass
class LatePeriod:
    """A time in which even the promptest arrival of each window is late."""

    began: float
    scatter: float  # How far such arrivals differ while all is well.
    late: float = 0.0
    largest_step: float = 0.0
    has_counted_loss: bool = False
    _steady: deque[tuple[float, float]] = field(default_factory=deque)  # Each window's end, and its lateness.

    def __post_init__(self) -> None:
        self.scatter = max(self.scatter, _LEAST_SCATTER)

    @property
    def steady_since(self) -> float:
        return self._steady[0][0]

    def add(self, now: float, late: float, has_counted_loss: bool) -> None:
        self.largest_step = max(self.largest_step, late - self.late)
        self.late = late
        self.has_counted_loss |= has_counted_loss
        steady = self._steady
        if has_counted_loss:  # A device whose buffer stays full drops frames, and is steadily late all the same.
            steady.clear()
        steady.append((now, late))
        while max(late for _, late in steady) - min(late for _, late in steady) > self.scatter:
            steady.popleft()
        if len(steady) > 100:
            del steady[1]

    def is_steady(self, now: float, is_doubtful: bool) -> bool:
        least = _STEADY_SECONDS if self.late > HARMLESS else _STEADY_SECONDS / 2
        needed = max(least, min(self.scatter / _SLOW_CATCHING_UP, _USUAL_WAIT), self.scatter / _QUICK_CATCHING_UP)
        return now - self.steady_since >= needed * (_DOUBTFUL if is_doubtful else 1)
