"""Lists what emgrt offers to other programs, a line for each name."""

import inspect
import json
import subprocess

import click
import msgspec
import numpy as np

import emgrt
import emgrt.analysis
from emgrt.cli import _emgrt
from emgrt.config.drive import Joint
from emgrt.config.schema import Config
from emgrt.simulation.motor_units import simulate
from emgrt.web.routes import control, files, review, stream
from emgrt.wire.endpoints import Endpoint, Role
from emgrt.wire.messages import wire_fields
from emgrt.wire.requests import request
from tests.lab import ROOT, until


def python():
    for module in (emgrt, emgrt.analysis):
        for name in module.__all__:
            exported, name = getattr(module, name), f"{module.__name__}.{name}"
            yield from _callable(name, exported)
            for member, value in vars(exported).items() if inspect.isclass(exported) else ():
                if not member.startswith("_"):
                    yield from _callable(f"{name}.{member}", value) if callable(value) else [f"{name}.{member}"]


def _callable(name, function):
    yield name
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.name != "self" and not argument.name.startswith("_"):
            place = "keyword" if argument.kind is argument.KEYWORD_ONLY else position
            default = "" if argument.default is argument.empty else f"={argument.default!r}"
            yield f"{name}({place}: {argument.name}{default})"


def commands(command=_emgrt, name="emgrt"):
    yield name
    for parameter in command.params:
        choices = f" {'|'.join(parameter.type.choices)}" if isinstance(parameter.type, click.Choice) else ""
        for spelling in (*parameter.opts, *parameter.secondary_opts):
            yield f"{name} {spelling if spelling.startswith('-') else spelling.upper()}{choices}"
    if isinstance(command, click.Group):
        for word in command.list_commands(None):
            yield from commands(command.get_command(None, word), f"{name} {word}")


def settings():
    for section, values in msgspec.to_builtins(Config()).items():
        yield from (f"{section}.{key} = {json.dumps(default)}" for key, default in values.items())
    yield from (f"drive.joints.NAME.{key}" for key in Joint.__struct_fields__)


def routes():
    return [f"{route.method} {route.path}" for part in (control, files, review, stream) for route in part.routes]


def wire(lab):
    """What a real daemon, driver and classifier send, and answer."""
    signal = simulate(1000, 2, 120).signal
    signal[1500:1600] = np.nan
    source = f"file:{lab.table(signal, ['flexor', 'extensor'])}"
    lab.start("drive", "--motor=print", "--endpoint", lab.endpoint, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
    lab.start("classify", "--model", ROOT / "tests/classify/model-v1.json", "--endpoint", lab.endpoint)
    messages = lab.subscribe()
    seen = until(messages, "drive")[-1:] + until(messages, "gesture")[-1:]
    lab.daemon(source, "source.rate=1000", "source.wait_for=3")
    seen += until(messages, "activation", kind="offset", reason="relaxed")

    driver = Endpoint.parse(lab.endpoint).address(Role.DRIVE_REQUESTS)
    replies = {
        "status": lab.ask("status"),
        "mark": lab.ask("mark", label="grip"),
        "fetch": lab.ask("fetch", sample=0, count=1),
        "set": lab.change("set", settings={"detect.sensitivity": 2}, save=True),
        "recalibrate": lab.change("recalibrate"),
        "calibration": lab.change("calibration", values={"muscles": {"flexor": {"rest": 0.004, "mvc": 0.3}}}, hold=0),
        "stop": request(driver, "stop"),
        "arm": request(seen[0].control, "arm"),
    }
    seen += until(messages, "marker")
    yield from (f"{message.topic} {field}" for message in seen for field in wire_fields(message))
    yield from (f"reply to {op} {field}" for op, reply in replies.items() for field in reply)
