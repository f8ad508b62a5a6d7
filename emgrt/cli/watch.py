import click

from emgrt.cli.options import DAEMON, configured, until_interrupted
from emgrt.config.schema import Config
from emgrt.terminal import watch as terminal


@click.command()
@click.option("--json", "as_json", is_flag=True, help="Print a line of JSON for each onset and offset.")
@configured(*DAEMON)
@until_interrupted
def watch(config: Config, as_json: bool) -> None:
    """Show each muscle's level, state and count, live, until Ctrl-C."""
    terminal.watch(config.daemon.keyed_endpoint(), as_json)
