import contextlib
import logging
import math
import time

import click

from emgrt.cli.options import seconds, set_option, until_interrupted
from emgrt.terminal.private_daemon import private_daemon
from emgrt.terminal.watch import watch

_MUSCLES = 'source.names=["biceps", "triceps", "flexor", "extensor"]'
_WEARER = ["source.kind=wearer", "source.path=ring", "drive.joints={hand={}, wrist={}}"]
_FOREARM = ["source.channels=[1, 5, 3, 7]", 'source.names=["flexor", "extensor", "pronator", "supinator"]']
_time = seconds(0, "a time, such as 90, 90s, 15min or 2h")


@click.command()
@click.option("--duration", metavar="TIME", callback=_time, help="Stop after this long, such as 30 or 15min.")
@click.option("--hand", is_flag=True, help="Let the first muscle close a hand, through the real motor driver.")
@click.option("--web", is_flag=True, help="Also serve the browser console, and print its address. Implies --hand.")
@click.option("--wearer", is_flag=True, help="Let a simulated person work a virtual limb. Implies --web.")
@set_option
@until_interrupted
def demo(duration: float | None, hand: bool, web: bool, wearer: bool, assignments: list[str]) -> None:
    """Send simulated muscles through the real daemon, on a private endpoint, and show them until Ctrl-C."""
    web = web or wearer
    hand = hand or web
    has_channels = any(assignment.startswith("source.channels") for assignment in assignments)
    settings = [*(_WEARER if wearer else ["source.kind=sim"]), f"source.wait_for={1 + hand}", "drive.max_output=1"]
    settings += [*([] if has_channels else _FOREARM if wearer else [_MUSCLES]), *assignments]
    motor = "virtual" if wearer else "print" if hand else None
    with contextlib.ExitStack() as stack:
        endpoint, daemon = stack.enter_context(private_daemon(settings, motor))
        logging.getLogger(__name__).info("These muscles are simulated. Subscribe at %s, or stop with Ctrl-C.", endpoint)
        if web:
            from emgrt.web.demo import demo_console

            stack.enter_context(demo_console(endpoint, assignments, wearer))
        end = time.monotonic() + (math.inf if duration is None else duration)

        def goes_on() -> bool:
            if time.monotonic() > end:
                daemon.terminate()
            return daemon.poll() is None

        watch(endpoint, False, goes_on)
