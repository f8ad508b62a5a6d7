import contextlib
from functools import partial

import click
import msgspec

from emgrt.cli.options import DAEMON, configured, until_interrupted
from emgrt.config.schema import Config
from emgrt.drive import service
from emgrt.drive.client import driver_endpoint
from emgrt.drive.kinds import with_motor
from emgrt.terminal.hand import show_in_background


@click.command()
@click.option(
    "--motor",
    metavar="KIND:PATH",
    help="KIND is arduino, dynamixel, ability, maestro or smc. "
    "print and virtual are dry runs, and none lets the console choose.",
)
@click.option("--accept-timeout", is_flag=True, help="Accept that an Ability Hand may move once the driver has gone.")
@click.option("--allow-replay", is_flag=True, help="Let a real motor follow a simulation or a file.")
@configured(*DAEMON, "daemon.realtime", "drive")
@until_interrupted
def drive(config: Config, motor: str | None, accept_timeout: bool, allow_replay: bool) -> None:
    """Drive a prosthesis from a daemon's muscles, until Ctrl-C. Any other key is an emergency stop."""
    if motor is not None:
        config = msgspec.structs.replace(config, drive=with_motor(config.drive, motor))
        config.check()
    with contextlib.ExitStack() as stack:
        show = partial(stack.enter_context, show_in_background(driver_endpoint(config)))
        service.run(config, allow_replay, show, motor is not None, accept_timeout)
