import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from emgrt.classify import prediction, storage, table
from emgrt.classify.homes import PersonsModel
from emgrt.classify.model import Model
from emgrt.classify.recogniser import LIVE_THRESHOLD
from emgrt.classify.trials import TrialReader
from emgrt.cli.options import DAEMON, FILE, channel_option, configured, rate_option, until_interrupted, warn_of_idle
from emgrt.config.schema import Config
from emgrt.people.client import People

if TYPE_CHECKING:
    from emgrt.classify.live.decider import Decision


@click.command()
@click.argument("files", nargs=-1, type=FILE, metavar="[TRIALS.csv | RECORDING]...")
@click.option("--model", "path", type=FILE, help="A file that `emgrt train` saved.  [default: the chosen person's]")
@click.option("--label", "label_sets", multiple=True, metavar="COLUMN", help="Only this label set. Live: the first.")
@click.option(
    "--threshold",
    type=click.FloatRange(0, 1),
    metavar="X",
    help=f"Say `unknown` below this confidence.  [default: {LIVE_THRESHOLD} live, 0 for files]",
)
@click.option("--adapt", "adapts", is_flag=True, help="Go on learning from confident labels. The model file stays.")
@click.option("--relay", is_flag=True, help="Publish the gestures of a classifier on another machine.")
@rate_option
@channel_option
@configured(*DAEMON)
def classify(
    config: Config,
    files: list[Path],
    path: Path | None,
    label_sets: list[str],
    threshold: float | None,
    adapts: bool,
    relay: bool,
    rate: float | None,
    channels: list[str],
) -> None:
    """Print a table of trials with each one's predicted labels.

    With no table, classify a daemon's signal and publish `gesture` messages, until Ctrl-C.
    """
    if math.isnan(threshold or 0):
        raise click.UsageError("--threshold must be a number from 0 to 1.")
    if not files and (rate or channels or len(label_sets) > 1):
        raise click.UsageError("Live, the daemon sets the rate and the channels, and there is one --label at most.")
    if relay:
        if files or path or label_sets or adapts or threshold is not None:
            raise click.UsageError("--relay classifies nothing. Give the model and its options on the other machine.")
        return _live(config=config, relay=True)
    if not files:
        threshold = LIVE_THRESHOLD if threshold is None else threshold
        return _live(config=config, path=path, label_sets=list(label_sets), threshold=threshold, adapts=adapts)
    warn_of_idle({"--endpoint": path and click.get_current_context().params["endpoint"]}, "on files")
    model = storage.load(path) if path else _persons_model(config)
    trials = TrialReader(rate, channels, model.layout).trials(files)
    rows = prediction.predict(model, trials, list(label_sets), threshold or 0, adapts)
    return click.echo(table.to_csv(rows), nl=False)


def _persons_model(config: Config) -> Model:
    if not (home := PersonsModel(People.of(config.daemon))).exists():
        raise click.UsageError(f"Give --model, as {home.person or 'the rig'} has none.")
    return home.load()


@until_interrupted
def _live(config: Config, relay: bool = False, path: Path | None = None, **task: Any) -> None:
    # Publishing needs POSIX, but files are classified on Windows too.
    from emgrt.classify.live import relay as relaying
    from emgrt.classify.live import service, sources

    def show(decision: "Decision") -> None:
        click.echo(decision.label)

    if relay:
        relaying.run(config.daemon, show)
    else:
        service.run(
            service.Task(sources.FromFile(path) if path else sources.FromPerson(config.daemon), **task),
            config.daemon,
            show,
        )
