"""A study's design: which values each comparison sets against each other, and whether they are paired."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

import numpy as np

from emgrt.analysis.methods.arrays import Floats
from emgrt.analysis.pipeline.study import Finished
from emgrt.analysis.pipeline.trials import SUBJECT_COLUMN

Levels = tuple[str, ...]  # One for each factor.
Cells = dict[str, dict[Levels, float]]  # By case, which is a subject or a trial: its mean in each condition.


@dataclass(frozen=True)
class Contrast:
    """Two levels of the `factor`th factor. It holds the other factors `at` these levels, or else averages over them.

    With `change`, it is an interaction: what it compares is the change between two levels of that other factor.
    """

    factor: int
    first: str
    second: str
    at: Levels | None = None
    change: tuple[int, str, str] | None = None

    @property
    def kind(self) -> str:
        return "interaction" if self.change else "main" if self.at is None else "simple"


class Sides(NamedTuple):
    first: Floats
    second: Floats
    is_paired: bool
    left_out: int


class Design:
    """A subject counts once. Only when subjects are what is compared, or there is just one, does each trial count."""

    def __init__(self, trials: list[Finished], by: tuple[str, ...]) -> None:
        self.factors = by or (SUBJECT_COLUMN,)
        subjects = {each.trial.subject for each in trials}
        self.levels = [list(dict.fromkeys(each)) for each in zip(*map(self.levels_of, trials), strict=True)]
        self.conditions = sorted(set(map(self.levels_of, trials)), key=self._place)
        self.counts_trials = len(subjects) == 1 or any(
            all(self.levels_of(each)[index] == each.trial.subject for each in trials)
            for index in range(len(self.levels))
        )
        seen = {(self.case_of(each), *level) for each in trials for level in enumerate(self.levels_of(each))}
        cases = len({case for case, _, _ in seen})
        self.is_within = [sum(factor == index for _, factor, _ in seen) > cases for index in range(len(self.levels))]

    def levels_of(self, trial: Finished) -> Levels:
        return trial.trial.levels or (trial.trial.subject,)

    def case_of(self, trial: Finished) -> str:
        return str(trial.number) if self.counts_trials else trial.trial.subject

    def cells(self, values: list[tuple[Finished, float]]) -> Cells:
        gathered: dict[str, dict[Levels, list[float]]] = defaultdict(lambda: defaultdict(list))
        for trial, value in values:
            gathered[self.case_of(trial)][self.levels_of(trial)].append(value)
        return {case: {levels: fmean(each) for levels, each in own.items()} for case, own in gathered.items()}

    def contrasts(self) -> Iterator[Contrast]:
        pairs = [(i, *pair) for i, levels in enumerate(self.levels) for pair in itertools.combinations(levels, 2)]
        yield from (Contrast(*pair) for pair in pairs)
        if sum(len(levels) > 1 for levels in self.levels) < 2:
            return
        for factor, first, second in pairs:
            ones, others = ([_with(c, factor) for c in self.conditions if c[factor] == x] for x in (first, second))
            yield from (Contrast(factor, first, second, at) for at in ones if at in others)
        for pair, change in itertools.product(pairs, pairs):
            # Where both factors are within subjects, the two ways round are one test.
            if self.is_within[change[0]] and (pair[0] < change[0] or not self.is_within[pair[0]]):
                yield Contrast(*pair, change=change)

    def sides(self, cells: Cells, contrast: Contrast) -> Sides:
        """Pair the cases that have both levels, unless fewer have both than have either one alone."""
        if contrast.change:
            cells = {case: _changes(own, *contrast.change) for case, own in cells.items()}
        ones, others = (_at(cells, contrast, level) for level in (contrast.first, contrast.second))
        shared = {case: [rest for rest in ones[case] if rest in others[case]] for case in ones if case in others}
        pairs = {case: rests for case, rests in shared.items() if rests}
        alone = [{case: own for case, own in side.items() if case not in shared} for side in (ones, others)]
        everyone = len(ones.keys() | others.keys())
        if pairs and len(pairs) >= min(map(len, alone)):
            means = [[fmean(side[case][rest] for rest in pairs[case]) for case in pairs] for side in (ones, others)]
            return Sides(np.array(means[0]), np.array(means[1]), True, everyone - len(pairs))
        # Whoever lacks a repeated condition would have a mean of other things than the rest.
        needed = {self._repeated(rest) for side in alone for own in side.values() for rest in own}
        means = [
            [fmean(own.values()) for own in side.values() if set(map(self._repeated, own)) == needed] for side in alone
        ]
        return Sides(np.array(means[0]), np.array(means[1]), False, everyone - sum(map(len, means)))

    def _repeated(self, levels: Levels) -> Levels:
        return tuple(level for level, is_within in zip(levels, self.is_within, strict=True) if is_within)

    def _place(self, levels: Levels) -> list[int]:
        return [known.index(level) for known, level in zip(self.levels, levels, strict=True)]


def _with(levels: Levels, factor: int, level: str = "") -> Levels:
    """No real level is empty, so "" stands for a factor that has been taken out."""
    return (*levels[:factor], level, *levels[factor + 1 :])


def _changes(own: dict[Levels, float], factor: int, before: str, after: str) -> dict[Levels, float]:
    return {
        _with(levels, factor): own[_with(levels, factor, after)] - value
        for levels, value in own.items()
        if levels[factor] == before and _with(levels, factor, after) in own
    }


def _at(cells: Cells, contrast: Contrast, level: str) -> Cells:
    found: Cells = {}
    for case, own in cells.items():
        for levels, value in own.items():
            if levels[contrast.factor] == level and contrast.at in (None, rest := _with(levels, contrast.factor)):
                found.setdefault(case, {})[rest] = value
    return found
