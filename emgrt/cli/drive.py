import contextlib

import click
import msgspec

from emgrt.cli.options import DAEMON, configured, until_interrupted
from emgrt.config.schema import Config
from emgrt.drive import service
from emgrt.drive.client import driver_endpoint
from emgrt.drive.kinds import with_motor
from emgrt.terminal.hand import show_in_background


@click.command()
@click.option("--motor", metavar="KIND:PATH", help="maestro:PORT, smc:PORT, or print for a dry run.")
@click.option("--allow-replay", is_flag=True, help="Let a real motor follow a simulation or a file.")
@configured(*DAEMON, "daemon.realtime", "drive")
@until_interrupted
def drive(config: Config, motor: str | None, allow_replay: bool) -> None:
    """Drive a prosthesis from a daemon's muscles, until Ctrl-C. Any other key is an emergency stop."""
    if motor is not None:
        config = msgspec.structs.replace(config, drive=with_motor(config.drive, motor))
        config.check()
    with contextlib.ExitStack() as stack:
        service.run(config, allow_replay, lambda: stack.enter_context(show_in_background(driver_endpoint(config))))
