import logging

import click

from emgrt.cli.options import configured, source_option
from emgrt.config.schema import Config
from emgrt.daemon.plan import prepare
from emgrt.drive.kinds import DRY_RUN, make_supervisors, with_motor


@click.command()
@source_option
@configured(*Config.__struct_fields__)
def check(config: Config) -> None:
    """Make the start-up checks of the daemon and the driver, without opening a device or a socket."""
    make_supervisors(with_motor(config.drive, config.drive.motor or DRY_RUN))
    config.web.warn_of_unknown_devices()
    plan, person = prepare(config)
    if (calibration := person.profile.calibration) and (objection := plan.objection_to(calibration)):
        logging.getLogger(__name__).warning("The calibration will not be used, since %s.", objection)
    click.echo(f"OK: {plan}; on {config.daemon.keyed_endpoint()}")
