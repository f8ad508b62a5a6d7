"""Loads the controllers that the settings name, and checks that every setting is read. It opens nothing."""

import logging
import os
from dataclasses import replace

import msgspec

from emgrt import registry
from emgrt.config.drive import DriveSettings, Joint
from emgrt.config.fitting import Fitting
from emgrt.config.kinds import RELEASED, fill, keys_of, refuse_unknown, values_of, warn_of_unread
from emgrt.drive.building import built, fill_own, patience
from emgrt.drive.guards import Guard, GuardedController
from emgrt.drive.scheme_kind import SchemeKind
from emgrt.drive.supervisor import Supervisor
from emgrt.errors import ConfigError
from firmware_bridge.device import SettingError
from firmware_bridge.motors.controller import Controller, Output, SafeState, Wiring
from firmware_bridge.motors.dry_run import DryRun

log = logging.getLogger(__name__)

DRY_RUN, NO_MOTOR = "print", "none"

_SAFE_STATES: dict[str, SafeState] = {"limp": "limp", "hold": "hold", "open": "open"}


def make_supervisors(settings: DriveSettings) -> list[Supervisor]:
    scheme, joints, places = SchemeKind(settings), list(settings.all_joints().items()), dict[str, list[int]]()
    for index, (name, joint) in enumerate(joints):
        if joint.motor is None:
            cure = "Give --motor maestro:/dev/ttyACM0, --motor print for a dry run, or --motor none to choose."
            raise ConfigError(f"The joint {name} has no motor. {cure}")
        places.setdefault(joint.motor, []).append(index)
    supervisors = [_supervisor(motor, dict(joints[i] for i in own), own, settings) for motor, own in places.items()]
    paths = [os.path.realpath(each.place) for each in supervisors if each.is_real and each.place]
    if len(set(paths)) < len(paths):
        raise ConfigError("Two motors name the same port in different ways. Write it the same way in both.")
    _check_unread(settings, scheme, supervisors)
    return supervisors


def with_motor(settings: DriveSettings, motor: str) -> DriveSettings:
    """Leave behind the settings of a plug-in that it replaces."""
    old, new = (settings.motor or DRY_RUN).partition(":")[0], motor.partition(":")[0]
    if old != new and not registry.is_built_in("controllers", old):
        kept = SchemeKind(settings).keys.union(*_keys(new), keys_of(Joint), RELEASED["drive"])
        given = {key: value for table in (settings.own, *settings.joints.values()) for key, value in table.items()}
        warn_of_unread("drive", given, kept, f"the motor {new}")
        own, *tables = (
            {k: table[k] for k in table if k in kept} for table in (settings.own, *settings.joints.values())
        )
        settings = msgspec.structs.replace(settings, own=own, joints=dict(zip(settings.joints, tables, strict=True)))
    return msgspec.structs.replace(settings, motor=motor)


def _supervisor(motor: str, joints: dict[str, Joint], indices: list[int], settings: DriveSettings) -> Supervisor:
    name, _, place = motor.partition(":")
    kind: type[Controller] = registry.load("controllers", name, Controller)
    if kind.example_place and not place:
        raise ConfigError(f"The motor {name} needs its port. Write it like {name}:{kind.example_place}.")
    if kind.example_place is None and place:
        log.warning("The motor %s takes no port, so %s has no effect.", name, place)
    try:
        with registry.blaming("controllers", name):
            own, outputs = (
                fill_own(kind.Settings, "drive", values_of(settings)),
                _outputs(motor, kind, joints, settings),
            )
            wiring = Wiring(place, outputs, _SAFE_STATES[settings.safe_state], own, patience(settings))
            controller: Controller = built("controllers", name, kind, wiring)
            if not registry.is_built_in("controllers", name):
                controller.wiring = wiring
                controller = GuardedController(Guard("controllers", name, wiring.patience / 2), controller)
    except SettingError as error:
        raise ConfigError(f"drive.{error}") from None
    if kind.readings is Controller.readings and not issubclass(kind, DryRun):
        for joint_name in (each for each, joint in joints.items() if joint.stop_current or joint.stop_force):
            raise ConfigError(f"The joint {joint_name} has a force limit, but {name} measures nothing. Leave that out.")
    if settings.safe_state == "open" and not controller.is_servo:
        raise ConfigError("A DC motor cannot open without being driven blind. Set drive.safe_state to limp or hold.")
    cover = dry_kind(settings.motor or "")  # It also covers joints with a controller of their own.
    if cover and not isinstance(controller, cover):
        controller = _stand_in(cover, controller)
    return Supervisor(motor, controller, indices, kind.cure_for_timeout)


