from pathlib import Path

import click

from emgrt.cli.options import FILE, channel_option, rate_option
from emgrt.recordings import export as exports
from emgrt.recordings.kinds import writable_suffixes
from emgrt.recordings.reader import open_recording


@click.command()
@click.argument("source", metavar="IN", type=FILE)
@click.argument("out", type=FILE)
@click.option("--force", is_flag=True, help="Replace OUT if it exists.")
@rate_option
@channel_option
def export(source: Path, out: Path, force: bool, rate: float | None, channels: list[str]) -> None:
    """Convert a recording. The suffix of OUT names the format: .h5, .csv, .tsv, .edf, .mat or .mcap."""
    if out.suffix.lower() not in writable_suffixes():
        raise click.UsageError(f"The suffix of {out} names no format. Choose from: {', '.join(writable_suffixes())}.")
    exports.export(open_recording(source, rate, channels or None), out, force)
