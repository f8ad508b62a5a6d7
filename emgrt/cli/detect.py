import logging
import sys
from pathlib import Path

import click

from emgrt.cli.options import FILE, channel_option, configured, rate_option
from emgrt.config.schema import Config
from emgrt.recordings.notes import open_noted, say_used
from emgrt.recordings.recording import Change
from emgrt.replay.doubts import doubts
from emgrt.replay.listing import list_activations
from emgrt.replay.rest import Rest


def _rest(_context: click.Context, _option: click.Parameter, value: str | None) -> Rest | None:
    if value is None:
        return None
    if value == "auto":
        return "auto"
    try:
        start, end = map(float, value.split(":"))
    except ValueError:
        raise click.BadParameter("Give START:END in seconds, such as 12:14.5, or auto.") from None
    if not (start >= 0 and 0.1 <= round(end - start, 6) <= 60):
        raise click.BadParameter("It must start at 0 or later, and last 0.1-60 seconds.")
    return start, end


@click.command()
@click.argument("file", type=FILE)
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of CSV.")
@click.option("--rest", metavar="START:END|auto", callback=_rest, help="Where the muscles rest, if not at the start.")
@click.option(
    "--refine", is_flag=True, help="Use the whole file to find rest and to place the edges. Best for studies."
)
@rate_option
@channel_option
@configured("detect")
def detect(
    config: Config, file: Path, as_json: bool, rest: Rest | None, refine: bool, rate: float | None, channels: list[str]
) -> None:
    """List the activations in a recording, found as the daemon would find them. Times are in seconds.

    A take of `emgrt record` is replayed with the settings stored in it, unless you give others.
    """
    source, notes = open_noted(file, rate, channels, prefers_labels=False)
    given = click.get_current_context().params
    is_set = given["config_file"] or any(assignment.startswith("detect") for assignment in given["assignments"])
    stored = [] if is_set else notes.steering(source.changes(), config.detect)
    used = {"the rate": notes.rate and not rate, "the channels": notes.channels and not channels}
    said = say_used(file, used | {"the rest": notes.rest and not rest, "the tuning": notes.tuned and not is_set})
    if labels := [
        " as ".join(pair) for pair in zip(source.names, notes.labelled(source.names), strict=True) if len({*pair}) > 1
    ]:
        said.append(f"The names are the file's own, as marks need them. The console labels {', '.join(labels)}.")
    for sentence in said:
        logging.getLogger(__name__).info("%s", sentence)
    rest = rest or notes.rest
    changes = (
        stored
        if stored and (refine or not rest)
        else [Change(0, "start", stored[0].settings if stored else config.detect)]
    )
    others = [track.name for track in source.contents.tracks] if channels else ()
    for doubt in doubts(source, changes[0].settings, others):
        logging.getLogger(__name__).warning("%s", doubt)
    list_activations(source, changes, rest, refine, as_json, sys.stdout)
