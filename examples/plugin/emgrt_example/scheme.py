"""emgrt drive --motor print --set drive.scheme=example"""

from typing import Annotated

import msgspec

from emgrt.plugins import Scheme, Signals, Wish


class Toggle(Scheme):
    """One contraction closes the hand, and the next one opens it."""

    class Settings(msgspec.Struct):
        closed: Annotated[float, msgspec.Meta(ge=0, le=1)] = 1.0

    def start(self) -> None:
        self._is_closed = self._was_active = False

    def step(self, signals: Signals) -> Wish:
        if signals.active[0] and not self._was_active:
            self._is_closed = not self._is_closed
        self._was_active = signals.active[0]
        return Wish(position=self.settings.closed if self._is_closed else 0)
