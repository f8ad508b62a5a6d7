import os

import click

from emgrt.cli.options import DAEMON, configured
from emgrt.config.schema import Config
from emgrt.wire.messages import MAX_LABEL
from emgrt.wire.requests import ask_daemon


@click.command()
@click.argument("text")
@configured(*DAEMON)
def mark(config: Config, text: str) -> None:
    """Put a marker with this TEXT in the stream, at the newest sample."""
    if not 1 <= len(text) <= MAX_LABEL:
        raise click.UsageError(f"TEXT has {len(text)} characters, but must have 1-{MAX_LABEL}.")
    marker = ask_daemon(config.daemon.keyed_endpoint(), "mark", {"label": os.fsencode(text).decode(errors="replace")})
    click.echo(f"Marked sample {marker['sample']}")
