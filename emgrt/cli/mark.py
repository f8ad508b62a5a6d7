import contextlib
import os

import click

from emgrt.cli.options import DAEMON, configured
from emgrt.config.loader import parse_value
from emgrt.config.schema import Config
from emgrt.wire.messages import MAX_LABEL
from emgrt.wire.requests import ask_daemon


@click.command()
@click.argument("text", required=False)
@click.option("--field", "fields", multiple=True, metavar="KEY=VALUE", help="Keep this with it; may repeat.")
@click.option("--from", "sources", multiple=True, metavar="SOURCE", help="gpio:LINE or lsl:NAME; may repeat.")
@configured(*DAEMON)
def mark(config: Config, text: str | None, fields: list[str], sources: list[str]) -> None:
    """Put a marker with this TEXT in the stream, at the newest sample.

    With --from, mark each event of those sources at its own time, until Ctrl-C.
    """
    if sources and text is None and not fields:
        from emgrt.trigger.inputs import forward

        with contextlib.suppress(KeyboardInterrupt):
            forward(config.daemon.keyed_endpoint(), sources)
        return
    if text is None or sources:
        raise click.UsageError("Give either a TEXT, with any --field, or --from.")
    if not 1 <= len(text) <= MAX_LABEL:
        raise click.UsageError(f"TEXT has {len(text)} characters, but must have 1-{MAX_LABEL}.")
    pairs = [_unicode(field).partition("=") for field in fields]
    if not all(key and equals for key, equals, _ in pairs):
        raise click.UsageError("Write a --field like trial=3.")
    arguments = {"label": _unicode(text), "fields": {key: parse_value(value) for key, _, value in pairs}}
    click.echo(f"Marked sample {ask_daemon(config.daemon.keyed_endpoint(), 'mark', arguments)['sample']}")


def _unicode(argument: str) -> str:
    return os.fsencode(argument).decode(errors="replace")
