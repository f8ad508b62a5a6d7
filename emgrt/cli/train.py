import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import click
import msgspec

from emgrt.classify import outputs, storage
from emgrt.classify.features.extractor import Method
from emgrt.classify.homes import NAME, Home, ModelFile, PersonsModel
from emgrt.classify.trials import is_a_name
from emgrt.cli.options import DAEMON, FILE, channel_option, configured, rate_option, warn_of_idle
from emgrt.config.schema import Config
from emgrt.errors import import_extra
from emgrt.people.client import People

if TYPE_CHECKING:
    from emgrt.classify.score import Score

log = logging.getLogger(__name__)

_UNNAMED = Path("-")  # What --update is with no OLD.
_REPETITIONS = 3
_WITH_UNDO = ("undo", "model", "config_file", "assignments", "endpoint", "key", "server_key")


@click.command()
@click.argument("files", nargs=-1, type=FILE, metavar="[TRIALS.csv | RECORDING]...")
@click.option("--model", type=FILE, help="Where to save the model.  [default: with the chosen person]")
@click.option("--label", "label_sets", multiple=True, metavar="COLUMN", help="Only this label set; may repeat.")
@click.option("--activations", is_flag=True, help="Make a trial of each burst that is detected in the trials.")
@click.option("--report", "figure", type=FILE, help="Save confusion plots as .png, .pdf or .svg.")
@click.option("--json", "as_json", is_flag=True, help="Print the report as JSON.")
@click.option("--live", is_flag=True, help="Prompt the movements, and record them in a new TRIALS.csv.")
@click.option("--movement", "movements", multiple=True, metavar="NAME", help="Live: a movement to learn; may repeat.")
@click.option(
    "--repetitions", type=click.IntRange(1, 30), metavar="N", help=f"Live: of each.  [default: {_REPETITIONS}]"
)
@click.option("--method", type=click.Choice(get_args(Method)), help="[default: windows]")
@click.option("--ring", is_flag=True, help="The channels lie in order round the arm, and the band may turn.")
@click.option(
    "--update",
    type=FILE,
    is_flag=False,
    flag_value=str(_UNNAMED),
    metavar="[OLD]",
    help="Keep the other movements of OLD, which is then the default --model. Alone, it updates in place.",
)
@click.option("--undo", is_flag=True, help="Only put the model's earlier version back.")
@click.option("--select", is_flag=True, help="Published: drop features by AIC.")
@click.option("--dead-band", type=float, metavar="X", help="Published: in the signal's unit. Else 0.01 mV.")
@click.option("--affected", multiple=True, type=FILE, help="Compare this limb's trials with the others; no model.")
@click.option("--mvc", nargs=2, type=FILE, metavar="HEALTHY AFFECTED", help="Recordings of each limb's maximal effort.")
@rate_option
@channel_option
@configured(*DAEMON, "detect")
def train(
    config: Config,
    files: tuple[Path, ...],
    model: Path | None,
    label_sets: list[str],
    activations: bool,
    figure: Path | None,
    as_json: bool,
    live: bool,
    movements: list[str],
    repetitions: int | None,
    method: Method | None,
    ring: bool,
    update: Path | None,
    undo: bool,
    select: bool,
    dead_band: float | None,
    affected: tuple[Path, ...],
    mvc: tuple[Path, Path] | None,
    rate: float | None,
    channels: list[str],
) -> None:
    """Learn movements from trials, save the model, and report its cross-validated accuracy.

    Trials are the rows of a table, or run from each of a recording's markers to the next.
    """
    _check_call(**(given := click.get_current_context().params))
    warn_of_idle({"--endpoint": given["endpoint"] and model and not live}, "without --live")
    update = model if model and update == _UNNAMED else update
    home = None if affected else _home(config, model or update, is_wanted=live or undo or bool(update))
    if undo and home:
        return click.echo(home.undo())
    import_extra("sklearn", "classify")
    from emgrt.classify.learning import limbs, preparation, report, teaching

    if figure:
        import_extra("matplotlib", "classify")
        outputs.check_new(figure, outputs.is_figure)
    old = _home(config, update, is_wanted=True).load() if update else None
    if old and activations and not old.activations:
        raise click.UsageError("That model was trained without --activations, so it must be updated without.")
    method = method or ("published" if affected else "windows")
    options = preparation.Options(method, list(label_sets), activations, select, dead_band, config.detect, ring, old)
    if home is None:
        comparison = limbs.compare((files, affected), mvc, rate, channels, options)
        click.echo(msgspec.json.encode(comparison) if as_json else report.comparison(comparison))
        return _plot(comparison.scores(), figure)
    if isinstance(home, ModelFile):
        outputs.check_new(home.path, storage.is_model)
    replaced = home.present() or old
    if live:
        from emgrt.calibrate.prompting import countdown
        from emgrt.classify.live import guided

        files = files or (guided.default_table(home.path if isinstance(home, ModelFile) else Path(NAME)),)
        lesson = guided.Lesson.of(movements, repetitions or _REPETITIONS, channels, options)
        if lost := lesson.leaves_out(replaced):
            log.warning("%s will lose %s. To keep them, stop now and use --update.", home, ", ".join(lost))
        with countdown() as show:
            guided.record(config.daemon.keyed_endpoint(), lesson, files[0], show)
    content, result, losses = teaching.teach(files, options, rate, channels, replaced)
    for loss in losses:
        log.warning("%s", loss)
    if notice := home.save(content):
        log.log(logging.WARNING if losses else logging.INFO, "%s", notice)
    click.echo(msgspec.json.encode(result) if as_json else report.training(result))
    return _plot({name: each.score for name, each in result.label_sets.items() if each.score}, figure)


