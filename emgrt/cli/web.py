from pathlib import Path

import click

from emgrt.cli.options import DRIVER, FILE, reconfigurable, until_interrupted
from emgrt.config.loader import Loader
from emgrt.errors import ConfigError, import_extra

_USES = (*DRIVER, "drive.motor", "drive.joints", "web")
_REVIEW = ("detect", "analyze")


@click.command()
@click.option("--port", type=click.IntRange(0, 65_535), metavar="N", help="0 takes any free one.  [default: 8556]")
@click.option(
    "--folder",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="FOLDER",
    help="Where takes are kept.  [default: ~/emgrt-recordings]",
)
@click.option("--token-file", type=FILE, help="Ask for the token in this file before any change. It is made if absent.")
@reconfigurable(*_USES, also=(*_REVIEW, "source"))
@until_interrupted
def web(load: Loader, port: int | None, folder: Path | None, token_file: Path | None) -> None:
    """Serve the browser console until Ctrl-C. The first line printed is its address."""
    import_extra("aiohttp", "web")
    from emgrt.web.server import serve

    try:
        config, review_fault = load(uses=(*_USES, *_REVIEW)), None
    except ConfigError as error:  # The page has the Stop button, so it starts all the same.
        config, review_fault = load(), f"{error} Correct that, and start the console again."
    config = config if port is None else config.changed({"web": {"port": port}})
    config.web.warn_of_unknown_devices()
    serve(config, folder or Path.home() / "emgrt-recordings", token_file, review_fault)
