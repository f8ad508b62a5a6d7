import os
from pathlib import Path

import click

from emgrt.cli.options import DRIVER, configured, quantity, seconds, until_interrupted
from emgrt.config.schema import Config
from emgrt.drive.client import driver_endpoint
from emgrt.recorder import terminal
from emgrt.recorder.parts import Parts
from emgrt.recorder.recorder import Recorder

_MAX_META = 10_000

_time = seconds(0.01, "a time above 0, such as 90, 90s, 15min or 2h")
_lead = seconds(0, "seconds, such as 5")
_size = quantity({"": 1e6, "kb": 1e3, "mb": 1e6, "gb": 1e9}, 1e4, "a size of 10kB or more, such as 500MB or 2GB")


def _meta(_context: click.Context, _option: click.Parameter, pairs: list[str]) -> dict[str, str]:
    meta = {}
    for pair in pairs:
        key, equals, value = os.fsencode(pair).decode(errors="replace").partition("=")
        if not (key := key.strip()) or not equals or key in meta or len(pair) > _MAX_META:
            raise click.BadParameter(f"Give each key once, as in subject=S01, in at most {_MAX_META} characters.")
        meta[key] = value
    return meta


@click.command()
@click.argument("out")
@click.option("--duration", metavar="TIME", callback=_time, help="Stop after this long, such as 30 or 15min.")
@click.option("--pre-roll", metavar="TIME", callback=_lead, help="Begin this long ago. The daemon keeps 60 s.")
@click.option("--meta", multiple=True, metavar="KEY=VALUE", callback=_meta, help="Such as subject=S01; may repeat.")
@click.option("--rotate-time", metavar="TIME", callback=_time, help="Start a new file after this long.")
@click.option("--rotate-size", metavar="SIZE", callback=_size, help="Start a new file at this size, such as 500MB.")
@click.option("--force", is_flag=True, help="Replace OUT if it exists.")
@configured(*DRIVER)
@until_interrupted
def record(
    config: Config,
    out: str,
    duration: float | None,
    pre_roll: float | None,
    meta: dict[str, str],
    rotate_time: float | None,
    rotate_size: float | None,
    force: bool,
) -> None:
    """Record a daemon's stream to OUT.mcap, or to numbered files in a folder, until Ctrl-C.

    Type a line and press Enter to put a marker in the stream.
    """
    is_folder = out.endswith(("/", os.sep)) or Path(out).is_dir()
    if not is_folder and Path(out).suffix.lower() != ".mcap":
        raise click.UsageError("OUT must end in .mcap, or in / for a folder. `emgrt export` makes other formats.")
    parts = Parts(Path(out), is_folder, force, rotate_time, rotate_size)
    recorder = Recorder(config.daemon.keyed_endpoint(), parts, duration, pre_roll or 0, meta, driver_endpoint(config))
    terminal.attend(recorder, may_be_empty=is_folder)
