import click

from emgrt.cli.options import DRIVER, configured
from emgrt.config.schema import Config
from emgrt.drive.client import arm_driver, driver_endpoint
from emgrt.text import printable


@click.command()
@configured(*DRIVER)
def arm(config: Config) -> None:
    """Lift the latch of an emergency stop, a controller error or a crash. Motors move after the next rest."""
    reply = arm_driver(driver_endpoint(config))
    click.echo(printable(f"The latch is off. {reply.get('cause') or 'The driver is armed.'}"))
