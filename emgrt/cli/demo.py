import logging
import math
import time

import click

from emgrt.cli.options import set_option, until_interrupted
from emgrt.console.private_daemon import private_daemon
from emgrt.console.watch import watch

_MUSCLES = 'source.names=["biceps", "triceps", "flexor", "extensor"]'


@click.command()
@click.option("--duration", type=click.FloatRange(0), default=math.inf, metavar="SECONDS", help="Stop after this long.")
@set_option
@until_interrupted
def demo(duration: float, assignments: list[str]) -> None:
    """Send simulated muscles through the real daemon, on a private endpoint, and show them until Ctrl-C."""
    has_channels = any(assignment.startswith("source.channels") for assignment in assignments)
    settings = ["source.kind=sim", "source.wait_for=1", *([] if has_channels else [_MUSCLES]), *assignments]
    with private_daemon(settings) as (endpoint, daemon):
        logging.getLogger(__name__).info("These muscles are simulated. Subscribe at %s, or stop with Ctrl-C.", endpoint)
        end = time.monotonic() + duration

        def goes_on() -> bool:
            if time.monotonic() > end:
                daemon.terminate()
            return daemon.poll() is None

        watch(endpoint, False, goes_on)
