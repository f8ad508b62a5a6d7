"""Options that several commands share."""

import contextlib
import functools
import logging
import math
import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import click

from emgrt.config import loader
from emgrt.config.schema import Changes, only_used
from emgrt.wire.endpoints import DEFAULT

Command = Callable[..., None]
Parser = Callable[..., float | None]

# The settings by which a command reaches a daemon, and a driver.
DAEMON = tuple(f"daemon.{key}" for key in ("endpoint", "allow_remote", "key", "server_key", "clients", "admins"))
DRIVER = (*DAEMON, "drive.endpoint")

FILE = click.Path(dir_okay=False, readable=False, path_type=Path)

set_option = click.option("--set", "assignments", multiple=True, metavar="SECTION.KEY=VALUE", help="Change a setting.")
source_option = click.option("--source", metavar="KIND[:WHERE]", help="Such as sim, or bioplux:/dev/rfcomm0.")
rate_option = click.option("--rate", type=float, metavar="HZ", help="Samples per second, if the file does not say.")
channel_option = click.option(
    "--channel", "channels", multiple=True, metavar="NAME|NUMBER", help="Only this; may repeat."
)


def quantity(factors: dict[str, float], least: float, example: str, most: float = math.inf) -> Parser:
    """Return an option's callback, which reads a number with one of the units in `factors`."""

    def parse(_context: click.Context, _option: click.Parameter, value: str | None) -> float | None:
        if value is None:
            return None
        match = re.fullmatch(r"(\d{1,12}\.?\d*|\.\d+) ?([a-z]*)", value.lower())
        if not match or match[2] not in factors or not least <= float(match[1]) * factors[match[2]] <= most:
            raise click.BadParameter(f"Give {example}.")
        return float(match[1]) * factors[match[2]]

    return parse


seconds = functools.partial(quantity, {"": 1.0, "s": 1, "m": 60, "min": 60, "h": 3600})


def configured(*uses: str) -> Callable[[Command], Command]:
    """Add --config, --set, --endpoint and the keys, and pass their result as `config`.

    `uses` are the sections and settings that the command reads. Only a fault in those stops it.
    """

    def decorate(command: Command) -> Command:
        @reconfigurable(*uses)
        @functools.wraps(command)
        def with_config(load: loader.Loader, **others: Any) -> None:
            command(config=load(), **others)

        return with_config

    return decorate


def reconfigurable(*uses: str, also: Collection[str] = ()) -> Callable[[Command], Command]:
    """Like `configured`, but pass `load`, which reads the files anew at each call, and may use `also`."""

    def decorate(command: Command) -> Command:
        @click.option("--config", "config_file", type=FILE, help=f"Settings in TOML.  [default: {loader.SYSTEM_FILE}]")
        @set_option
        @click.option("--endpoint", metavar="ADDRESS", help=f"The daemon's address.  [default: {DEFAULT}]")
        @click.option("--key", metavar="FILE", help="This machine's .key_secret, if the daemon uses keys.")
        @click.option("--server-key", metavar="FILE", help="The .key of the daemon's machine.")
        @functools.wraps(command)
        def with_loader(config_file: Path | None, assignments: list[str], **others: Any) -> None:
            daemon = {name: others.pop(name) for name in ("endpoint", "key", "server_key")}
            overrides = loader.parse_overrides(assignments, others.pop("source", None), **daemon)
            _warn_of_unused(overrides, (*uses, *also), daemon)
            command(load=functools.partial(loader.load, config_file, overrides, uses=uses), **others)

        return with_loader

    return decorate


def warn_of_idle(is_idle: Mapping[str, object], where: str) -> None:
    """The keys are flags or settings that were given."""
    for name in (name for name in is_idle if is_idle[name]):
        logging.getLogger(__name__).warning("%s has no effect %s.", name, where)


def _warn_of_unused(overrides: Changes, uses: Collection[str], flags: Mapping[str, str | None]) -> None:
    used = only_used(overrides, {*uses, *loader.FINDING_THE_STATE_FOLDER})
    names = {f"daemon.{key}": "--" + key.replace("_", "-") for key, value in flags.items() if value}
    unused = [f"{name}.{key}" for name in overrides for key in overrides[name] if key not in used[name]]
    warn_of_idle({names.get(setting, setting): True for setting in unused}, "on this command")


def until_interrupted(command: Command) -> Command:
    """For commands whose normal end is Ctrl-C or SIGTERM."""

    @functools.wraps(command)
    def interruptible(**arguments: Any) -> None:
        with contextlib.suppress(KeyboardInterrupt):
            command(**arguments)

    return interruptible
