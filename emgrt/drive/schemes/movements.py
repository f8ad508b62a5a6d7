"""The scheme in which a classifier's movements move the joints."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import msgspec

from emgrt.config.checks import check_range
from emgrt.core.settings import MAX_CHANNELS
from emgrt.drive.schemes.base import Scheme, Signals, Wish
from emgrt.errors import ConfigError, suggest

_DIRECTIONS = {"+": 1.0, "-": -1.0}
_OPEN = "open"
_FALL = 2  # A gain falls this much faster than it climbs.
_TICK, _LONGEST_STEP = 0.01, 0.05


class _Action(NamedTuple):
    joints: tuple[str, ...]
    direction: float
    grip: str | None = None


class Movements(Scheme):
    """Each movement's gain climbs while it is asked for, and falls while it is not. So a stray label moves little.

    Only what is asked for now moves, and only while a muscle is active.
    """

    muscles, needs_movements, _takes_all_muscles = range(1, MAX_CHANNELS + 1), True, True

    class Settings(msgspec.Struct):
        movements: dict[str, str] = {}
        ramp: float = 0.3
        grips: dict[str, Any] = {}
        joints: dict[str, Any] = {}
        gestures: bool = False

        def __post_init__(self) -> None:
            check_range("drive.ramp", self.ramp, 0.01, 5)
            if not self.movements and len(self.joints) <= 1:
                joint = next(iter(self.joints), "hand")
                self.movements = {"close": f"{joint} +", "open": f"{joint} -"}

    def start(self) -> None:
        settings = self.settings
        if settings.gestures:
            raise ConfigError("This scheme chooses its own grips. Turn drive.gestures off, or change drive.scheme.")
        joints = [*(settings.joints or ["hand"])]
        if not settings.movements:
            raise ConfigError(f'Say in [drive.movements] what each label moves, like: close = "{joints[0]} +"')
        texts = settings.movements
        self._actions = {label: _action(label, text, joints, settings.grips) for label, text in texts.items()}
        self._gains = dict.fromkeys(self._actions, 0.0)
        self._time: float | None = None

    def step(self, signals: Signals) -> Mapping[str, Wish]:
        asked = self._ramped(signals.time, signals.movements if True in signals.active else {})
        closing = [label for label in asked if self._actions[label].grip]
        strongest = max(closing, key=asked.__getitem__, default=None)  # A hand makes one grip at a time.
        speeds: dict[str, float] = {}
        grips: dict[str, str | None] = {}
        for label, speed in asked.items():
            action = self._actions[label]
            for joint in action.joints if label == strongest or not action.grip else ():
                speeds[joint] = speeds.get(joint, 0.0) + action.direction * speed
                grips[joint] = grips.get(joint) or action.grip
        return {
            joint: Wish(speed=min(max(speed, -1.0), 1.0), grip=grips[joint] if speed > 0 else None)
            for joint, speed in speeds.items()
            if joint in self.joints
        }

    def _ramped(self, time: float, movements: Mapping[str, float]) -> dict[str, float]:
        passed = _TICK if self._time is None else min(max(time - self._time, 0.0), _LONGEST_STEP)
        self._time, climb = max(time, self._time or time), passed / self.settings.ramp
        for label, gain in self._gains.items():
            self._gains[label] = min(gain + climb, 1.0) if movements.get(label) else max(gain - _FALL * climb, 0.0)
        return {label: speed * self._gains[label] for label, speed in movements.items() if self._gains.get(label)}


def _action(label: str, text: str, joints: list[str], grips: Mapping[str, Mapping[str, float]]) -> _Action:
    key, text = f"drive.movements.{label[:80]}", text[:200].strip()
    if label.casefold() in ("rest", "unknown"):
        raise ConfigError(f"{key} can move nothing, as the joints hold at `rest` and on `unknown`. Remove it.")
    if text in grips:
        return _Action(tuple(grips[text]), 1.0, text)
    if text == _OPEN and grips:
        return _Action(tuple(joint for joint in joints if any(joint in grip for grip in grips.values())), -1.0)
    name, sign = text[:-1].strip(), text[-1:]
    if sign not in _DIRECTIONS:
        known = [*(f"{joint} {sign}" for joint in joints for sign in _DIRECTIONS), *grips, *[_OPEN] * bool(grips)]
        raise ConfigError(f"{key} is {text!r}, but must be a joint with + or -, or a grip. {suggest(text, known)}")
    if name in grips:
        return _Action(tuple(grips[name]), _DIRECTIONS[sign], name if sign == "+" else None)
    if name not in joints:
        raise ConfigError(f"{key} has no joint or grip {name!r}. {suggest(name, [*joints, *grips])}")
    return _Action((name,), _DIRECTIONS[sign])
