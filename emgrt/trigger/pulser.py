"""The one place from which pulses go out. Its caller brings the messages and the time."""

import contextlib
import math
from collections.abc import Callable
from typing import NamedTuple

from emgrt.config.trigger import Rule, TriggerSettings
from emgrt.trigger.outputs import Output
from emgrt.trigger.watch import Watch
from emgrt.wire.messages import Fields
from firmware_bridge.device import DeviceError


class Happening(NamedTuple):
    event: str  # pulse or refused.
    rule: str
    now: float
    fields: Fields
    reason: str | None = None


class Pulser:
    """`keep_latch` hears of each change to the latch. Its owner takes `happenings`."""

    def __init__(
        self,
        settings: TriggerSettings,
        watch: Watch,
        open_output: Callable[[Rule], Output],
        keep_latch: Callable[[str | None], None],
        monotonic: Callable[[], float],
    ) -> None:
        self.watch, self.happenings, self.is_low = watch, list[Happening](), True
        self._settings, self._open_output = settings, open_output
        self._keep_latch, self._monotonic = keep_latch, monotonic
        self._outputs: dict[str, Output] = {}

    @property
    def due(self) -> float:
        pulses = [rule.due.now for rule in self.watch.rules if rule.due]
        return min([self.watch.expires, *pulses, *(output.ends for output in self._outputs.values())])

    @property
    def is_done(self) -> bool:
        is_high = any(output.ends < math.inf for output in self._outputs.values())
        return not is_high and all(rule.is_spent for rule in self.watch.rules)

    def open(self) -> None:
        """Open those that are not open yet, or raise DeviceError."""
        for state in self.watch.rules:
            if state.rule.to not in self._outputs:
                self._outputs[state.rule.to] = output = self._open_output(state.rule)
                output.free = self._monotonic() + self._settings.settle

    def step(self) -> None:
        now = self._monotonic()
        self.watch.check(now)
        for state in self.watch.rules:
            if (due := state.due) and due.now <= now:
                rule, output = state.rule, self._outputs[state.rule.to]
                if now > due.now + self._settings.stale:
                    state.cancel("The pulse would have been late.")
                elif now < output.free or output.ends < math.inf:
                    state.cancel("The output may not pulse again yet.")
                elif self._set(rule.to, rule.code or 1):
                    sent = self._monotonic()
                    output.ends = sent + rule.width
                    output.free = sent + (rule.to != "print") * max(2 * rule.width, 1 / self._settings.max_rate)
                    state.pulsed(sent)
                    self.happenings.append(Happening("pulse", state.name, sent, due.fields))
            while state.refusals:
                self.happenings.append(Happening("refused", state.name, now, *state.refusals.pop(0)))
        for place, output in list(self._outputs.items()):
            if now >= output.ends:
                output.ends = math.inf
                self._set(place, 0)

    def stop(self, cause: str) -> None:
        """The first cause stays."""
        is_new, self.watch.latch = self.watch.latch is None, self.watch.latch or cause
        self.watch.halt(self.watch.latch)
        if is_new:
            self._keep_latch(cause)
        self._lower()

    def arm(self) -> None:
        """Raise DeviceError, and stay latched, if an output that failed cannot be opened again."""
        self.open()
        self.watch.latch, self.is_low = None, True
        self._keep_latch(None)

    def close(self) -> None:
        self._lower()
        while self._outputs:
            self._outputs.popitem()[1].close()

    def _lower(self) -> None:
        for place, output in list(self._outputs.items()):
            output.ends = math.inf
            if place in self._outputs:
                self._set(place, 0)

    def _set(self, place: str, code: int) -> bool:
        try:
            self._outputs[place].set(code)
        except DeviceError as error:
            with contextlib.suppress(OSError):
                self._outputs.pop(place).close()
            self.is_low = False
            self.stop(str(error))
            return False
        return True
