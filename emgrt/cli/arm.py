import click

from emgrt.cli.options import DRIVER, configured
from emgrt.config.schema import Config
from emgrt.drive.client import driver_endpoint
from emgrt.text import printable
from emgrt.trigger.stopping import arm_all


@click.command()
@configured(*DRIVER)
def arm(config: Config) -> None:
    """Lift the latch of an emergency stop, a controller error or a crash. Motors move after the next rest."""
    replies = arm_all(driver_endpoint(config))
    if "driver" in replies:
        click.echo(printable(f"The latch is off. {replies['driver'].get('cause') or 'The driver is armed.'}"))
    if "trigger" in replies:
        click.echo("The trigger's latch is off. It may pulse from now on.")
