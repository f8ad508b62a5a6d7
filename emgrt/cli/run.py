import click

from emgrt.cli.options import reconfigurable, source_option, until_interrupted
from emgrt.config.loader import Loader
from emgrt.daemon import service


@click.command()
@source_option
@reconfigurable("source", "detect", "daemon")
@until_interrupted
def run(load: Loader) -> None:
    """Run the daemon: read the source, detect contractions, and publish them on ZeroMQ.

    SIGHUP reloads the [detect] settings.
    """
    service.run(load)
