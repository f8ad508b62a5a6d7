import click

from emgrt.cli.options import configured, source_option, until_interrupted
from emgrt.config.schema import Config


@click.command()
@source_option
@configured
@until_interrupted
def run(config: Config) -> None:
    """Run the daemon: read the source, detect contractions, and publish them on ZeroMQ."""
    from emgrt.daemon import service  # SciPy takes a second, during which SIGTERM must also work.

    service.run(config)
