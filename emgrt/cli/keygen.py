import socket
from pathlib import Path

import click

from emgrt.wire.keys import generate


@click.command()
@click.argument(
    "name", type=click.Path(dir_okay=False, path_type=Path), default=lambda: socket.gethostname().split(".")[0]
)
def keygen(name: Path) -> None:
    """Make a pair of CURVE keys: NAME.key to hand out, and NAME.key_secret to keep.

    Each machine needs its own. NAME is this machine's name unless you give one.
    """
    for path in generate(name):
        click.echo(path)
