import csv
import sys
from pathlib import Path

import click
import msgspec

from emgrt.cli.options import FILE, channel_option, configured, rate_option
from emgrt.config.schema import Config
from emgrt.offline import activations
from emgrt.recordings.reader import read
from emgrt.text import spreadsheet_safe


@click.command()
@click.argument("file", type=FILE)
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of CSV.")
@rate_option
@channel_option
@configured
def detect(config: Config, file: Path, as_json: bool, rate: float | None, channels: list[str]) -> None:
    """List the activations in a recording, found as the daemon would find them. Times are in seconds."""
    recording = read(file, rate, channels or None)
    found = activations.detect(recording, config.detect)
    if as_json:
        result = {"v": 1, "rate": recording.rate, "samples": len(recording.signal), "activations": found}
        click.echo(msgspec.json.encode(result))
        return
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(activations.Activation.__struct_fields__)
    for activation in found:
        writer.writerow(map(_cell, msgspec.structs.astuple(activation)))


def _cell(value: object) -> object:
    if isinstance(value, str):
        return spreadsheet_safe(value)
    return f"{value:.10g}" if isinstance(value, float) else value
