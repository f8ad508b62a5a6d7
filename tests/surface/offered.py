"""Lists what emgrt offers to other programs, a line for each name."""

import dataclasses
import inspect
import json
import subprocess
import typing

import click
import numpy as np

import emgrt
import emgrt.analysis
import emgrt.plugins
from emgrt.cli import _emgrt
from emgrt.config.drive import Joint
from emgrt.config.fitting import Switch, Wins
from emgrt.config.kinds import RELEASED, keys_of, values_of
from emgrt.config.schema import Config
from emgrt.simulation.motor_units import simulate
from emgrt.web.server import ROUTES
from emgrt.wire.endpoints import Endpoint, Role
from emgrt.wire.messages import wire_fields
from emgrt.wire.requests import request
from tests.lab import ROOT, kinds, until

RELEASED_CHOICES = [
    line.rpartition(" ")[::2] for line in (ROOT / "tests/surface/commands.txt").read_text().splitlines() if "|" in line
]


def python():
    for module in (emgrt, emgrt.analysis, emgrt.plugins):
        for name in module.__all__:
            exported, name = getattr(module, name), f"{module.__name__}.{name}"
            yield from _callable(name, exported)
            if module is emgrt.analysis:
                yield from _fields(f"{name}()", inspect.signature(exported).return_annotation)
            bases = reversed(exported.__mro__) if inspect.isclass(exported) else ()
            ours = [base for base in bases if base.__module__.startswith(("emgrt", "firmware_bridge"))]
            required = dict.fromkeys(inspect.get_annotations(exported)) if inspect.isabstract(exported) else {}
            for member, value in (required | {k: v for base in ours for k, v in vars(base).items()}).items():
                if not member.startswith("_"):
                    yield from (
                        _callable(f"{name}.{member}", value)
                        if inspect.isroutine(value) and callable(value)
                        else [f"{name}.{member}"]
                    )


def _fields(name, kind):
    """Those of a result, whose class is not exported."""
    if typing.get_origin(kind) is list:
        yield from _fields(f"{name}[]", *typing.get_args(kind))
    for field in dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ():
        if not field.name.startswith("_"):
            yield f"{name}.{field.name}"
            yield from _fields(f"{name}.{field.name}", field.type)


def _callable(name, function):
    yield name
    if inspect.isclass(function) and issubclass(function, Exception):
        return
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.name != "self" and not argument.name.startswith("_"):
            place = "keyword" if argument.kind is argument.KEYWORD_ONLY else position
            default = "" if argument.default is argument.empty else f"={argument.default!r}"
            yield f"{name}({place}: {argument.name}{default})"


def commands(command=_emgrt, name="emgrt"):
    yield name
    for parameter in command.params:
        for spelling in (*parameter.opts, *parameter.secondary_opts):
            line = f"{name} {spelling if spelling.startswith('-') else spelling.upper()}"
            yield from _choices(line, parameter.type.choices) if isinstance(parameter.type, click.Choice) else [line]
    if isinstance(command, click.Group):
        for word in command.list_commands(None):
            yield from commands(command.get_command(None, word), f"{name} {word}")


def _choices(line, choices):
    """The first release listed them on one line, which stays. Each later one has a line of its own."""
    first = dict(RELEASED_CHOICES).get(line, "").split("|")
    if kept := [choice for choice in first if choice in choices]:
        yield f"{line} {'|'.join(kept)}"
    yield from (f"{line} {choice}" for choice in choices if choice not in first)


def settings():
    for name in Config.__struct_fields__:
        values = values_of(getattr(Config(), name)) | RELEASED.get(name, {})
        yield from (f"{name}.{key} = {json.dumps(default)}" for key, default in values.items())
    for group, section in (("sources", "source"), ("controllers", "drive"), ("schemes", "drive")):
        for name, kind in kinds(group).items():
            yield f"{group} {name}"
            later = keys_of(kind.Settings) - keys_of(type(getattr(Config(), section))) - RELEASED[section].keys()
            yield from (f"{section}.{key} with {name}" for key in later)
    yield from (f"drive.wins {value}" for value in typing.get_args(Wins))
    yield from (f"drive.switch {value}" for value in typing.get_args(Switch))
    yield from (f"formats {name}" for name in kinds("formats"))
    structs = [kind.JointSettings for kind in kinds("controllers").values()]
    yield from (f"drive.joints.NAME.{key}" for key in keys_of(Joint, *structs) - {"own"})


def routes():
    return [f"{route.method} {route.path}" for part in ROUTES for route in part.routes]


def wire(lab):
    """What a real daemon, driver and classifier send, and answer."""
    signal = simulate(1000, 2, 120).signal
    signal[1500:1600] = np.nan
    source = f"file:{lab.table(signal, ['flexor', 'extensor'])}"
    lab.start("drive", "--motor=print", "--endpoint", lab.endpoint, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
    lab.start("classify", "--model", ROOT / "tests/classify/model-v1.json", "--endpoint", lab.endpoint)
    lab.start("trigger", "--on=onset", "--to=print", "--endpoint", lab.endpoint, stdout=subprocess.DEVNULL)
    messages = lab.subscribe()
    seen = until(messages, "drive")[-1:] + until(messages, "gesture")[-1:] + until(messages, "trigger")[-1:]
    lab.daemon(source, "source.rate=1000", "source.wait_for=4")
    seen += until(messages, "activation", kind="offset", reason="relaxed")

    driver = Endpoint.parse(lab.endpoint).address(Role.DRIVE_REQUESTS)
    replies = {
        "status": lab.ask("status"),
        "mark": lab.ask("mark", label="grip"),
        "fetch": lab.ask("fetch", sample=0, count=1),
        "set": lab.change("set", settings={"detect.sensitivity": 2}, save=True),
        "recalibrate": lab.change("recalibrate"),
        "calibration": lab.change("calibration", values={"muscles": {"flexor": {"rest": 0.004, "mvc": 0.3}}}, hold=0),
        "person": lab.change("person", name=None),
        "fit": lab.change("fit", settings={"off": 0.15}),
        "prompt": lab.change("prompt", text="Relax", seconds=1),
        "stop": request(driver, "stop"),
        "arm": request(seen[0].control, "arm"),
        "the driver's status": request(driver, "status"),
        "jog": request(seen[0].control, "jog"),
    }
    seen += until(messages, "prompt")
    yield from (f"{message.topic} {field}" for message in seen for field in wire_fields(message))
    yield from (f"reply to {op} {field}" for op, reply in replies.items() for field in reply)