def dry_kind(motor: str) -> type[DryRun] | None:
    name = motor.partition(":")[0]
    if not registry.is_built_in("controllers", name):
        return None
    kind: type[Controller] = registry.load("controllers", name)
    return kind if issubclass(kind, DryRun) else None


def _stand_in(kind: type[DryRun], real: Controller) -> DryRun:
    outputs = tuple(output._replace(settings=kind.JointSettings()) for output in real.wiring.outputs)
    stand_in = kind(replace(real.wiring, place="", outputs=outputs, settings=kind.Settings()))
    stand_in.is_servo, stand_in.stands_in_for = real.is_servo, real
    return stand_in


def _outputs(
    motor: str, kind: type[Controller], joints: dict[str, Joint], settings: DriveSettings
) -> tuple[Output, ...]:
    outputs: dict[int, Output] = {}
    for position, (name, joint) in enumerate(joints.items()):
        number = position if joint.output is None else joint.output
        if number in outputs or number >= kind.max_outputs:
            problem = "which another joint has too" if number in outputs else f"whose last is {kind.max_outputs - 1}"
            cure = "Give it its own `output`, or its own `motor`."
            raise ConfigError(f"The joint {name} is on output {number} of {motor}, {problem}. {cure}")
        table = f"drive.joints.{name}" if joint.own else "drive"
        own = fill_own(kind.JointSettings, table, values_of(settings) | values_of(joint))
        outputs[number] = Output(number, own, name)
    return tuple(outputs.values())


def _check_unread(settings: DriveSettings, scheme: SchemeKind, supervisors: list[Supervisor]) -> None:
    read = set(scheme.keys)
    for name, joint in settings.all_joints().items():
        kind = str(joint.motor).partition(":")[0]
        shared, own = _keys(kind)
        # A dry run is how a real motor's file is tried, so it checks what those read.
        for real in registry.built_in_names("controllers") if dry_kind(kind) and (settings.own or joint.own) else ():
            board = registry.load("controllers", real)
            for struct in (board.Settings, board.JointSettings):
                fill(struct, f"drive.joints.{name}" if joint.own else "drive", values_of(settings) | joint.own)
                own |= keys_of(struct)
        refuse_unknown(f"drive.joints.{name}", joint.own, own | keys_of(Joint))
        warn_of_unread(f"drive.joints.{name}", joint.own, own, f"the motor {kind}")
        read |= shared | own
    refuse_unknown("drive", settings.own, read | keys_of(DriveSettings, Fitting))  # A fitting may bring those to life.
    servos = {is_servo for each in supervisors if each.is_real for is_servo in each.controller._servos()}
    defaults, servo_joints = (
        DriveSettings(),
        {
            output.name
            for each in supervisors
            for output, is_servo in zip(each.controller.wiring.outputs, each.controller._servos(), strict=True)
            if is_servo
        },
    )
    idle = {"max_on": servos == {True}, "off": not scheme.needs_effort}
    idle["speed"] = servos == {False} or not scheme.wishes_speeds
    changed = {key: getattr(settings, key) for key in idle if idle[key]}
    changed = {key: value for key, value in changed.items() if value != getattr(defaults, key)}
    for name, table in settings.joints.items():
        if "speed" in table and not (name in servo_joints and scheme.wishes_speeds):
            log.warning("drive.joints.%s.speed has no effect with its motor and the scheme %s.", name, settings.scheme)
    motors = " and ".join(dict.fromkeys(each.name.partition(":")[0] for each in supervisors))
    warn_of_unread("drive", settings.own | changed, read, f"the scheme {settings.scheme} and the motor {motors}")


def _keys(name: str) -> tuple[set[str], set[str]]:
    kind = registry.load("controllers", name, Controller)
    return keys_of(kind.Settings), keys_of(kind.JointSettings)
