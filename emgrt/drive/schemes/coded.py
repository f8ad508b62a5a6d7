"""Schemes in which the muscles spell a word, which drive.commands maps to an action."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import msgspec

from emgrt.config.checks import check_range
from emgrt.drive.schemes.base import STOP, Dwell, Efforts, Scheme, Signals, Switch, Wish, has_passed
from emgrt.errors import ConfigError, suggest

_MAX_BURST = _PAUSE = 0.5
_COLLECT = _RELEASE = 0.3


_VERBS = ("close", "open", "select", "stop")


class Action(NamedTuple):
    verb: str
    grip: str | None = None


class _Commands(msgspec.Struct):
    commands: dict[str, str] = {}
    grips: dict[str, Any] = {}
    joints: dict[str, Any] = {}
    gestures: bool = False


class _BurstSettings(_Commands):
    off: float = Efforts().off
    on: float = Efforts().on
    strong: float = Efforts().strong
    slot: float = 0.7
    run_for: float = 1.0

    def __post_init__(self) -> None:
        Efforts(self.off, self.on, self.strong)
        check_range("drive.slot", self.slot, 0.3, 5)
        check_range("drive.run_for", self.run_for, 0.05, 60)


def _actions(settings: _Commands, commands: dict[str, str], form: str, meaning: str) -> dict[str, Action]:
    if settings.gestures:
        raise ConfigError("This scheme chooses its own grips. Turn drive.gestures off, or change drive.scheme.")
    if wrong := [word for word in commands if not re.fullmatch(form, word)]:
        raise ConfigError(f"drive.commands has {wrong[0][:80]!r}, but a key for this scheme is {meaning}.")
    known = [*settings.grips, *(settings.joints or ["hand"])]
    return {word: _action(word, text, known) for word, text in commands.items()}


def _action(word: str, text: str, known: list[str]) -> Action:
    verb, _, grip = text[:200].strip().partition(" ")
    if verb not in _VERBS or (verb == "select" and not grip) or (verb == "stop" and grip):
        cure = "Write close, open or stop; or close, open or select, and then a grip or a joint."
        raise ConfigError(f"drive.commands.{word} cannot be {text[:80]!r}. {cure}")
    if (grip := grip.strip()) and grip not in known:
        raise ConfigError(f"drive.commands.{word} has no grip or joint {grip!r}. {suggest(grip, known)}")
    return Action(verb, grip or None)


def _wish(action: Action | None) -> Wish:
    return Wish(speed={"close": 1.0, "open": -1.0}.get(action.verb, 0.0), grip=action.grip) if action else STOP


class BurstReader:
    """Reads three digits from one muscle: 0 is a silent slot, 1 a weak burst and 2 a strong one."""

    def __init__(self, settings: _BurstSettings) -> None:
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

    Settings, needs_effort = _BurstSettings, True

    def start(self) -> None:
        commands = self.settings.commands or {"100": "close", "200": "open"}
        self._actions = _actions(self.settings, commands, "[12][012][012]", "1 or 2, then two of 0, 1 or 2")
        self._reader = BurstReader(self.settings)
        self._wish, self._began = STOP, 0.0

    def step(self, signals: Signals) -> Wish:
        time = signals.time
        if (word := self._reader.step(time, signals.effort[0])) is not None:
            self._wish, self._began = _wish(self._actions.get(word)), time
        elif self._reader.switch.is_on or has_passed(self.settings.run_for, self._began, time):
            self._wish = STOP
        return self._wish


class Pattern(Scheme):
    """The muscles that join in within 300 ms pick a row of the table. Its action runs until they all relax."""

    Settings = _Commands

    def start(self) -> None:
        commands = self.settings.commands or {"10": "close", "01": "open"}
        self.muscles = (digits := len(next(iter(commands))),)
        form, meaning = f"(?=.*1)[01]{{{digits}}}", "a 0 or a 1 for each channel, and not all 0"
        self._actions = _actions(self.settings, commands, form, meaning)
        self._began, self._seen = 0.0, list[bool]()
        self._wish: Wish | None = None
        self._resting = Dwell(_RELEASE)

    def step(self, signals: Signals) -> Wish:
        time = signals.time
        if self._wish is not None:
            self._wish = self._wish if self._is_held(signals.active) else STOP
            if self._resting.step(time, not any(signals.active)):
                self._wish, self._seen, self._resting.since = None, [], None
        elif self._seen:
            self._seen = [before or now for before, now in zip(self._seen, signals.active, strict=True)]
            if has_passed(_COLLECT, self._began, time):
                wish = _wish(self._actions.get("".join("01"[seen] for seen in self._seen)))
                self._wish = wish if self._is_held(signals.active) else Wish(grip=wish.grip)
        elif any(signals.active):
            self._began, self._seen = time, list(signals.active)
        return self._wish or STOP

    def _is_held(self, active: Sequence[bool]) -> bool:
        """A muscle that is not in the row must not keep its action going."""
        return any(is_in_row and is_active for is_in_row, is_active in zip(self._seen, active, strict=True))
