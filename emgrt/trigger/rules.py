"""When one rule wants a pulse. It has no I/O and no clock: `time` counts samples, and `now` is the host's."""

import math
import random
from collections.abc import Sequence
from typing import NamedTuple

from emgrt.config.trigger import Rule
from emgrt.errors import ConfigError, suggest
from emgrt.wire.messages import Fields
from emgrt.wire.structs import ActivationMessage, LevelMessage

_HOLD, _WAIT = 0.5, 2.0
_ROUNDING = 1e-6
_REFRACTORY = "The refractory time of the last pulse is not over."


class Due(NamedTuple):
    now: float
    fields: Fields  # For the pulse's marker.


class RuleState:
    """`due` is the pulse that it wants. There is at most one, so there is never a backlog."""

    def __init__(self, name: str, rule: Rule, rng: random.Random) -> None:
        self.name, self.rule, self.count, self._rng = name, rule, 0, rng
        self.columns: list[int] = []
        self.due: Due | None = None
        self.refusals: list[tuple[Fields, str]] = []  # Of pulses that did not go out. Its owner takes them.
        self._names: Sequence[str] = ()
        self._asked: tuple[float, Fields] | None = None  # Until when, and with which fields.
        self._deadline = 0.0  # Of the request that `due` answers.
        self._since: float | None = None
        self._confirmed: dict[int, bool] = {}  # Of the contractions whose onset it has seen.
        self._time, self._pulsed, self._pulsed_now, self._is_live = 0.0, -math.inf, -math.inf, True

    @property
    def is_spent(self) -> bool:
        return self.count == self.rule.count

    def connect(self, names: Sequence[str], muscles: Sequence[str]) -> None:
        for name in self.rule.channels or ():
            if name not in muscles:
                raise ConfigError(f"The daemon has no muscle {name[:80]!r}. {suggest(name[:80], muscles)}")
        if not muscles:
            raise ConfigError("The daemon has no muscle.")
        self._names, self._pulsed = names, -math.inf
        self.columns = [names.index(name) for name in self.rule.channels or muscles]

    def doubt(self, cause: str) -> None:
        """Forget all that was seen."""
        self.cancel(cause)
        self._refuse_asked(cause)
        self._since, self._confirmed = None, {}

    def cancel(self, cause: str) -> None:
        """A state that lasts will want another pulse. An event's pulse is gone, so that is told."""
        if self.due and (self.rule.when is not None or not self.rule.is_lasting):
            self.refusals.append((self.due.fields, cause))
        self.due = None

    def pulsed(self, now: float) -> None:
        self.count, self.due, self._since = self.count + 1, None, None
        self._pulsed, self._pulsed_now = self._time, now

    def ask(self, fields: Fields, now: float) -> None:
        if self._asked or self.due or self.is_spent:
            self.refusals.append((fields, "Its count is used up." if self.is_spent else "Another pulse is waiting."))
            return
        self._asked = (self._time + (_WAIT if self.rule.wait is None else self.rule.wait), fields)
        if self._has_held():
            self._want(now, {})

    def activation(self, message: ActivationMessage, time: float, now: float) -> None:
        column, self._time = message.channel, max(self._time, time)
        if column not in self.columns:
            return
        if message.kind == "onset":
            self._confirmed[column] = not message.provisional
            if self.rule.on == "quiet":
                self._break()
            elif self.rule.on == "onset" and not message.provisional:
                self._want(now, {"muscle": self._names[column]})
        elif self._confirmed.pop(column, False) and self.rule.on == "offset" and message.reason == "relaxed":
            self._want(now, {"muscle": self._names[column]})

    def level(self, level: LevelMessage, time: float, now: float) -> None:
        self._time, self._is_live = time, level.live
        for column, is_confirmed in self._confirmed.items():
            if not is_confirmed and level.active[column] and level.provisional and not level.provisional[column]:
                self._confirmed[column] = True
                if self.rule.on == "onset":
                    self._want(now, {"muscle": self._names[column]})
        if self.rule.is_lasting:
            if not all(self._holds(level, column) for column in self.columns):
                self._break()
            elif self._since is None:
                self._since = time
            if self._has_held():
                self._want(now, {})
        if self._asked and time > self._asked[0]:
            is_early = not self._has_rested(now)
            self._refuse_asked(_REFRACTORY if is_early else f"The rule {self.rule.on} was not met in time.")

    def _holds(self, level: LevelMessage, column: int) -> bool:
        if self.rule.band is None:
            return not level.active[column]
        # Hum raises the envelope too, so effort counts only within a contraction.
        is_contracting = level.active[column] and not (level.provisional and level.provisional[column])
        return self.rule.band[0] <= (level.effort[column] or 0.0) * is_contracting <= self.rule.band[1] and (
            is_contracting or not level.active[column]
        )

    def _has_held(self) -> bool:
        return self._since is not None and self._time - self._since >= (self.rule.hold or _HOLD) - _ROUNDING

    def _break(self) -> None:
        """A pulse that is being delayed needs the state to last, too."""
        self._since = None
        if self.due and self.rule.when is not None:
            self._asked = (self._deadline, self.due.fields)
        self.due = None

    def _has_rested(self, now: float) -> bool:
        """A device that runs faster than it claims must not shorten the refractory time. A replay may."""
        least = self.rule.refractory
        by_the_clock = not self._is_live or now - self._pulsed_now >= least
        return by_the_clock and self._time - self._pulsed >= least - _ROUNDING

    def _want(self, now: float, fields: Fields) -> None:
        rule = self.rule
        if self.due or self.is_spent or not self._has_rested(now) or (rule.when is not None and not self._asked):
            return
        if self._asked:
            (self._deadline, asked), self._asked = self._asked, None
            fields = asked | fields
        self.due = Due(now + rule.delay + (rule.jitter and self._rng.uniform(0, rule.jitter)), fields)

    def _refuse_asked(self, cause: str) -> None:
        if self._asked:
            self.refusals.append((self._asked[1], cause))
        self._asked = None
