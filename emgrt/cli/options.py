"""Options that several commands share."""

import contextlib
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from emgrt.config import loader
from emgrt.wire.endpoints import DEFAULT

Command = Callable[..., None]

FILE = click.Path(dir_okay=False, readable=False, path_type=Path)

set_option = click.option("--set", "assignments", multiple=True, metavar="SECTION.KEY=VALUE", help="Change a setting.")
source_option = click.option("--source", metavar="KIND[:WHERE]", help="Such as sim, or bioplux:/dev/rfcomm0.")
rate_option = click.option("--rate", type=float, help="Samples per second, if the file does not say.")
channel_option = click.option(
    "--channel", "channels", multiple=True, metavar="NAME|NUMBER", help="Only this; may repeat."
)


def configured(command: Command) -> Command:
    """Add --config, --set, --endpoint and the keys, and pass their result as `config`."""

    @reconfigurable
    @functools.wraps(command)
    def with_config(load: loader.Loader, **others: Any) -> None:
        command(config=load(), **others)

    return with_config


def reconfigurable(command: Command) -> Command:
    """Like `configured`, but pass `load`, which reads the files anew at each call."""

    @click.option("--config", "config_file", type=FILE, help=f"Settings in TOML.  [default: {loader.SYSTEM_FILE}]")
    @set_option
    @click.option("--endpoint", help=f"The daemon's address.  [default: {DEFAULT}]")
    @click.option("--key", metavar="FILE", help="This machine's .key_secret, if the daemon uses keys.")
    @click.option("--server-key", metavar="FILE", help="The .key of the daemon's machine.")
    @functools.wraps(command)
    def with_loader(config_file: Path | None, assignments: list[str], **others: Any) -> None:
        daemon = {name: others.pop(name) for name in ("endpoint", "key", "server_key")}
        overrides = loader.parse_overrides(assignments, others.pop("source", None), **daemon)
        command(load=functools.partial(loader.load, config_file, overrides), **others)

    return with_loader


def until_interrupted(command: Command) -> Command:
    """For commands whose normal end is Ctrl-C or SIGTERM."""

    @functools.wraps(command)
    def interruptible(**arguments: Any) -> None:
        with contextlib.suppress(KeyboardInterrupt):
            command(**arguments)

    return interruptible
