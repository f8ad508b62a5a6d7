import click

from emgrt import calibrate as procedure
from emgrt.calibrate import check as checking
from emgrt.calibrate.crosstalk import remarks
from emgrt.calibrate.prompting import countdown
from emgrt.cli.options import DAEMON, configured
from emgrt.config.schema import Config
from emgrt.core.calibration import BadTake
from emgrt.text import printable
from emgrt.wire.endpoints import Endpoint
from emgrt.wire.requests import ask_daemon


@click.command()
@click.option("--channel", "channels", multiple=True, metavar="NAME", help="Only this muscle; may repeat.")
@click.option("--together", is_flag=True, help="Contract all the muscles at once, instead of each in turn.")
@click.option("--check", is_flag=True, help="Only tell, in 10 s, whether the calibration still fits.")
@configured(*DAEMON)
def calibrate(config: Config, channels: list[str], together: bool, check: bool) -> None:
    """Record rest and three maximal efforts of each muscle, so that the daemon can publish `effort`.

    Meanwhile the daemon publishes no activation, and no motor moves. To try it with no
    hardware, use --source wearer: the muscles of `sim` ignore the prompts.
    """
    endpoint = config.daemon.keyed_endpoint()
    if check and together:
        raise click.UsageError("--together has no effect with --check. Leave it out.")
    if name := ask_daemon(endpoint, "status").get("person"):
        click.echo(printable(f"For {name}."), err=True)
    if check:
        _check(endpoint, channels)
        return
    try:
        with countdown() as show:
            calibration = procedure.calibrate(endpoint, channels, together, show)
    except BadTake as error:
        raise BadTake(f"{error} The calibration is unchanged.") from None
    for name, muscle in calibration.muscles.items():
        click.echo(f"{name}: rest {muscle.rest:.3g}, MVC {muscle.mvc:.3g} ({muscle.mvc / muscle.rest:.0f} times rest)")
    click.echo("\n".join([*remarks(calibration), "Saved, and in use."]), err=True)


def _check(endpoint: Endpoint, channels: list[str]) -> None:
    with countdown() as show:
        findings = checking.check(endpoint, channels, show)
    for finding in findings:
        click.echo(finding.verdict)
    if not all(finding.fits for finding in findings):
        raise BadTake("The calibration does not fit any more.")
