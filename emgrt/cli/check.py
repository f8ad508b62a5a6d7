import logging

import click

from emgrt.cli.options import configured, source_option
from emgrt.config.schema import Config
from emgrt.daemon.plan import prepare


@click.command()
@source_option
@configured(*Config.__struct_fields__)
def check(config: Config) -> None:
    """Make the daemon's start-up checks, without opening a device or a socket."""
    plan, calibration = prepare(config)
    if calibration and (mismatch := calibration.mismatch(plan.conditions)):
        logging.getLogger(__name__).warning("The calibration will not be used, since %s.", mismatch)
    click.echo(f"OK: {plan}; on {config.daemon.keyed_endpoint()}")
