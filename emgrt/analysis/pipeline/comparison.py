"""Sums a study up: each muscle's timing, the tests of its differences, and the average cycles."""

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from emgrt.analysis.methods.arrays import NAN, Floats, present
from emgrt.analysis.methods.cycles import CycleAverage, average_curves
from emgrt.analysis.methods.differences import varies
from emgrt.analysis.methods.significance import holm, mann_whitney
from emgrt.analysis.pipeline.study import Study

MEASURES = ("latency", "gravity")


@dataclass(frozen=True)
class Test:
    """Two muscles `within` a group, or two groups `within` a muscle."""

    measure: str
    between: str
    within: str
    first: str
    second: str
    n_first: int
    n_second: int
    u: float
    p: float
    p_holm: float = NAN
    significant: bool = False


@dataclass(frozen=True, eq=False)
class Cycle:
    """With no `subject`, it is the average of the subjects' averages."""

    muscle: str
    subject: str | None
    condition: str | None
    unit: str
    average: CycleAverage


class Comparison:
    """Groups are the subjects, or the labels in the columns that --by names."""

    def __init__(self, study: Study, alpha: float) -> None:
        self._alpha = alpha
        self._values: dict[tuple[str, str | None, str], list[float]] = defaultdict(list)
        for each in study.trials:
            for muscle, measure, group in itertools.product(each.take.muscles, MEASURES, (each.group, None)):
                self._values[measure, group, muscle.name].append(getattr(muscle.timing, measure))
        self.groups = list(dict.fromkeys(each.group for each in study.trials))
        self.muscles = list(dict.fromkeys(muscle for _, _, muscle in self._values))
        self.muscles = self.order(None) + [muscle for muscle in self.muscles if muscle not in self.order(None)]
        self._families = [family for measure in MEASURES for family in self._test_families(measure)]
        self.tests = [
            replace(test, p_holm=float(p), significant=bool(p < alpha))
            for family in self._families
            for test, p in zip(family, holm([test.p for test in family]), strict=True)
        ]
        self.cycles = _cycles(study)
        self.notes = self._warnings(study)

    def values(self, measure: str, group: str | None, muscle: str) -> Floats:
        """Return a value for each trial in which the muscle was active. With no `group`, all are pooled."""
        return present(np.array(self._values.get((measure, group, muscle), [])))

    def order(self, group: str | None) -> list[str]:
        """Return the muscles that were active, by their median latency. Their mean settles a tie."""
        latencies = {muscle: values for muscle in self.muscles if len(values := self.values("latency", group, muscle))}
        return sorted(latencies, key=lambda muscle: (np.median(latencies[muscle]), latencies[muscle].mean()))

    def _test_families(self, measure: str) -> list[list[Test]]:
        """Holm's families: the pairs of muscles within one group, and all the tests between groups."""
        families = [
            [self._test(measure, "muscles", group, *pair) for pair in itertools.combinations(self.muscles, 2)]
            for group in self.groups
        ]
        pairs = list(itertools.combinations(self.groups, 2))
        families.append([self._test(measure, "groups", muscle, *pair) for muscle in self.muscles for pair in pairs])
        return [[test for test in family if not math.isnan(test.p)] for family in families]

    def _test(self, measure: str, between: str, within: str, first: str, second: str) -> Test:
        one, other = (
            self.values(measure, within, name) if between == "muscles" else self.values(measure, name, within)
            for name in (first, second)
        )
        result = mann_whitney(one, other) if varies(np.concatenate((one, other))) else (NAN, NAN)
        return Test(measure, between, within, first, second, len(one), len(other), *result)

    def _warnings(self, study: Study) -> list[str]:
        cycles, notes = [each.take.cycle for each in study.trials], []
        if silent := cycles.count(None):
            notes.append(f"{silent} of {len(cycles)} trials have no activation, and so no timing.")
        if cut := sum(cycle.truncated for cycle in cycles if cycle):
            notes.append(f"In {cut} of {len(cycles)} trials the cycle runs into the trial's edge, so it is truncated.")
        if few := sum(p >= self._alpha for family in self._families for p in holm(list(map(_best_p, family)))):
            tests = f"{few} of {len(self.tests)} Mann-Whitney tests"
            notes.append(f"{tests} have too few trials to reach Holm's p < {self._alpha:g}.")
        for muscle in self.muscles:
            if (count := len(self._values["latency", None, muscle])) < len(cycles):
                notes.append(f"{muscle} is in only {count} of {len(cycles)} trials. Muscles are matched by name.")
            if len(units := dict.fromkeys(cycle.unit for cycle in self.cycles if cycle.muscle == muscle)) > 1:
                listed = " and ".join(unit or "no unit" for unit in units)
                notes.append(f"{muscle} comes in {listed}, which are averaged apart. Try --normalize.")
        return notes


def _best_p(test: Test) -> float:
    """Return the p of two groups of these sizes that do not overlap at all."""
    return 2 / math.comb(test.n_first + test.n_second, test.n_first)


def _cycles(study: Study) -> list[Cycle]:
    by_subject: dict[tuple[str, str, str | None, str], list[Floats]] = defaultdict(list)
    for each in study.trials:
        for muscle in each.take.muscles:
            if muscle.cycle and muscle.cycle.count:
                key = (muscle.name, each.trial.subject, each.trial.condition, muscle.scaled_unit)
                by_subject[key].append(muscle.cycle.mean * muscle.scale)
    cycles = [Cycle(*key, average_curves(curves)) for key, curves in by_subject.items()]
    overall: dict[tuple[str, None, str | None, str], list[Floats]] = defaultdict(list)
    for cycle in cycles:
        overall[cycle.muscle, None, cycle.condition, cycle.unit].append(cycle.average.mean)
    return cycles + [Cycle(*key, average_curves(curves)) for key, curves in overall.items()]
