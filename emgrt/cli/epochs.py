import dataclasses
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from emgrt.analysis.report.terminal import print_tables
from emgrt.cli.options import FILE, channel_option, rate_option
from emgrt.epochs import report
from emgrt.epochs.response import WINDOW
from emgrt.epochs.study import Plan, analyse
from emgrt.epochs.summary import MEASURES
from emgrt.wire.messages import to_json

_LONGEST = 5.0
_TIME = r"\s*(\d{1,6}\.?\d*|\.\d+)\s*(ms|s|)\s*"


def _window(_context: click.Context, _option: click.Parameter, value: str | None) -> tuple[float, float]:
    if value is None:
        return WINDOW
    if match := re.fullmatch(f"{_TIME}:{_TIME}", value):
        start, end = (float(match[n]) / (1000 if (match[n + 1] or match[4]) == "ms" else 1) for n in (1, 3))
        if 0 < start < end <= _LONGEST:
            return start, end
    raise click.BadParameter(f"Give seconds after the stimulus, up to {_LONGEST:g}, such as 0.01:0.06 or 10:60ms.")


def _values_of(default: str | None, count: int) -> Callable[..., tuple[str, ...] | None]:
    def parse(_context: click.Context, option: click.Parameter, value: str | None) -> tuple[str, ...] | None:
        if value is None:
            return None
        key, _, rest = value.rpartition("=")
        values = [each.strip() for each in rest.split(",")]
        if not (key or default) or len(set(values)) != count or len(values) != count:
            raise click.BadParameter(f"Write it like {option.metavar}.")
        return key.strip() or str(default), *values

    return parse


@click.command()
@click.argument("files", nargs=-1, required=True, type=FILE)
@click.option("--marker", "markers", multiple=True, required=True, metavar="LABEL", help="The stimuli; may repeat.")
@click.option("--window", metavar="A:B", callback=_window, help="Where the response is.  [default: 0.01:0.06]")
@click.option("--max-background", type=click.FloatRange(0, min_open=True), metavar="RMS", help="In the file's unit.")
@click.option("--by", multiple=True, metavar="FIELD", help="Average each of its values apart; may repeat.")
@click.option("--curve", metavar="FIELD", help="Fit a recruitment curve against it.  [default: intensity, if there]")
@click.option("--m-max", metavar="LABEL|SIZE", help="Normalise to the largest response to those stimuli, or to a size.")
@click.option("--conduction", metavar="[FIELD=]FAR,NEAR", callback=_values_of("marker", 2), help="Subtract latencies.")
@click.option("--sides", metavar="[FIELD=]ONE,OTHER", callback=_values_of("muscle", 2), help="Compare two sides.")
@click.option(
    "--predict", metavar="FIELD=LATER", callback=_values_of(None, 1), help="Regress it on the earlier values."
)
@click.option("--measure", type=click.Choice([*MEASURES, "conduction"]), help="What --predict predicts.")
@click.option("--out", type=click.Path(file_okay=False, path_type=Path), metavar="DIR", help="Write a report there.")
@click.option("--force", is_flag=True, help="Replace earlier results in --out.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@rate_option
@channel_option
def epochs(
    files: list[Path],
    out: Path | None,
    force: bool,
    as_json: bool,
    rate: float | None,
    channels: list[str],
    **given: Any,
) -> None:
    """Measure each muscle's response to each stimulus. The defaults suit TMS.

    LABEL may also name a channel or an input whose rising edges are the stimuli.
    """
    plan = Plan(**given)
    needs = {
        "--force is for --out.": force and not out,
        "--measure is for --predict.": plan.measure and not plan.predict,
        "--measure conduction needs --conduction.": plan.measure == "conduction" and not plan.conduction,
        "--measure normalized needs --m-max.": plan.measure == "normalized" and plan.m_max is None,
    }
    for problem in (problem for problem, is_so in needs.items() if is_so):
        raise click.UsageError(problem)
    if out:
        report.check(out, force)
    result, trials = analyse(files, plan, rate, channels)
    result["settings"] = dataclasses.asdict(plan)
    if out:
        report.write(out, result, trials)
    if as_json:
        click.echo(to_json(result))
    else:
        print_tables(report.summary(result), report.STAMP)
