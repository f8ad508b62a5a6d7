"""The whole prosthesis: which muscles move which motors, and in which grip."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from emgrt.config.drive import DriveSettings
from emgrt.core.calibration import Calibration, Crosstalk
from emgrt.drive.balance import BOTH, Balance
from emgrt.drive.joints import DcMotor, Motor, Servo
from emgrt.drive.scheme_kind import SchemeKind
from emgrt.drive.schemes.base import RELAX, STOP, Scheme, Signals, Wish
from emgrt.drive.senses import Senses
from emgrt.errors import ConfigError, suggest
from emgrt.wire.messages import Fields

# What each muscle looks like alone once cross-talk is out: the logarithms of an effort, and of what is left over.
_CLEAN = ((math.log(0.5), math.log(0.08)), (math.log(0.08), math.log(0.5)))


@dataclass
class _Group:
    """The joints that have the same channels, and so share a scheme."""

    columns: tuple[int, ...]
    joints: list[int]
    scheme: Scheme
    grips: list[str]  # What a switch steps through.
    balance: Balance | None  # It outlasts a fault.


class Hand:
    def __init__(self, settings: DriveSettings, is_servo: Sequence[bool]) -> None:
        joints = settings.all_joints()
        self.names = list(joints)
        self.values = [0.0] * len(joints)
        self.caps = [joint.max_output for joint in joints.values()]
        self.columns: list[int] = []
        self.followed: list[tuple[int, ...]] = [()] * len(joints)  # Each joint's columns.
        self.senses = Senses(0, [], Crosstalk())
        self.fitting: Fields = {}  # The settings in use that a person may have their own of.
        self.scheme = SchemeKind(settings)
        self._gesture: str | None = None
        self._movements: Mapping[str, float] = {}
        self._settings, self.is_servo = settings, is_servo
        self.motors: list[Motor] = [
            Servo(joint) if servo else DcMotor(joint, settings.max_on)
            for joint, servo in zip(joints.values(), is_servo, strict=True)
        ]
        self._groups: list[_Group] = []
        self._channels: Sequence[str] = ()
        self._contracted: float | None = None  # When the present contraction began.
        self._may_close = not settings.gestures
        self.choose_first()

    @property
    def needs_gestures(self) -> bool:
        return self._settings.gestures or self.scheme.needs_gestures

    @property
    def selected(self) -> list[str]:
        """The joints that the muscles would move now."""
        return [name for index, name in enumerate(self.names) if self._shares.get(index) is not None]

    def choose_first(self) -> None:
        """Go back to the first grip or joint."""
        self.grip = None if self._settings.gestures else next(iter(self._settings.grips), None)
        self._chosen: dict[int, str] = {}  # A joint that a group has singled out, by the group's first joint.
        self._shares: dict[int, float | None] = {}

    def connect(
        self, settings: DriveSettings, names: Sequence[str], muscles: Sequence[int], calibration: Calibration | None
    ) -> None:
        """Find each joint's channels among a session's `names`, or raise ConfigError. Limits stay as they were."""
        self.followed, self._groups, self.fitting = [()] * len(self.names), [], {}
        if settings != self._settings:
            scheme = SchemeKind(settings)
            if not scheme.steps_through_joints:
                self.choose_first()
            self.scheme, self._settings = scheme, settings
        known = {names[column]: column for column in muscles}
        self.scheme.check_muscles(known)
        self.followed = [self._find(joint.channels, known) for joint in settings.all_joints().values()]
        joints: dict[tuple[int, ...], list[int]] = {}
        for index, columns in enumerate(self.followed):
            joints.setdefault(columns, []).append(index)
        sharing = {(each[0], self.names[index]) for each in joints.values() for index in each}
        if not sharing.issuperset(self._chosen.items()):  # A joint that was singled out has left its group.
            self.choose_first()
        self._channels, self.columns = names, sorted({column for columns in joints for column in columns})
        self.senses = Senses(len(names), self.columns, Crosstalk(calibration, names, self.columns))
        for columns, indices in joints.items():
            balance = Balance(_CLEAN if self.senses.crosstalk else None) if self.scheme.weighs else None
            self._groups.append(self._group(columns, indices, balance))
        self._find_shares()
        self._describe()

    def retune(self, settings: DriveSettings) -> bool:
        """Take new thresholds and times between two steps. Return False if it takes `connect`."""
        if not self._groups or not self.scheme.differs_in_numbers_only(settings):
            return False
        scheme = SchemeKind(settings)
        scheme.check_muscles(self._channels)
        self.scheme, self._settings = scheme, settings
        for group in self._groups:
            scheme.tune(group.scheme, [self._channels[column] for column in group.columns])
        self._describe()
        return True

    def restart(self, values: Sequence[float]) -> None:
        """Forget all but the grip and each DC motor's direction, and go on from where the motors are."""
        self.values = list(values)
        self._groups = [self._group(group.columns, group.joints, group.balance) for group in self._groups]
        self._contracted, self._may_close, self._gesture = None, not self._settings.gestures, None
        self._movements = {}
        self._find_shares()
        for motor, value in zip(self.motors, values, strict=True):
            motor.restart(value)

    def gesture(self, time: float, label: str | None, movements: Mapping[str, float]) -> None:
        """A contraction's first gesture sets its grip. Later ones would shuffle the fingers round what they hold."""
        self._gesture, self._movements = label, movements
        is_new = self._contracted is not None and time >= self._contracted
        if is_new and not self._may_close and label in self._settings.grips:
            self.grip, self._may_close = label, True
            self._find_shares()

    def is_resting(self) -> bool:
        """By effort alone, which the detector's own verdict does not cover."""
        effort, names = self.senses.effort, self._channels
        return not self.scheme.needs_effort or all(effort[n] < self.scheme.off(names[n]) for n in self.columns)

    def step(self, time: float, is_tick: bool = True) -> None:
        """Move by what `senses` holds."""
        senses, needs_effort = self.senses, self.scheme.needs_effort
        for group in self._groups:
            active = [senses.active[column] for column in group.columns]
            # Only what the detector takes for a contraction counts, since hum and cable motion raise the envelope too.
            effort = [senses.effort[n] if needs_effort and senses.active[n] else 0.0 for n in group.columns]
            if group.balance and is_tick:
                group.balance.step(active, [senses.strength(column) for column in group.columns])
            stronger = group.balance.stronger if group.balance else BOTH
            is_open = self._is_open(group) if len(group.grips) > 1 else None
            wishes = group.scheme.step(Signals(time, active, effort, self._gesture, self._movements, stronger, is_open))
            if isinstance(wishes, Wish):
                each = [self._heed(group, wishes)] * len(group.joints)
            else:
                each = [self._heed(group, wishes.get(self.names[index], STOP)) for index in group.joints]
            for index, wish in zip(group.joints, each, strict=True):
                share, is_resting = self._shares[index], True not in active
                if self.scheme.needs_movements:  # The classifier tells rest, and a joint may move outside any grip.
                    share, is_resting = share if wish.grip else 1.0, is_resting or not self._movements
                self.values[index] = self.motors[index].step(time, wish, share, is_resting)
        if self._settings.gestures:
            self._follow_contraction(time, any(senses.active[column] for column in self.columns))

    def _is_open(self, group: _Group) -> bool | None:
        moving = [index for index in group.joints if self._shares[index] is not None]
        return not any(self.values[n] for n in moving) if all(self.is_servo[n] for n in moving) else None

    def _heed(self, group: _Group, wish: Wish) -> Wish:
        """Change the grip if it asks for that. Until a gesture has chosen the grip, the hand may only open."""
        if not self._may_close and (wish.position is not None or wish.speed >= 0):
            return STOP if wish.position is None else RELAX
        if wish.grip or wish.next_grip:
            self._choose(group, wish.grip or self._next_grip(group))
        return wish

    def _follow_contraction(self, time: float, is_active: bool) -> None:
        if not is_active:
            self._contracted, self._may_close = None, False
        elif self._contracted is None:
            self._contracted = time

    def _find_shares(self) -> None:
        """Whenever the grip changes, so that no command waits for it."""
        self._shares = {index: self._share(group, index) for group in self._groups for index in group.joints}

    def _share(self, group: _Group, index: int) -> float | None:
        name = self.names[index]
        if chosen := self._chosen.get(group.joints[0]):
            return 1.0 if name == chosen else None
        grips = self._settings.grips
        if self.grip in grips and any(name in shares for shares in grips.values()):
            return grips[self.grip].get(name)
        return 1.0  # A joint that no grip names goes its own way.

    def _choose(self, group: _Group, grip: str) -> None:
        self.grip = grip
        if grip in self._settings.grips:
            self._chosen.clear()
        else:
            self._chosen[group.joints[0]] = grip
        self._find_shares()

    def _next_grip(self, group: _Group) -> str:
        present = self._chosen.get(group.joints[0], self.grip)
        return group.grips[(group.grips.index(present) + 1) % len(group.grips) if present in group.grips else 0]

    def _group(self, columns: tuple[int, ...], joints: list[int], balance: Balance | None) -> _Group:
        settings, names = self._settings, [self.names[index] for index in joints]
        grips = [grip for grip, shares in settings.grips.items() if shares.keys() & names]
        if settings.gestures:
            grips = []
        elif not settings.grips and self.scheme.steps_through_joints and len(names) > 1:
            grips = names
            self.grip = self._chosen.setdefault(joints[0], names[0])
        if balance:
            balance.interrupt()
        scheme = self.scheme.start(names, grips, [self._channels[column] for column in columns])
        return _Group(columns, joints, scheme, grips, balance)

    def _find(self, wanted: Sequence[str] | None, known: dict[str, int]) -> tuple[int, ...]:
        settings, muscles = self._settings, list(known.values())
        if wanted is None:
            count = self.scheme.muscles[0]
            if len(muscles) < count:
                cure = "Add one to source.channels, or change drive.scheme."
                raise ConfigError(f"{settings.scheme} needs {count} muscles, and the daemon has {len(muscles)}. {cure}")
            return tuple(muscles if self.needs_gestures and self.scheme.takes_all_muscles else muscles[:count])
        if missing := [name for name in wanted if name not in known]:
            raise ConfigError(f"The daemon has no muscle {missing[0][:80]!r} to drive. {suggest(missing[0], known)}")
        return tuple(known[name] for name in wanted)

    def _describe(self) -> None:
        followed = dict.fromkeys(column for columns in self.followed for column in columns)
        self.fitting = self.scheme.described([self._channels[column] for column in followed])
