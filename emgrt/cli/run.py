from collections.abc import Callable

import click

from emgrt.cli.options import reconfigurable, source_option, until_interrupted
from emgrt.config.schema import Config


@click.command()
@source_option
@reconfigurable
@until_interrupted
def run(load: Callable[[], Config]) -> None:
    """Run the daemon: read the source, detect contractions, and publish them on ZeroMQ.

    SIGHUP reloads the [detect] settings.
    """
    from emgrt.daemon import service  # SciPy takes a second, during which SIGTERM must also work.

    service.run(load)
