"""What was chosen for the motors in the console: the controller, and each joint's ends and direction."""

import os
from typing import Any

import msgspec

from emgrt import text
from emgrt.config.drive import DriveSettings
from emgrt.config.kinds import values_of
from emgrt.config.state import StateFolder
from emgrt.drive.kinds import NO_MOTOR, dry_kind, with_motor
from emgrt.errors import ConfigError

VERSION, FILE = 1, "motors.json"
JOINT_KEYS = ("limits", "angles", "reverse")

JointChanges = dict[str, dict[str, Any]]


class _Choice(msgspec.Struct, frozen=True):
    value: Any
    replaces: Any  # What the configuration said then. Once it says something else, that wins.


class Choices(msgspec.Struct, frozen=True):
    version: int = VERSION
    motor: _Choice | None = None
    joints: dict[str, dict[str, dict[str, _Choice]]] = {}  # By the kind of controller, the joint and the key.

    @classmethod
    def read(cls, folder: StateFolder) -> "Choices":
        """A file that cannot be read is an error, since the configuration's own limits may be too wide."""
        if not os.access(path := folder.path / FILE, os.F_OK):
            return cls()
        try:
            choices = msgspec.json.decode(text.read_small(path, ConfigError), type=cls)
        except (msgspec.DecodeError, RecursionError) as error:
            raise ConfigError(f"{path} is unusable: {error}. Move it away, and set the joints up again.") from None
        if choices.version != VERSION:
            raise ConfigError(f"{path} has version {choices.version}, but this emgrt reads {VERSION}. Upgrade emgrt.")
        return choices

    def applied_to(self, settings: DriveSettings, may_choose: bool) -> DriveSettings:
        if may_choose and self.motor and self.motor.replaces == settings.motor:
            settings = with_motor(settings, str(self.motor.value))
        tables = {}
        for name, (kind, configured) in _joints(settings).items():
            choices = self.joints.get(kind, {}).get(name, {})
            tables[name] = {k: c.value for k, c in choices.items() if k in JOINT_KEYS and c.replaces == configured[k]}
        if settings.joints:
            joints = {name: table | tables[name] for name, table in settings.joints.items()}
            return msgspec.structs.replace(settings, joints=joints)
        return msgspec.structs.replace(settings, own=settings.own | tables.popitem()[1])

    def changed(
        self, configured: DriveSettings, in_use: str | None, motor: str | None, joints: JointChanges
    ) -> "Choices":
        """`in_use` is the present drive.motor."""
        known = _joints(msgspec.structs.replace(configured, motor=motor or in_use))
        chosen = {kind: {name: dict(table) for name, table in tables.items()} for kind, tables in self.joints.items()}
        for name, changes in joints.items():
            kind, values = known[name]
            table = chosen.setdefault(kind, {}).setdefault(name, {})
            table |= {key: _Choice(value, values[key]) for key, value in changes.items()}
        return Choices(VERSION, _Choice(motor, configured.motor) if motor else self.motor, chosen)


def may_choose_motor(configured: DriveSettings, is_motor_given: bool) -> bool:
    """`is_motor_given` means by --motor, which nothing saved overrides. Nor does anything make a dry run real."""
    motor = configured.motor
    return motor == NO_MOTOR or not (is_motor_given or not motor or dry_kind(motor))


def _joints(settings: DriveSettings) -> dict[str, tuple[str, dict[str, Any]]]:
    """Each one's kind of controller, and its configured values as JSON would give them."""
    result = {}
    for name, joint in settings.all_joints().items():
        values = values_of(settings) | joint.own
        plain = msgspec.json.decode(msgspec.json.encode({key: values.get(key) for key in JOINT_KEYS}))
        result[name] = (str(joint.motor).partition(":")[0], plain)
    return result
