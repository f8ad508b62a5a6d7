"""The [drive] settings. docs/drive.md explains them."""

import re
from dataclasses import dataclass
from typing import Any, get_args

import msgspec

from emgrt.config.checks import check_list, check_range
from emgrt.errors import ConfigError, suggest
from emgrt.wire.endpoints import Endpoint
from firmware_bridge.motors.controller import SafeState

SCHEMES = ("threshold", "levels", "proportional", "two_site", "three_state", "burst_code", "pattern")

_VERBS = ("close", "open", "select", "stop")
_MAX_JOINTS, _MAX_NAME = 24, 64
_CHANNEL_COUNTS = {"levels": (1,), "proportional": (1, 2), "two_site": (2,), "three_state": (1,), "burst_code": (1,)}
_DEFAULT_COMMANDS = {"burst_code": {"100": "close", "200": "open"}, "pattern": {"10": "close", "01": "open"}}
_RANGES = {
    "max_on": (0.1, 600),
    "stale": (0.02, 2),
    "rest": (0.3, 60),
    "off": (0.01, 1),
    "on": (0.01, 1),
    "strong": (0.01, 1),
    "full": (0.01, 1),
    "slot": (0.3, 5),
    "run_for": (0.05, 60),
}


class Joint(msgspec.Struct, frozen=True):
    """One motor. What its table leaves out comes from [drive], but for `output`."""

    motor: str | None
    channels: tuple[str, ...] | None
    output: int | None
    limits: tuple[float, float]
    reverse: bool
    max_output: float
    slew: float
    speed: float
    limit_switches: tuple[str, ...]

    def check(self, table: str) -> None:
        check_list(f"{table}.channels", self.channels)
        check_list(f"{table}.limit_switches", self.limit_switches or None)
        check_range(f"{table}.max_output", self.max_output, 0.01, 1)
        check_range(f"{table}.slew", self.slew, 0.05, 100)
        check_range(f"{table}.speed", self.speed, 0.01, 100)
        check_range(f"{table}.output", self.output, 0, 255)
        if not 64 <= self.limits[0] < self.limits[1] <= 4080:
            cure = "Write them like [1000, 2000], and to change direction set reverse = true."
            raise ConfigError(f"{table}.limits is {list(self.limits)}, but must rise, within 64-4080 us. {cure}")
        if self.motor is not None and not self.motor.isprintable():
            raise ConfigError(f"{table}.motor holds a control character. Write it like maestro:/dev/ttyACM0.")


@dataclass(frozen=True)
class Action:
    verb: str
    grip: str | None = None