def _home(config: Config, path: Path | None, is_wanted: bool) -> Home:
    """Trials from files go to the rig's own model only if that `is_wanted`, since --model may just be forgotten."""
    if path and path != _UNNAMED:
        return ModelFile(path)
    home = PersonsModel(People.of(config.daemon))
    if home.person is None and not is_wanted:
        raise click.UsageError("Give --model, the file to save the model in, or choose a person with: emgrt person use")
    return home


def _plot(scores: "dict[str, Score]", path: Path | None) -> None:
    if path and not scores:
        log.warning("There is no score to plot, so %s is not saved.", path)
    elif path:
        from emgrt.classify.learning import plots

        outputs.write(path, plots.confusion(scores, path.suffix[1:].lower()))


def _check_call(**given: Any) -> None:
    live, affected, model, figure = given["live"], given["affected"], given["model"] or given["update"], given["figure"]
    if given["undo"]:
        if any(value for name, value in given.items() if name not in _WITH_UNDO):
            raise click.UsageError("--undo takes nothing but the --model to put back.")
        return
    is_published = given["method"] == "published" or (affected and not given["method"])
    offline = ("affected", "activations", "label_sets", "rate")
    bad_names = [name for name in given["movements"] if not is_a_name(name)]
    mistakes = {
        "Give a table of trials or a recording, or use --live.": not (given["files"] or live),
        "--affected compares two limbs by the published method, and saves no --model.": (
            affected and (model or not is_published)
        ),
        "--ring and --update are for the default method only.": (
            (given["ring"] or given["update"]) and (affected or given["method"] not in (None, "windows"))
        ),
        "--mvc needs --affected.": given["mvc"] and not affected,
        "--select and --dead-band need --method published.": (
            (given["select"] or given["dead_band"] is not None) and not is_published
        ),
        "--dead-band must be a number from 0 on.": not 0 <= (given["dead_band"] or 0) < 1e12,
        "--movement and --repetitions need --live.": (given["movements"] or given["repetitions"]) and not live,
        "--live takes no --affected, --activations, --label, --rate or --method published.": (
            live and (is_published or any(given[name] for name in offline))
        ),
        "--live saves one new table, whose name ends in .csv.": (
            live and [path.suffix.lower() for path in given["files"]] not in ([], [".csv"])
        ),
        "--live needs different names for the model and the take.": (
            live and model and any(model in (path, path.with_suffix(".h5")) for path in given["files"])
        ),
        "Name a --movement other than rest.": (
            {name.casefold() for name in given["movements"]} == {"rest"} and not given["update"]
        ),
        f"A movement cannot be called {''.join(bad_names[:1])!r}.": bad_names,
        "--report needs a name of its own that ends in .png, .pdf or .svg.": (
            figure and (figure.suffix.lower() not in outputs.FIGURE_SUFFIXES or figure == model)
        ),
    }
    for message, is_made in mistakes.items():
        if is_made:
            raise click.UsageError(message)
