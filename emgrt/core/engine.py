"""Steers the kernel, the same way for a live stream and for a replay. It has no I/O and no clock."""

from collections.abc import Sequence

import msgspec
from numpy.typing import ArrayLike

from emgrt.core.design import design
from emgrt.core.detector import new_kernel
from emgrt.core.events import Event
from emgrt.core.settings import DetectSettings


class Engine:
    """Each change returns the events that it settles. While it is held, there are none. Read state from `kernel`."""

    def __init__(
        self,
        rate: float,
        settings: DetectSettings,
        names: Sequence[str],
        rails: Sequence[tuple[float, float]],
        aux: Sequence[bool],
    ) -> None:
        self.kernel = new_kernel(rate, len(aux), settings, names=names)
        self.is_held = False
        self._rate, self._settings, self._names = rate, settings, names
        for channel, (ends, is_aux) in enumerate(zip(rails, aux, strict=True)):
            self.kernel.describe(channel, not is_aux, *ends)

    def process(self, block: ArrayLike) -> list[Event]:
        events = self.kernel.process(block)
        return [] if self.is_held else events

    def skip(self, frames: int) -> list[Event]:
        return self._unless_held(self.kernel.skip(frames))

    def close(self, reason: str) -> list[Event]:
        return self._unless_held(self.kernel.close(reason))

    def hold(self, is_held: bool) -> list[Event]:
        events = self.close("reset") if is_held != self.is_held else []
        self.is_held = is_held
        return events

    def relearn(self) -> list[Event]:
        events = self.close("reset")
        self.kernel.relearn(round(self._settings.rest * self._rate))
        return events

    def needs_rest(self, new: DetectSettings) -> bool:
        """`sensitivity` and `rest` change in place. After any other change, rest is learned again."""
        return msgspec.structs.replace(self._settings, sensitivity=new.sensitivity, rest=new.rest) != new

    def retune(self, new: DetectSettings) -> list[Event]:
        restart, self._settings = self.needs_rest(new), new
        events = self.relearn() if restart else []
        self.kernel.configure(design(self._rate, new, self._names), restart)
        return events

    def _unless_held(self, events: list[Event]) -> list[Event]:
        return [] if self.is_held else events