class DriveSettings(msgspec.Struct, frozen=True):
    motor: str | None = None
    crc: bool = False
    endpoint: str | None = None
    # Safety
    safe_state: str = "limp"
    max_on: float = 3.0
    stale: float = 0.1
    rest: float = 0.3
    # Joints, and their defaults
    channels: tuple[str, ...] | None = None
    output: int | None = None
    limits: tuple[float, float] = (1000, 2000)
    reverse: bool = False
    max_output: float = 0.3
    slew: float = 5.0
    speed: float = 1.0
    limit_switches: tuple[str, ...] = ()
    joints: dict[str, dict[str, Any]] = {}
    # Schemes
    scheme: str = "threshold"
    off: float = 0.1
    on: float = 0.2
    strong: float = 0.55
    full: float = 0.8
    levels: tuple[float, float, float] = (0.2, 0.45, 0.7)
    slot: float = 0.7
    run_for: float = 1.0
    commands: dict[str, str] = {}
    grips: dict[str, dict[str, float]] = {}
    gestures: bool = False

    def check(self) -> None:
        for name, choices in (("scheme", SCHEMES), ("safe_state", get_args(SafeState))):
            if (value := getattr(self, name)) not in choices:
                raise ConfigError(f"drive.{name} cannot be {value[:80]!r}. {suggest(value[:80], choices)}")
        for name, (low, high) in _RANGES.items():
            check_range(f"drive.{name}", getattr(self, name), low, high)
        if self.endpoint is not None:
            Endpoint.parse(self.endpoint)
        self._check_efforts()
        self._check_names()
        self._check_channels()
        self._check_grips()

    def all_joints(self) -> dict[str, Joint]:
        shared = msgspec.convert(self, Joint, from_attributes=True)
        shared.check("drive")
        if self.joints and self.output is not None:
            raise ConfigError("drive.output is for a single motor. Set `output` in each table of [drive.joints].")
        joints = {name: _joint(f"drive.joints.{name}", table, shared) for name, table in self.joints.items()}
        return joints or {"hand": shared}

    def actions(self) -> dict[str, Action]:
        """What each word of `burst_code`, or row of `pattern`, does."""
        if self.scheme not in _DEFAULT_COMMANDS:
            return {}
        commands = self.commands or _DEFAULT_COMMANDS[self.scheme]
        digits = len(next(iter(commands)))
        form, meaning = ("[12][012][012]", "1 or 2, then two of 0, 1 or 2")
        if self.scheme == "pattern":
            form, meaning = f"(?=.*1)[01]{{{digits}}}", "a 0 or a 1 for each channel, and not all 0"
        if wrong := [word for word in commands if not re.fullmatch(form, word)]:
            raise ConfigError(f"drive.commands has {wrong[0][:80]!r}, but a key for {self.scheme} is {meaning}.")
        return {word: self._action(word, text) for word, text in commands.items()}

    def _action(self, word: str, text: str) -> Action:
        verb, _, grip = text[:200].strip().partition(" ")
        if verb not in _VERBS or (verb == "select" and not grip) or (verb == "stop" and grip):
            cure = "Write close, open or stop; or close, open or select, and then a grip or a joint."
            raise ConfigError(f"drive.commands.{word} cannot be {text[:80]!r}. {cure}")
        known = [*self.grips, *self.all_joints()]
        if (grip := grip.strip()) and grip not in known:
            raise ConfigError(f"drive.commands.{word} has no grip or joint {grip!r}. {suggest(grip, known)}")
        return Action(verb, grip or None)

    def _check_efforts(self) -> None:
        if not self.off < self.on < self.strong or not self.off < self.full:
            values = ", ".join(f"{name} {getattr(self, name):g}" for name in ("off", "on", "strong", "full"))
            raise ConfigError(f"[drive] has {values}. Keep off < on < strong, and off < full.")
        if not self.off < self.levels[0] < self.levels[1] < self.levels[2] <= 1:
            raise ConfigError(f"drive.levels is {list(self.levels)}, but must rise from above drive.off to 1 at most.")

    def _check_names(self) -> None:
        if len(self.joints) > _MAX_JOINTS:
            raise ConfigError(f"drive.joints has {len(self.joints)} joints, but {_MAX_JOINTS} is the most.")
        for name in (*self.joints, *self.grips):
            if not name or name != name.strip() or not name.isprintable() or len(name) > _MAX_NAME:
                raise ConfigError(f"{name[:80]!r} cannot name a joint or a grip. Use 1-{_MAX_NAME} plain characters.")
        if both := self.grips.keys() & self.all_joints().keys():
            raise ConfigError(f"{both.pop()!r} names both a joint and a grip. Rename one of them.")

    def _check_channels(self) -> None:
        actions = self.actions()
        counts = (len(next(iter(actions))),) if self.scheme == "pattern" else _CHANNEL_COUNTS.get(self.scheme)
        for name, joint in self.all_joints().items():
            if counts and joint.channels and len(joint.channels) not in counts:
                wanted = " or ".join(map(str, counts))
                raise ConfigError(
                    f"The joint {name} has the channels {list(joint.channels)}, but {self.scheme} takes {wanted}. "
                    "Change them, or drive.scheme."
                )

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
        if self.gestures and self.scheme in _DEFAULT_COMMANDS:
            raise ConfigError(f"{self.scheme} chooses its own grips. Turn drive.gestures off, or change the scheme.")


def _joint(name: str, table: dict[str, Any], shared: Joint) -> Joint:
    if unknown := [key[:80] for key in table if key not in Joint.__struct_fields__]:
        raise ConfigError(f"There is no setting {name}.{unknown[0]}. {suggest(unknown[0], Joint.__struct_fields__)}")
    try:
        joint = msgspec.convert(msgspec.structs.asdict(shared) | table, Joint)
    except msgspec.ValidationError as error:
        raise ConfigError(f"{name} is wrong: {str(error).replace('`', '').replace('$.', '')}.") from None
    joint.check(name)
    return joint
