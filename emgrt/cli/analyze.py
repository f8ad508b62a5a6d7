import math
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from emgrt.analysis import optional
from emgrt.analysis.pipeline import personal, trials
from emgrt.analysis.pipeline.plan import AnalysisPlan
from emgrt.analysis.pipeline.study import analyze_alone, analyze_study
from emgrt.analysis.pipeline.synergies import MAX_COUNT
from emgrt.analysis.report import folder, terminal
from emgrt.analysis.report.outputs import Outputs
from emgrt.cli.detect import _rest
from emgrt.cli.options import FILE, channel_option, configured, rate_option, warn_of_idle
from emgrt.config.analyze import AnalyzeSettings
from emgrt.config.schema import Config
from emgrt.config.state import StateFolder
from emgrt.errors import EmgrtError, import_extra
from emgrt.recordings.notes import person_of
from emgrt.text import printable

_PATH = click.Path(readable=False, path_type=Path)


def _seconds(context: click.Context, option: click.Parameter, value: float | None) -> float | None:
    if value is not None and not 0 <= value < math.inf:
        raise click.BadParameter("Give seconds from 0.")
    return value


def _pairs(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> tuple[tuple[str, str], ...]:
    if not all(all(value.partition(":")) for value in values):
        raise click.BadParameter("Give two muscles, such as biceps:triceps.")
    return tuple(value.partition(":")[::2] for value in values)


def _count(context: click.Context, option: click.Parameter, value: str | None) -> int | str | None:
    if value not in (None, "auto", *map(str, range(1, MAX_COUNT + 1))):
        raise click.BadParameter(f"Give a number from 1 to {MAX_COUNT}, or auto.")
    return int(value) if value and value != "auto" else value


@click.command()
@click.argument("paths", nargs=-1, required=True, metavar="FILE...", type=_PATH)
@click.option("--out", type=_PATH, metavar="FOLDER", help="Write the report, figures, CSV and HDF5 here.")
@click.option("--force", is_flag=True, help="Replace earlier results in that folder.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of tables.")
@rate_option
@channel_option
@click.option("--aux", multiple=True, metavar="NAME", help="No muscle, but a force or a switch; may repeat.")
@click.option("--from", "start", type=float, callback=_seconds, metavar="SECONDS", help="Start here.")
@click.option("--to", "end", type=float, callback=_seconds, metavar="SECONDS", help="End here.")
@click.option(
    "--detector",
    type=click.Choice(["live", "tkeo", "peak-ratio", "marks", "refined"]),
    help="For a study, choose refined.  [default: live]",
)
@click.option("--marks", type=FILE, help="Take activations from this table of name,onset,offset.")
@click.option("--rest", metavar="START:END|auto", callback=_rest, help="Where the muscles rest, if not at the start.")
@click.option("--denoise", type=click.Choice(["wavelet", "emd"]), help="For traces and the offline detectors.")
@click.option("--normalize", type=click.Choice(["mvc", "peak", "mean", "submaximal"]), help="Add amplitudes in %.")
@click.option(
    "--reference",
    "references",
    multiple=True,
    metavar="FILE|[NAME=]VALUE",
    help="100 %: a recording, a calibration or a value; may repeat.",
)
@click.option("--cycles", metavar="NAME", help="Average the cycles that this channel or marker starts.")
@click.option("--pair", "pairs", multiple=True, callback=_pairs, metavar="AGONIST:ANTAGONIST", help="Coactivation.")
@click.option("--motor-units", is_flag=True, help="Sort and measure the motor units of a very gentle contraction.")
@click.option("--ramp", is_flag=True, help="Fit a sigmoid to the RMS.")
@click.option("--synergies", callback=_count, metavar="N|auto", help="Extract this many; auto explains 90 %.")
@click.option("--nonlinear", is_flag=True, help="Entropy, dimensions, Lyapunov exponent and tests of nonlinearity.")
@click.option("--tremor", is_flag=True, help="Tremor features; in a study also components and clusters.")
@click.option("--accelerometer", multiple=True, metavar="X[,Y,Z]", help="One sensor's axes, for --tremor; may repeat.")
@click.option("--reference-group", metavar="NAME", help="With --tremor, give each person's distance from this group.")
@click.option("--by", multiple=True, metavar="COLUMN", help="Compare by this column, not by subject; may repeat.")
@click.option("--jobs", type=click.IntRange(1), metavar="N", help="Files at once.  [default: one per core]")
@configured("detect", "analyze")
def analyze(
    config: Config, paths: list[Path], out: Path | None, force: bool, as_json: bool, jobs: int | None, **options: Any
) -> None:
    """Measure one recording, or compare a study's trials.

    A study is several files, a folder with a subfolder for each subject, or a table with the columns
    file, subject, start and end. Windows and thresholds are the [analyze] settings, as in
    --set analyze.fatigue=window. A take of `emgrt record` is replayed with the [detect] settings stored
    in it, unless you give others.
    """
    plan = _plan(config, options)
    listed = trials.list_trials(paths, plan.by, plan.references) if trials.is_study(paths) else None
    plan = _with_calibration(plan, config, {trial.path for trial in listed} if listed else {*paths})
    _check(plan, is_study=listed is not None)
    _warn_of_idle(plan, listed is not None, force and not out, jobs)
    if plan.synergies:
        import_extra("sklearn", "analysis")
    if out:
        inputs = [*paths, *(trial.path for trial in listed or ()), *map(Path, plan.references)]
        folder.check(out, force, [*inputs, plan.marks] if plan.marks else inputs)
    outputs = _take(paths[0], plan) if listed is None else _study(listed, plan, jobs)
    terminal.print_problems(outputs.summary)
    if listed and not outputs.document["trials"]:
        raise EmgrtError("No trial could be analysed.")
    if out:
        folder.publish(out, outputs.write)
        click.echo(printable(f"Wrote {out / folder.REPORT}, with its figures and tables beside it."), err=True)
    if as_json:
        click.echo(outputs.json())
    else:
        terminal.print_tables(outputs.summary, outputs.stamp)
    sys.exit(1 if outputs.summary.errors else 0)


def _plan(config: Config, options: dict[str, Any]) -> AnalysisPlan:
    options["detector"] = options["detector"] or ("marks" if options["marks"] else "live")
    options["normalize"] = options["normalize"] or ("mvc" if options["references"] else None)
    options["by"] = trials.factors(options["by"])
    options["optional"] = _optional(options)
    given = click.get_current_context().params
    is_set = given["config_file"] or any(assignment.startswith("detect") for assignment in given["assignments"])
    return AnalysisPlan(detect=config.detect, analyze=config.analyze, replay=not is_set, **options)


def _optional(options: dict[str, Any]) -> dict[str, Any]:
    """Take the optional analyses' options out of `options`, and return those that were given."""
    given: dict[str, Any] = {}
    for name, kind in optional.KINDS.items():
        own = {key: options.pop(key) for key in (name, *kind.options)}
        own = {key: value for key, value in own.items() if value is not False and value not in (None, ())}
        if own and name not in own:
            raise click.UsageError(f"--{next(iter(own))} needs --{name}.".replace("_", "-"))
        given |= own
    return given


def _with_calibration(plan: AnalysisPlan, config: Config, takes: set[Path]) -> AnalysisPlan:
    if not plan.uses_own_mvc:
        return plan
    saved = StateFolder.of(config.daemon).calibration_file
    if any(map(personal.has_own_mvc, takes)):
        return replace(plan, rig_calibration=saved if saved.exists() and not all(map(person_of, takes)) else None)
    if not saved.exists():
        raise click.UsageError("--normalize mvc needs a --reference.")
    return replace(plan, references=(str(saved),))


def _check(plan: AnalysisPlan, is_study: bool) -> None:
    is_envelope = plan.detect.band == "off"
    wrong = {
        "--to must be after --from.": plan.end is not None and plan.end <= (plan.start or 0),
        f"--marks and --detector {plan.detector} exclude each other.": plan.marks and plan.detector != "marks",
        "--marks is for one recording. Use --detector marks, with NAME.marks.csv beside each.": plan.marks and is_study,
        f"--normalize {plan.normalize} needs a --reference.": plan.normalize == "submaximal" and not plan.references,
        f"--normalize {plan.normalize} takes no --reference.": plan.normalize in ("peak", "mean") and plan.references,
        "--pair needs --cycles, to say what starts a cycle.": plan.pairs and not plan.cycles and not is_study,
        "peak-ratio takes no --rest. Set analyze.trial_rest instead.": plan.rest and plan.detector == "peak-ratio",
        "--by is for a table of trials.": plan.by and not is_study,
        'With detect.band = "off" the signal is an envelope. Use --detector live or marks, without --denoise.': (
            is_envelope and (plan.denoise or plan.detector in ("tkeo", "peak-ratio", "refined"))
        ),
    }
    for message in (message for message, applies in wrong.items() if applies):
        raise click.UsageError(message)
    for analysis in optional.chosen(plan).values():
        analysis.check(is_study)


def _warn_of_idle(plan: AnalysisPlan, is_study: bool, forces_nothing: object, jobs: int | None) -> None:
    idle = {
        "without --detector tkeo": ["tkeo_threshold", "tkeo_gap"] * (plan.detector != "tkeo"),
        "without --detector peak-ratio": ["trial_rest"] * (plan.detector != "peak-ratio"),
        f"with --detector {plan.detector}": ["min_burst"] * (plan.detector in ("peak-ratio", "marks", "refined")),
        "without --denoise wavelet": ["wavelet_levels"] * (plan.denoise != "wavelet"),
        "without --ramp": ["ramp_window"] * (not plan.ramp),
        "on one recording": ["alpha"] * (not is_study),
    }
    for where, keys in idle.items():
        warn_of_idle({f"analyze.{k}": getattr(plan.analyze, k) != getattr(AnalyzeSettings(), k) for k in keys}, where)
    warn_of_idle({"--force": forces_nothing}, "without --out")
    warn_of_idle({"--jobs": (jobs or 1) > 1 and not is_study}, "on one recording")


def _take(path: Path, plan: AnalysisPlan) -> Outputs:
    with terminal.step_bars() as steps:
        return Outputs(*analyze_alone(path, plan, lambda stored: _check(stored, is_study=False), steps))


def _study(listed: list[trials.StudyTrial], plan: AnalysisPlan, jobs: int | None) -> Outputs:
    with terminal.progress_bar() as progress:
        return Outputs(analyze_study(listed, plan, jobs, progress), plan)
