import click

from emgrt.cli.options import DAEMON, configured, until_interrupted
from emgrt.config.schema import Config
from emgrt.errors import import_extra


@click.command()
@click.option(
    "--name", default="emgrt", metavar="NAME", show_default=True, help="Of the samples' stream. Others add a suffix."
)
@configured(*DAEMON)
@until_interrupted
def lsl(config: Config, name: str) -> None:
    """Offer a daemon's samples, levels and markers on Lab Streaming Layer, to the whole network, until Ctrl-C."""
    if not name.strip() or not name.isprintable() or "'" in name:
        raise click.BadParameter("must be printable text with no apostrophe.", param_hint="--name")
    import_extra("pylsl", "lsl")
    from emgrt.lsl import bridge

    bridge.run(config.daemon.keyed_endpoint(), name)
