import math
from pathlib import Path

import click

from emgrt.classify import model as models
from emgrt.classify import prediction, table
from emgrt.classify.trials import TrialReader
from emgrt.cli.options import DAEMON, FILE, channel_option, configured, rate_option, until_interrupted, warn_of_idle
from emgrt.config.schema import Config
from emgrt.errors import ConfigError

_LIVE_THRESHOLD = 0.7


@click.command()
@click.argument("files", nargs=-1, type=FILE, metavar="[TRIALS.csv | RECORDING]...")
@click.option("--model", "path", required=True, type=FILE, help="A file that `emgrt train` saved.")
@click.option("--label", "label_sets", multiple=True, metavar="COLUMN", help="Only this label set. Live: the first.")
@click.option(
    "--threshold",
    type=click.FloatRange(0, 1),
    metavar="X",
    help=f"Say `unknown` below this confidence.  [default: {_LIVE_THRESHOLD} live, 0 for files]",
)
@rate_option
@channel_option
@configured(*DAEMON)
def classify(
    config: Config,
    files: list[Path],
    path: Path,
    label_sets: list[str],
    threshold: float | None,
    rate: float | None,
    channels: list[str],
) -> None:
    """Print a table of trials with each one's predicted labels.

    With no table, classify a daemon's signal and publish `gesture` messages, until Ctrl-C. That must run on the
    daemon's machine.
    """
    if math.isnan(threshold or 0):
        raise click.UsageError("--threshold must be a number from 0 to 1.")
    if not files and (rate or channels or len(label_sets) > 1):
        raise click.UsageError("Live, the daemon sets the rate and the channels, and there is one --label at most.")
    model = models.load(path)
    if files:
        warn_of_idle({"--endpoint": click.get_current_context().params["endpoint"]}, "on files")
        trials = TrialReader(rate, channels, model.layout).trials(files)
        click.echo(table.to_csv(prediction.predict(model, trials, list(label_sets), threshold or 0)), nl=False)
    else:
        threshold = _LIVE_THRESHOLD if threshold is None else threshold
        _live(model=model, label_sets=list(label_sets), threshold=threshold, config=config)


@until_interrupted
def _live(model: models.Model, label_sets: list[str], threshold: float, config: Config) -> None:
    from emgrt.classify.live import service  # Publishing needs POSIX, but files are classified on Windows too.

    endpoint = config.daemon.keyed_endpoint().reachable
    is_client = endpoint.keys is not None and endpoint.keys.server != endpoint.keys.public
    if is_client or not (endpoint.is_local or config.daemon.allow_remote):
        raise ConfigError(
            "Gestures are published beside the daemon's messages. So run this on the daemon's machine, "
            "with the daemon's own settings and key."
        )
    machine = next(iter(model.only(label_sets).values()))
    service.run(model, machine, threshold, config.daemon, lambda decision: click.echo(decision.label))
