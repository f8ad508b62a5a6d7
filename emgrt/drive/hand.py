"""The whole prosthesis: which muscles move which motors, and in which grip."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from emgrt.config.drive import DriveSettings
from emgrt.drive.joints import DcMotor, Motor, Servo
from emgrt.drive.kinds import SchemeKind
from emgrt.drive.schemes.base import RELAX, STOP, Scheme, Signals, Wish
from emgrt.errors import ConfigError, suggest


@dataclass
class _Group:
    """The joints that have the same channels, and so share a scheme."""

    columns: tuple[int, ...]
    joints: list[int]
    scheme: Scheme
    grips: list[str]  # What a co-contraction steps through.


class Hand:
    def __init__(self, settings: DriveSettings, is_servo: Sequence[bool]) -> None:
        joints = settings.all_joints()
        self.names = list(joints)
        self.values = [0.0] * len(joints)
        self.columns: list[int] = []
        self.followed: list[tuple[int, ...]] = [()] * len(joints)  # Each joint's columns.
        self._scheme = SchemeKind(settings)
        self.needs_effort = self._scheme.needs_effort
        self.needs_gestures = settings.gestures or self._scheme.needs_gestures
        self.needs_movements = self._scheme.needs_movements
        self._gesture: str | None = None
        self._movements: Mapping[str, float] = {}
        self.grip = None if settings.gestures else next(iter(settings.grips), None)
        self._settings, self._joints = settings, list(joints.values())
        self._motors: list[Motor] = [
            Servo(joint) if servo else DcMotor(joint, settings.max_on)
            for joint, servo in zip(self._joints, is_servo, strict=True)
        ]
        self._groups: list[_Group] = []
        self._chosen: dict[int, str] = {}  # A joint that a group has singled out, by the group's first joint.
        self._shares: dict[int, float | None] = {}
        self._contracted: float | None = None  # When the present contraction began.
        self._may_close = not settings.gestures

    def connect(self, names: Sequence[str], muscles: Sequence[int]) -> None:
        """Find each joint's channels among a session's `names`, or raise ConfigError."""
        self.followed = [()] * len(self._joints)
        self.followed = [self._find(joint.channels, names, muscles) for joint in self._joints]
        joints: dict[tuple[int, ...], list[int]] = {}
        for index, columns in enumerate(self.followed):
            joints.setdefault(columns, []).append(index)
        self._groups = [self._group(columns, indices) for columns, indices in joints.items()]
        self.columns = sorted({column for columns in joints for column in columns})
        self._find_shares()

    def restart(self, values: Sequence[float]) -> None:
        """Forget all but the grip and each DC motor's direction, and go on from where the motors are."""
        self.values = list(values)
        self._groups = [self._group(group.columns, group.joints) for group in self._groups]
        self._contracted, self._may_close, self._gesture = None, not self._settings.gestures, None
        self._movements = {}
        self._find_shares()
        for motor, value in zip(self._motors, values, strict=True):
            motor.restart(value)

    def gesture(self, time: float, label: str | None, movements: Mapping[str, float]) -> None:
        """A contraction's first gesture sets its grip. Later ones would shuffle the fingers round what they hold."""
        self._gesture, self._movements = label, movements
        is_new = self._contracted is not None and time >= self._contracted
        if is_new and not self._may_close and label in self._settings.grips:
            self.grip, self._may_close = label, True
            self._find_shares()

    def step(self, time: float, active: Sequence[bool], effort: Sequence[float]) -> None:
        """Both have a value for each of the daemon's channels."""
        for group in self._groups:
            own, efforts = [], []
            for column in group.columns:
                own.append(active[column])
                efforts.append(effort[column])
            wishes = group.scheme.step(Signals(time, own, efforts, self._gesture, self._movements))
            if isinstance(wishes, Wish):
                each = [self._heed(group, wishes)] * len(group.joints)
            else:
                each = [self._heed(group, wishes.get(self.names[index], STOP)) for index in group.joints]
            for index, wish in zip(group.joints, each, strict=True):
                self.values[index] = self._motors[index].step(time, wish, self._shares[index], True not in own)
        if self._settings.gestures:
            self._follow_contraction(time, any(active[column] for column in self.columns))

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

    def _group(self, columns: tuple[int, ...], joints: list[int]) -> _Group:
        settings, names = self._settings, [self.names[index] for index in joints]
        grips = [grip for grip, shares in settings.grips.items() if shares.keys() & names]
        if settings.gestures:
            grips = []
        elif not settings.grips and self._scheme.steps_through_joints and len(names) > 1:
            grips = names
            self.grip = self._chosen.setdefault(joints[0], names[0])
        return _Group(columns, joints, self._scheme.start(names, grips), grips)

    def _find(self, wanted: Sequence[str] | None, names: Sequence[str], muscles: Sequence[int]) -> tuple[int, ...]:
        settings, known = self._settings, {names[column]: column for column in muscles}
        if wanted is None:
            count = self._scheme.muscles[0]
            if len(muscles) < count:
                cure = "Add one to source.channels, or change drive.scheme."
                raise ConfigError(f"{settings.scheme} needs {count} muscles, and the daemon has {len(muscles)}. {cure}")
            return tuple(muscles if settings.gestures and self._scheme.takes_all_muscles else muscles[:count])
        if missing := [name for name in wanted if name not in known]:
            raise ConfigError(f"The daemon has no muscle {missing[0][:80]!r} to drive. {suggest(missing[0], known)}")
        return tuple(known[name] for name in wanted)
