"""A limb that exists only on a screen. Its joints follow their commands as fast as a real one's could."""

import math
import re
from collections.abc import Sequence

from firmware_bridge.device import SettingError
from firmware_bridge.motors.controller import Reading, Wiring
from firmware_bridge.motors.dry_run import DryRun

# Seconds for the whole travel, by the first of these words in the joint's name. Any other joint is a hand.
_HAND = 0.7
_TRAVEL = {
    "elbow": 1.2,
    r"thumb|index|first|middle|(?<![a-z])ring|little|pinky|others|last|finger": _HAND,
    "bend|flex": 0.8,
    r"wrist|turn|(?<![a-z])rot": 1.3,
}
_INERTIA = 0.04  # Seconds.
_SETTLED = 1e-4


class VirtualLimb(DryRun):
    def __init__(self, wiring: Wiring) -> None:
        if wiring.place:
            raise SettingError(f"motor cannot be virtual:{wiring.place[:80]}. Write virtual.")
        super().__init__(wiring)
        self._speeds = [1 / _travel(output.name) for output in wiring.outputs]
        self._positions, self._wanted = [0.0] * len(self._speeds), [0.0] * len(self._speeds)
        self._now: float | None = None

    def move(self, values: Sequence[float]) -> None:
        self._wanted = [min(max(value, 0.0), 1.0) for value in values]

    def make_safe(self) -> None:
        """As a servo does, it opens once it is limp."""
        self._wanted = list(self._positions) if self.wiring.safe_state == "hold" else [0.0] * len(self._speeds)

    def listen(self, now: float) -> None:
        seconds, self._now = now - (now if self._now is None else self._now), now
        for joint, (at, wanted, speed) in enumerate(zip(self._positions, self._wanted, self._speeds, strict=True)):
            step = min(abs(wanted - at) * -math.expm1(-seconds / _INERTIA), speed * seconds)
            self._positions[joint] = wanted if abs(wanted - at) < _SETTLED else at + math.copysign(step, wanted - at)

    def readings(self) -> Sequence[Reading]:
        return [Reading(round(position, 4)) for position in self._positions]


def _travel(name: str) -> float:
    return next((seconds for words, seconds in _TRAVEL.items() if re.search(words, name, re.IGNORECASE)), _HAND)
