from pathlib import Path
from statistics import median

import click
import tomli_w

from emgrt.cli.options import FILE, channel_option, configured, rate_option
from emgrt.config.schema import Config
from emgrt.recordings.notes import open_noted
from emgrt.replay import tuning
from emgrt.text import printable
from emgrt.trials.marks import read_marks


@click.command()
@click.argument("file", type=FILE)
@click.option("--marks", required=True, type=FILE, help="A table of name,onset,offset in seconds.")
@rate_option
@channel_option
@configured("detect")
def tune(config: Config, file: Path, marks: Path, rate: float | None, channels: list[str]) -> None:
    """Fit the method and each muscle's sensitivity to marked onsets, and print the TOML to paste.

    Every other mark is kept out of the fit, and the scores are on those.
    """
    source, _ = open_noted(file, rate, channels, prefers_labels=False)
    recording, muscles = source.load(for_analysis=True), source.all_muscles
    if unknown := config.detect.unknown_muscle(muscles):
        click.echo(printable(f"{unknown} It is left out."), err=True)
    settings, before, after = tuning.tune(recording, read_marks(marks, recording), config.detect, muscles)
    click.echo(f"# On the {before.marks} marks that were not fitted:")
    click.echo(f"#   before: {_describe(before)}\n#   after:  {_describe(after)}")
    if settings == config.detect:
        click.echo("# Nothing beat the present settings.")
    elif after.f1 < before.f1:
        click.echo("# The fit did worse on these marks. Keep the present settings, or mark more onsets.")
    click.echo(tomli_w.dumps({"detect": {"method": settings.method, "sensitivity": settings.sensitivity}}), nl=False)


def _describe(score: tuning.OnsetScore) -> str:
    counts = f"F1 {score.f1:.2f}, {len(score.errors)} found, {score.false} false"
    if not score.errors:
        return counts
    return f"{counts}, onset error {1000 * median(score.errors):.0f} ms, delay {1000 * median(score.delays):.0f} ms"
