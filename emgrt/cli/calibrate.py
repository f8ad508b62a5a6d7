import click

from emgrt import calibrate as procedure
from emgrt.calibrate.prompting import countdown
from emgrt.cli.options import DAEMON, configured
from emgrt.config.schema import Config
from emgrt.core.calibration import BadTake


@click.command()
@click.option("--channel", "channels", multiple=True, metavar="NAME", help="Only this muscle; may repeat.")
@click.option("--together", is_flag=True, help="Contract all the muscles at once, instead of each in turn.")
@configured(*DAEMON)
def calibrate(config: Config, channels: list[str], together: bool) -> None:
    """Record rest and three maximal efforts of each muscle, so that the daemon can publish `effort`.

    Meanwhile the daemon publishes no activation, and no motor moves. Simulated muscles ignore the prompts, so they
    fail it.
    """
    try:
        with countdown() as show:
            muscles = procedure.calibrate(config.daemon.keyed_endpoint(), channels, together, show)
    except BadTake as error:
        raise BadTake(f"{error} The calibration is unchanged.") from None
    for name, muscle in muscles.items():
        click.echo(f"{name}: rest {muscle.rest:.3g}, MVC {muscle.mvc:.3g} ({muscle.mvc / muscle.rest:.0f} times rest)")
    click.echo("Saved, and in use.", err=True)
