"""Schemes in which the muscles spell a word, which drive.commands maps to an action."""

import math
from collections.abc import Sequence

from emgrt.config.drive import Action, DriveSettings
from emgrt.drive.schemes.base import STOP, Dwell, Intent, Scheme, Switch, has_passed

_MAX_BURST = _PAUSE = 0.5
_COLLECT = _RELEASE = 0.3


def _intent(action: Action | None) -> Intent:
    return Intent(speed={"close": 1.0, "open": -1.0}.get(action.verb, 0.0), grip=action.grip) if action else STOP


class BurstReader:
    """Reads three digits from one muscle: 0 is a silent slot, 1 a weak burst and 2 a strong one."""

    def __init__(self, settings: DriveSettings) -> None:
        self.switch = Switch(settings.on, settings.off)
        self._settings = settings
        self._digits: list[int] = []  # Empty unless a word is being read.
        self._began, self._slot, self._peak = 0.0, 0, 0.0
        self._pause: Dwell | None = None  # After a word, good or bad, the muscle must rest.

    def step(self, time: float, effort: float) -> str | None:
        """Return a word once, when it is complete."""
        was_on, is_resting = self.switch.is_on, effort < self._settings.off
        is_on = self.switch.step(time, effort)
        self._peak = max(self._peak, effort) if is_on or effort >= self._settings.on else 0.0
        if self._pause is not None:
            self._pause = None if self._pause.step(time, is_resting) else self._pause
            return None
        if is_on and not was_on:
            self._begin_burst(self.switch.crossed)
        if self._digits and is_on:
            self._digits[self._slot] = 2 if self._peak >= self._settings.strong else 1
            if not is_resting and has_passed(_MAX_BURST, self.switch.crossed, time):
                self._end_word()
        elif self._digits and has_passed(2.5 * self._settings.slot, self._began, time):
            return self._end_word()
        return None

    def _begin_burst(self, time: float) -> None:
        if not self._digits:
            self._began, self._digits = time, [0, 0, 0]
        self._slot = math.floor((time - self._began) / self._settings.slot + 0.5)
        if self._slot > 2 or self._digits[self._slot]:
            self._end_word()

    def _end_word(self) -> str:
        word = "".join(map(str, self._digits))
        self._digits, self._pause = [], Dwell(_PAUSE)
        return word


class BurstCode(Scheme):
    """The muscle rests by the time a word ends. So its action runs for `run_for`, or until the next contraction."""

    def _start(self) -> None:
        self._reader, self._actions = BurstReader(self._settings), self._settings.actions()
        self._intent, self._began = STOP, 0.0

    def step(self, time: float, active: Sequence[bool], effort: Sequence[float]) -> Intent:
        if (word := self._reader.step(time, effort[0])) is not None:
            self._intent, self._began = _intent(self._actions.get(word)), time
        elif self._reader.switch.is_on or has_passed(self._settings.run_for, self._began, time):
            self._intent = STOP
        return self._intent


class Pattern(Scheme):
    """The muscles that join in within 300 ms pick a row of the table. Its action runs until they all relax."""

    needs_effort = False

    @staticmethod
    def default_channels(settings: DriveSettings) -> int:
        return len(next(iter(settings.actions())))

    def _start(self) -> None:
        self._actions = self._settings.actions()
        self._began, self._seen = 0.0, list[bool]()
        self._intent: Intent | None = None
        self._resting = Dwell(_RELEASE)

    def step(self, time: float, active: Sequence[bool], effort: Sequence[float]) -> Intent:
        if self._intent is not None:
            self._intent = self._intent if self._is_held(active) else STOP
            if self._resting.step(time, not any(active)):
                self._intent, self._seen, self._resting.since = None, [], None
        elif self._seen:
            self._seen = [before or now for before, now in zip(self._seen, active, strict=True)]
            if has_passed(_COLLECT, self._began, time):
                intent = _intent(self._actions.get("".join("01"[seen] for seen in self._seen)))
                self._intent = intent if self._is_held(active) else Intent(grip=intent.grip)
        elif any(active):
            self._began, self._seen = time, list(active)
        return self._intent or STOP

    def _is_held(self, active: Sequence[bool]) -> bool:
        """A muscle that is not in the row must not keep its action going."""
        return any(is_in_row and is_active for is_in_row, is_active in zip(self._seen, active, strict=True))
