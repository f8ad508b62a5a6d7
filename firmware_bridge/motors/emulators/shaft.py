"""A motor that turns toward its goal at a steady speed, and presses on whatever is in its way."""

import math


class Shaft:
    """In degrees. `obstacle` stops it on its way up."""

    def __init__(self, angle: float, speed: float) -> None:
        self.angle, self.obstacle = angle, math.inf
        self.goal: float | None = None  # None while it gets no power.
        self._speed, self._time = speed, math.inf

    @property
    def strain(self) -> float:
        """How far past the obstacle it wants to be."""
        return max(0.0, self.goal - self.angle) if self.goal is not None and self.angle >= self.obstacle else 0.0

    def advance(self, now: float) -> None:
        reach, self._time = self._speed * max(0.0, now - self._time), now
        if self.goal is not None:
            self.angle = min(max(self.goal, self.angle - reach), self.angle + reach, max(self.obstacle, self.angle))
