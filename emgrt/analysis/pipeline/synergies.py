"""Finds the synergies of a take, or of each subject in each condition, and puts them in one order."""

import math
import statistics
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from emgrt.analysis.methods.arrays import Floats
from emgrt.analysis.methods.synergies import ENOUGH, Synergies, synergies
from emgrt.analysis.pipeline.plan import AnalysisPlan
from emgrt.analysis.pipeline.results import TakeResult
from emgrt.analysis.pipeline.study import Study

MAX_COUNT = 10

_CURVE = 6  # The variance is given for at least this many synergies.
_MAX_POINTS = 10_000  # Of one fit. More add time, and nothing else.

_Whose = tuple[str | None, str | None]  # A subject, and a condition.


@dataclass(frozen=True, eq=False)
class SynergySet:
    """`vafs` is for 1, 2 and more synergies, and `needed` is the first to reach 90 %.

    `profiles` is points x synergies.
    """

    subject: str | None
    condition: str | None
    muscles: list[str]
    vafs: list[float]
    needed: int | None
    fit: Synergies
    profiles: Floats


def of_take(take: TakeResult, plan: AnalysisPlan) -> tuple[list[SynergySet], list[str]]:
    """Also return warnings."""
    return _find({(None, None): [take]}, plan)


def of_study(study: Study, plan: AnalysisPlan) -> tuple[list[SynergySet], list[str]]:
    groups: dict[_Whose, list[TakeResult]] = defaultdict(list)
    for each in study.trials:
        groups[each.trial.subject, each.trial.condition].append(each.take)
    return _find(groups, plan)


def _find(groups: dict[_Whose, list[TakeResult]], plan: AnalysisPlan) -> tuple[list[SynergySet], list[str]]:
    """All get the same muscles and the same number of synergies, or they could not be compared."""
    if not plan.synergies or not groups:
        return [], []
    takes = [take for each in groups.values() for take in each]
    everything = list(dict.fromkeys(muscle.name for take in takes for muscle in take.muscles))
    live = [{muscle.name for muscle in take.muscles if muscle.measures.statistics.sd > 0} for take in takes]
    muscles = [name for name in everything if all(name in each for each in live)]
    notes = [
        f"Synergies leave out {name}, which is flat or absent in a trial." for name in everything if name not in muscles
    ]
    asked = 0 if plan.synergies == "auto" else int(plan.synergies)
    if len(muscles) <= max(1, asked):
        return [], [*notes, f"There are no synergies: they take at least {max(1, asked) + 1} muscles with a signal."]
    rows = {whose: _rows(each, muscles) for whose, each in groups.items()}
    fits: dict[_Whose, list[Synergies]] = {}
    for whose in rows:
        try:
            fits[whose] = _fits(rows[whose], len(muscles), asked)
        except ValueError:
            notes.append(f"There are no synergies for {_name(whose)}, for lack of a whole cycle with a signal.")
    if not fits:
        return [], notes
    needed = {
        whose: next((n for n, fit in enumerate(each, 1) if fit.vaf >= ENOUGH), None) for whose, each in fits.items()
    }
    count = asked or statistics.median_high(needed[whose] or len(each) for whose, each in fits.items())
    sets = []
    for whose, each in fits.items():
        fit = each[count - 1] if count <= len(each) else synergies(np.concatenate(rows[whose]), count)
        sets.append(SynergySet(*whose, muscles, [f.vaf for f in each], needed[whose], fit, _profiles(fit, rows[whose])))
    if poor := [_name(whose) for whose, each in zip(fits, sets, strict=True) if each.fit.vaf < ENOUGH]:
        notes.append(f"With {count} synergies, under {ENOUGH:g} % of the variance is explained for {'; '.join(poor)}.")
    if silent := [name for name in muscles if not any(_is_active(take, name) for take in takes)]:
        notes.append(f"{', '.join(silent)} never became active, so mere noise enters the synergies. Try --channel.")
    return _matched(sets), notes


def _name(whose: _Whose) -> str:
    return ", ".join(dict.fromkeys(filter(None, whose))) or "this recording"


def _is_active(take: TakeResult, name: str) -> bool:
    return any(muscle.name == name and muscle.activations for muscle in take.muscles)


def _rows(takes: list[TakeResult], muscles: list[str]) -> list[Floats]:
    """Return points x muscles for each cycle."""
    rows: list[Floats] = []
    for take in takes:
        patterns = {muscle.name: muscle.pattern for muscle in take.muscles if muscle.pattern is not None}
        rows += list(np.stack([patterns[name] * _scale(take, name) for name in muscles], axis=-1))
    rows = [row for row in rows if np.isfinite(row).all(axis=1).any()]
    return rows[:: math.ceil(sum(map(len, rows)) / _MAX_POINTS) or 1]


def _scale(take: TakeResult, name: str) -> float:
    return next(muscle.common_scale[0] for muscle in take.muscles if muscle.name == name)


def _fits(rows: list[Floats], width: int, asked: int) -> list[Synergies]:
    values = np.concatenate(rows)
    fits: list[Synergies] = []
    while len(fits) < min(width, MAX_COUNT) and (len(fits) < max(_CURVE, asked) or fits[-1].vaf < ENOUGH):
        fits.append(synergies(values, len(fits) + 1))
    return fits


def _profiles(fit: Synergies, rows: list[Floats]) -> Floats:
    """Average the activations over the cycles, each stretched to the longest."""
    grid, ends = np.linspace(0, 1, max(map(len, rows))), np.cumsum([len(row) for row in rows])[:-1]
    stretched = [
        [np.interp(grid, np.linspace(0, 1, len(part)), column) for column in part.T]
        for part in np.split(fit.activations, ends)
    ]
    return np.asarray(np.ma.masked_invalid(stretched).mean(axis=0).filled(np.nan).T)


def _matched(sets: list[SynergySet]) -> list[SynergySet]:
    """Number alike those with like weights, and number all by when they peak."""

    def directions(each: SynergySet) -> Floats:
        return np.asarray(each.fit.weights / np.maximum(np.linalg.norm(each.fit.weights, axis=1), 1e-300)[:, None])

    def ordered(each: SynergySet, order: list[int]) -> SynergySet:
        fit = replace(each.fit, weights=each.fit.weights[order], activations=each.fit.activations[:, order])
        return replace(each, fit=fit, profiles=each.profiles[:, order])

    model = directions(sets[0])
    for _ in range(3):
        orders = [optimize.linear_sum_assignment(model @ directions(each).T, maximize=True)[1] for each in sets]
        sets = [ordered(each, order.tolist()) for each, order in zip(sets, orders, strict=True)]
        model = np.mean([directions(each) for each in sets], axis=0)
    peaks = np.median([np.nanargmax(each.profiles, axis=0) / len(each.profiles) for each in sets], axis=0)
    return [ordered(each, np.argsort(peaks, kind="stable").tolist()) for each in sets]
