import contextlib
import logging
import shlex
import time

import click

from emgrt.calibrate.prompting import countdown
from emgrt.cli.options import DRIVER, configured
from emgrt.config.drive import BY_MUSCLE
from emgrt.config.fitting import Fitting
from emgrt.config.loader import parse_value
from emgrt.config.schema import Config
from emgrt.drive.client import driver_endpoint
from emgrt.drive.proposal import propose
from emgrt.errors import ConfigError
from emgrt.people import words
from emgrt.text import printable
from emgrt.wire.endpoints import Endpoint, Role, is_vacant
from emgrt.wire.messages import Fields, Message, to_json
from emgrt.wire.requests import ask_daemon, change_daemon
from emgrt.wire.subscriber import Subscriber

log = logging.getLogger(__name__)

_PATIENCE = 1.5


@click.command()
@click.argument("changes", metavar="[KEY=VALUE]...", nargs=-1)
@click.option("--guide", is_flag=True, help="Prompt the person for a minute, and propose settings.")
@click.option("--apply", is_flag=True, help="Use what --guide proposes.")
@click.option("--reset", is_flag=True, help="Begin from the rig's settings.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@configured(*DRIVER)
def fit(config: Config, changes: list[str], guide: bool, apply: bool, reset: bool, as_json: bool) -> None:
    """Show or change the chosen person's fitting. A running driver follows at once.

    \b
    emgrt fit scheme=proportional wins=first switch=double_pulse
    emgrt fit off.flexor=0.15 full.extensor=0.4
    emgrt fit curve=           (back to the rig's)
    emgrt fit --guide 'channels=["flexor","extensor"]'

    `emgrt person undo` takes a change back.
    """
    if apply and not guide:
        raise click.UsageError("--apply is for what --guide proposes.")
    daemon, settings = config.daemon.keyed_endpoint(), _parsed(changes)
    if guide:
        if settings.keys() - {"channels"} or reset:
            raise click.UsageError("--guide takes only channels=[closer, opener]. Make other changes afterwards.")
        with countdown() as show:
            proposal = propose(daemon, Fitting().changed(settings).channels or (), show)
        click.echo("\n".join(map(printable, proposal.remarks)), err=True)
        if not apply:
            command = " ".join(["emgrt fit", *map(shlex.quote, _assignments(proposal.settings))])
            click.echo(to_json({"v": 1, "proposal": proposal.settings}) if as_json else command)
            click.echo("Nothing has changed yet. That command uses the proposal.", err=True)
            return
        settings = proposal.settings
    if reset:
        settings = dict.fromkeys(Fitting.__struct_fields__) | _reset_first(daemon, settings)
    sample = change_daemon(daemon, "fit", {"settings": settings})["sample"] if settings else 0
    _show(ask_daemon(daemon, "status"), _driver(config, sample), as_json)


def _reset_first(daemon: Endpoint, settings: Fields) -> Fields:
    """A table changes only the muscles that it names, so the others are named too."""
    old = ask_daemon(daemon, "status").get("fitting") or {}
    tables = {key: value for key, value in settings.items() if isinstance(value, dict) and key in old}
    return settings | {
        key: dict.fromkeys(old[key] if isinstance(old[key], dict) else [""]) | table for key, table in tables.items()
    }


def _parsed(assignments: list[str]) -> Fields:
    settings: Fields = {}
    for assignment in assignments:
        name, equals, text = (part.strip() for part in assignment.rpartition("="))
        if "{" in name:
            name, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise ConfigError(f"{assignment[:80]} has no value. Write it like off.flexor=0.15.")
        key, _, muscle = name.removeprefix("drive.").partition(".")
        value = parse_value(text) if text else None
        if muscle and key in BY_MUSCLE:
            before = settings.get(key, {})
            settings[key] = (before if isinstance(before, dict) else {"": before}) | {muscle: value}
        else:
            settings[name.removeprefix("drive.")] = value
    return settings


def _assignments(settings: Fields) -> list[str]:
    flat: Fields = {}
    for key, value in settings.items():
        flat |= {f"{key}.{muscle}": each for muscle, each in value.items()} if isinstance(value, dict) else {key: value}
    plain = (str, type(None))
    return [f"{k}={(v or '') if isinstance(v, plain) else to_json(v).decode()}" for k, v in flat.items()]


def _driver(config: Config, sample: int) -> Message | None:
    """Its first message from after that sample, or failing that its last."""
    endpoint, last, deadline = driver_endpoint(config), None, time.monotonic() + _PATIENCE
    if not is_vacant(endpoint.reachable.address(Role.DRIVE)):
        with contextlib.suppress(TimeoutError), Subscriber(endpoint, ["drive"], _PATIENCE) as messages:
            while (last is None or last.sample < sample) and time.monotonic() < deadline:
                last = next(messages)
    return last


def _show(status: Fields, drive: Message | None, as_json: bool) -> None:
    own, used = status.get("fitting") or {}, getattr(drive, "fitting", None)
    if as_json:
        click.echo(to_json({"v": 1, "person": status.get("person"), "fitting": own, "in_use": used or None}))
    else:
        click.echo(printable(words.whose(status)), err=True)
        for key, value in (used or own).items():
            click.echo(printable(f"{key}: {words.setting(value)}" + "  (as the rig has it)" * (key not in own)))
    if drive is None:
        click.echo("No driver is running." + " There is no fitting." * (not own), err=True)
    elif not used:
        raise ConfigError(f"The driver cannot use it. {drive.cause}")
    for key in own.keys() - used.keys() if used else ():
        log.warning("%s has no effect with the scheme and the switch that are in use.", key)
