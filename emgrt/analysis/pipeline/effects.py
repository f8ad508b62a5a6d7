"""Compares every measure of every muscle between a study's conditions."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from emgrt.analysis.methods.arrays import NAN, Floats
from emgrt.analysis.methods.differences import Difference, independent_difference, paired_difference, varies
from emgrt.analysis.methods.significance import holm
from emgrt.analysis.pipeline.design import Cells, Contrast, Design, Levels
from emgrt.analysis.pipeline.observations import AMPLITUDES, TITLES, Variable, observe
from emgrt.analysis.pipeline.plan import AnalysisPlan
from emgrt.analysis.pipeline.study import Finished, Study
from emgrt.analysis.pipeline.trials import SUBJECT_COLUMN

_MAX_CONTRASTS = 500


@dataclass(frozen=True)
class Effect:
    """`at` names the other factors' levels, or for an interaction the change that is compared."""

    variable: Variable
    kind: str
    factor: str
    first: str
    second: str
    at: str
    design: str
    n_first: int
    n_second: int
    left_out: int
    mean_first: float
    mean_second: float
    result: Difference
    p_holm: float = NAN
    significant: bool = False


class Effects:
    def __init__(self, study: Study, plan: AnalysisPlan) -> None:
        self.design, self.observations = Design(study.trials, plan.by), observe(study, plan)
        values: dict[Variable, list[tuple[Finished, float]]] = defaultdict(list)
        for each in self.observations:
            if not math.isnan(each.value):
                values[each.variable].append((each.trial, each.value))
        self.variables = sorted(values, key=lambda variable: list(TITLES).index(variable.measure))
        self.cells = {variable: self.design.cells(values[variable]) for variable in self.variables}
        self.constant = [
            variable
            for variable in self.variables
            if len(values[variable]) > 1 and not varies(np.array([value for _, value in values[variable]]))
        ]
        contrasts = list(itertools.islice(self.design.contrasts(), _MAX_CONTRASTS + 1))
        is_too_many = len(contrasts) > _MAX_CONTRASTS
        tested = [] if is_too_many else [variable for variable in self.variables if variable not in self.constant]
        found = [effect for variable in tested for effect in self._compare(variable, contrasts)]
        self.effects = _corrected(found, plan.analyze.alpha)
        subjects = [] if SUBJECT_COLUMN in plan.by else [each.trial.subject for each in study.trials]
        self.notes = [*_spelt_twice(SUBJECT_COLUMN, subjects), *self._warnings(plan, is_too_many)]

    def values(self, variable: Variable, condition: Levels) -> Floats:
        """Return a value for each case that has this condition."""
        return np.array([own[condition] for own in self.cells[variable].values() if condition in own])

    def _compare(self, variable: Variable, contrasts: list[Contrast]) -> Iterator[Effect]:
        cells: Cells = self.cells[variable]
        size = max(abs(value) for own in cells.values() for value in own.values())
        for contrast in contrasts:
            first, second, is_paired, left_out = self.design.sides(cells, contrast)
            if len(first) and len(second):
                design = "paired" if is_paired else "trials" if self.design.counts_trials else "independent"
                what = (self.design.factors[contrast.factor], contrast.first, contrast.second, self._at(contrast))
                sizes, means = (len(first), len(second), left_out), (float(first.mean()), float(second.mean()))
                result = (paired_difference if is_paired else independent_difference)(first, second, size)
                yield Effect(variable, contrast.kind, *what, design, *sizes, *means, result)

    def _at(self, contrast: Contrast) -> str:
        factors = self.design.factors
        if contrast.change:
            return f"{factors[contrast.change[0]]} from {contrast.change[1]} to {contrast.change[2]}"
        return ", ".join(f"{name} {level}" for name, level in zip(factors, contrast.at or (), strict=False) if level)

    def _warnings(self, plan: AnalysisPlan, is_too_many: bool) -> Iterator[str]:
        if is_too_many:
            yield (
                f"Comparing by {' and '.join(self.design.factors)} would take over {_MAX_CONTRASTS} tests of each "
                "measure, so their means are not compared. Give --by columns with fewer values."
            )
        for factor, levels in zip(plan.by, self.design.levels, strict=False):
            if len(levels) == 1:
                yield f"Every trial has the {factor} {levels[0]}, so there is nothing to compare by it."
            yield from _spelt_twice(factor, levels)
        if short := sum(effect.left_out > 0 for effect in self.effects):
            cause = "who lack a condition, or a value in it"
            yield f"{short} of {len(self.effects)} comparisons leave out subjects {cause}. Each gives its own n."
        raw = [e for e in self.effects if e.variable.measure in AMPLITUDES and not e.variable.unit.startswith("%")]
        if any(effect.design == "independent" for effect in raw):
            yield "Amplitudes are compared between people as recorded, so skin and electrodes count. Try --normalize."


def _spelt_twice(factor: str, levels: list[str]) -> Iterator[str]:
    spellings = {level.casefold(): level for level in levels}
    for level in (level for level in dict.fromkeys(levels) if spellings[level.casefold()] != level):
        yield f"The {factor} is written both {level} and {spellings[level.casefold()]}, which count as two."


def _corrected(effects: list[Effect], alpha: float) -> list[Effect]:
    """Holm's family is one measure's tests of one kind and factor, over all muscles."""
    families: dict[tuple[str, str, str], list[Effect]] = defaultdict(list)
    for effect in effects:
        families[effect.variable.measure, effect.kind, effect.factor].append(effect)
    return [
        replace(effect, p_holm=float(p), significant=bool(p < alpha))
        for family in families.values()
        for effect, p in zip(family, holm([effect.result.p for effect in family]), strict=True)
    ]
