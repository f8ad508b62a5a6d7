"""emgrt drive --motor example --allow-replay"""

import time
from collections.abc import Sequence

from emgrt.plugins import Controller, Reading


class PretendServos(Controller):
    """Its board is a list. A real one would send each call down a cable."""

    is_servo = True

    def open(self) -> None:
        self._positions = [0.0] * len(self.wiring.outputs)
        self._heard = time.monotonic()

    def has_timed_out(self) -> bool:
        # A real board does this itself: after 0.1 s with no command, it goes to its safe state and notes that.
        was_silent = time.monotonic() - self._heard > 0.1
        if was_silent:
            self.make_safe()
        self._heard = time.monotonic()
        return was_silent

    def move(self, values: Sequence[float]) -> None:
        self._positions, self._heard = list(values), time.monotonic()

    def make_safe(self) -> None:
        self.move(self._positions if self.wiring.safe_state == "hold" else [0.0] * len(self._positions))

    def is_safe(self) -> bool:
        return self.wiring.safe_state == "hold" or not any(self._positions)

    def readings(self) -> list[Reading]:
        return [Reading(position) for position in self._positions]
