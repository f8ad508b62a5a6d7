"""The [drive] settings. docs/drive.md explains them."""

from typing import Any, get_args

import msgspec

from emgrt.config.checks import check_list, check_range
from emgrt.errors import ConfigError, suggest
from emgrt.wire.endpoints import Endpoint
from firmware_bridge.motors.controller import SafeState

_MAX_JOINTS, _MAX_NAME = 24, 64
_RANGES = {"max_on": (0.1, 600), "stale": (0.02, 2), "rest": (0.3, 60)}

ByMuscle = float | dict[str, float]
BY_MUSCLE = {"off": (0.01, 1), "on": (0.01, 1), "strong": (0.01, 1), "full": (0.01, 1), "curve": (0.25, 4)}
OTHERS = ""  # In a table, the muscles that it does not name.


class Joint(msgspec.Struct, frozen=True):
    """One motor. What its table leaves out comes from [drive], but for `output`."""

    motor: str | None
    channels: tuple[str, ...] | None
    output: int | None
    max_output: float
    slew: float
    speed: float
    stop_current: float | None
    stop_force: float | None
    own: dict[str, Any] = {}  # The rest of its table, which is for its controller.

    def check(self, table: str) -> None:
        check_list(f"{table}.channels", self.channels)
        check_range(f"{table}.max_output", self.max_output, 0.01, 1)
        check_range(f"{table}.slew", self.slew, 0.05, 100)
        check_range(f"{table}.speed", self.speed, 0.01, 100)
        check_range(f"{table}.stop_current", self.stop_current, 0.01, 100)
        check_range(f"{table}.stop_force", self.stop_force, 0.01, 1000)
        check_range(f"{table}.output", self.output, 0, 255)
        if self.motor is not None and not self.motor.isprintable():
            raise ConfigError(f"{table}.motor holds a control character. Write it like maestro:/dev/ttyACM0.")


class DriveSettings(msgspec.Struct, frozen=True):
    motor: str | None = None
    endpoint: str | None = None
    # Safety
    safe_state: str = "limp"
    max_on: float = 3.0
    stale: float = 0.1
    rest: float = 0.3
    # Joints, and their defaults
    channels: tuple[str, ...] | None = None
    output: int | None = None
    max_output: float = 0.3
    slew: float = 5.0
    speed: float = 1.0
    stop_current: float | None = None
    stop_force: float | None = None
    joints: dict[str, dict[str, Any]] = {}
    # Schemes
    scheme: str = "threshold"
    off: ByMuscle = 0.1
    grips: dict[str, dict[str, float]] = {}
    gestures: bool = False
    own: dict[str, Any] = {}  # The settings that only some schemes and controllers read.

    def check(self) -> None:
        if self.safe_state not in get_args(SafeState):
            value = self.safe_state[:80]
            raise ConfigError(f"drive.safe_state cannot be {value!r}. {suggest(value, get_args(SafeState))}")
        for name, (low, high) in _RANGES.items():
            check_range(f"drive.{name}", getattr(self, name), low, high)
        check_by_muscle("off", self.off, "drive.")
        if self.endpoint is not None:
            Endpoint.parse(self.endpoint)
        self._check_names()
        self._check_grips()

    def all_joints(self) -> dict[str, Joint]:
        shared = msgspec.convert(msgspec.structs.asdict(self) | {"own": {}}, Joint)
        shared.check("drive")
        if self.joints and self.output is not None:
            raise ConfigError("drive.output is for a single motor. Set `output` in each table of [drive.joints].")
        joints = {name: _joint(f"drive.joints.{name}", table, shared) for name, table in self.joints.items()}
        return joints or {"hand": shared}

    def _check_names(self) -> None:
        if len(self.joints) > _MAX_JOINTS:
            raise ConfigError(f"drive.joints has {len(self.joints)} joints, but {_MAX_JOINTS} is the most.")
        for name in (*self.joints, *self.grips):
            if not name or name != name.strip() or not name.isprintable() or len(name) > _MAX_NAME:
                raise ConfigError(f"{name[:80]!r} cannot name a joint or a grip. Use 1-{_MAX_NAME} plain characters.")
        if both := self.grips.keys() & self.all_joints().keys():
            raise ConfigError(f"{both.pop()!r} names both a joint and a grip. Rename one of them.")

    def _check_grips(self) -> None:
        joints = self.all_joints()
        for grip, shares in self.grips.items():
            if not shares:
                raise ConfigError(f"drive.grips.{grip} is empty. Give its joints, like {next(iter(joints))} = 1.")
            for joint, share in shares.items():
                if joint not in joints:
                    raise ConfigError(f"drive.grips.{grip} has no joint {joint[:80]!r}. {suggest(joint[:80], joints)}")
                check_range(f"drive.grips.{grip}.{joint}", share, 0, 1)
        if self.gestures and not self.grips:
            raise ConfigError("drive.gestures needs [drive.grips], each named after one of the classifier's labels.")


def check_by_muscle(key: str, value: ByMuscle | None, table: str = "") -> None:
    low, high = BY_MUSCLE[key]
    for muscle, each in value.items() if isinstance(value, dict) else [(OTHERS, value)]:
        check_range(f"{table}{key}{muscle and f' of {muscle[:80]}'}", each, low, high)


def _joint(name: str, table: dict[str, Any], shared: Joint) -> Joint:
    own = {key: value for key, value in table.items() if key == "own" or key not in Joint.__struct_fields__}
    try:
        joint = msgspec.convert(msgspec.structs.asdict(shared) | table | {"own": own}, Joint)
    except msgspec.ValidationError as error:
        raise ConfigError(f"{name} is wrong: {str(error).replace('`', '').replace('$.', '')}.") from None
    joint.check(name)
    return joint
