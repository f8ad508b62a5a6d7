"""From files to the whole result of `emgrt epochs`."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from emgrt.epochs import summary
from emgrt.epochs.response import WINDOW
from emgrt.epochs.trials import Trial, trials_of
from emgrt.errors import EmgrtError
from emgrt.recordings.reader import read
from emgrt.wire.messages import Fields

log = logging.getLogger(__name__)

VERSION = 1


@dataclass(frozen=True)
class Plan:
    """`conduction` and `sides` are a field and two of its values, and `predict` a field and one."""

    markers: Sequence[str]
    window: tuple[float, float] = WINDOW
    max_background: float | None = None
    by: Sequence[str] = ()
    curve: str | None = None
    m_max: str | None = None
    conduction: tuple[str, str, str] | None = None
    sides: tuple[str, str, str] | None = None
    predict: tuple[str, str] | None = None
    measure: str | None = None


def analyse(
    paths: Sequence[Path], plan: Plan, rate: float | None, channels: Sequence[str]
) -> tuple[Fields, list[Trial]]:
    trials = [
        trial
        for path in dict.fromkeys(paths)
        for trial in trials_of(
            path, read(path, rate, channels or None), plan.markers, plan.window, plan.max_background, plan.m_max
        )
    ]
    rows = [trial.row for trial in trials]
    _check(rows, plan)
    if plan.m_max is not None:
        summary.normalise(rows, plan.m_max)
    by = list(dict.fromkeys(["marker", *plan.by]))
    size = "peak_to_peak" if plan.m_max is None else "normalized"
    result = {
        "v": VERSION,
        "window": plan.window,
        "trials": rows,
        "averages": summary.averages(trials, by, plan.window[1]),
    }
    if field := plan.curve or ("intensity" if any("intensity" in row for row in rows) else None):
        result["recruitment"] = summary.recruitment(rows, field, [key for key in by if key != field], size)
    result |= _comparisons(rows, plan, by, size)
    for key, asked in (("recruitment", plan.curve), ("conduction", plan.conduction), ("sides", plan.sides)):
        if asked and not result[key]:
            log.warning("There is no result for %s: too few accepted trials have the measures that it needs.", key)
    return result, trials


def _check(rows: list[Fields], plan: Plan) -> None:
    summary.require(rows, "marker", *plan.markers)
    for asked in (*([key] for key in plan.by), plan.curve and [plan.curve], plan.conduction, plan.sides, plan.predict):
        if asked:
            summary.require(rows, *asked)
    for muscle in dict.fromkeys(row["muscle"] for row in rows):
        if len(units := {row["unit"] or "no unit" for row in rows if row["muscle"] == muscle}) > 1:
            raise EmgrtError(f"{muscle} comes in {' and '.join(sorted(units))}. Analyse those files apart.")
    compared = plan.sides[1:] if plan.sides and plan.sides[0] == "muscle" and plan.m_max is None else ()
    if len(units := {row["unit"] or "no unit" for row in rows if row["muscle"] in compared}) > 1:
        raise EmgrtError(f"The two sides come in {' and '.join(sorted(units))}. Give --m-max, or use one unit.")


def _comparisons(rows: list[Fields], plan: Plan, by: list[str], size: str) -> Fields:
    result: Fields = {}
    accepted, conducted = [row for row in rows if not row["rejected"]], []
    if plan.conduction:
        # Each side and visit has its own, so that those can be compared.
        apart = [*by, *(each[0] for each in (plan.sides, plan.predict) if each)]
        result["conduction"] = summary.conduction(rows, *plan.conduction, apart)
        conducted = [
            each["condition"] | {"muscle": each["muscle"], "conduction": each["conduction"]}
            for each in result["conduction"]
        ]
    if plan.sides:
        result["sides"] = summary.sides(accepted, *plan.sides, by, (size, "latency", "silent_period", "reaction_time"))
        result["sides"] += summary.sides(conducted, *plan.sides, plan.by, ["conduction"])
    if plan.predict:
        if (measure := plan.measure or size) != "conduction" and len(plan.markers) > 1:
            accepted = [row for row in accepted if row["marker"] == plan.markers[0]]
        result["prediction"] = summary.prediction(
            conducted if measure == "conduction" else accepted, *plan.predict, measure
        )
    return result
