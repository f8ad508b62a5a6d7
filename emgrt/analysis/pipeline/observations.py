"""A study's measures in long form: one value for each trial, muscle and measure."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from emgrt.analysis.methods.arrays import NAN, Floats, ratio
from emgrt.analysis.methods.cycles import coactivation
from emgrt.analysis.pipeline.plan import AnalysisPlan
from emgrt.analysis.pipeline.results import ChannelResult
from emgrt.analysis.pipeline.study import Finished, Study
from emgrt.recordings.units import MILLIVOLTS

TITLES = {
    "amplitude": "Amplitude while active",
    "envelope_peak": "Peak of the envelope",
    "rms": "RMS of the whole trial",
    "mdf": "Median frequency",
    "fatigue": "Fatigue: slope of the median frequency",
    "duration": "Duration of an activation",
    "count": "Number of activations",
    "latency": "Latency",
    "gravity": "Centre of gravity",
    "coactivation": "Coactivation",
}
AMPLITUDES = ("amplitude", "envelope_peak", "rms")

Means = dict[str, tuple[Floats, str]]  # Each muscle's average cycle, and its unit.


class Variable(NamedTuple):
    """Values in different units are never compared."""

    measure: str
    muscle: str
    unit: str


@dataclass(frozen=True)
class Observation:
    trial: Finished
    variable: Variable
    value: float


def observe(study: Study, plan: AnalysisPlan) -> list[Observation]:
    return [Observation(trial, *each) for trial in study.trials for each in _of_trial(trial, plan)]


def coactivations(means: Means, plan: AnalysisPlan) -> Iterator[tuple[str, str, float, float, float]]:
    """Yield each pair's two names, and each phase's start, end and index."""
    for agonist, antagonist in plan.pairs:
        if agonist in means and antagonist in means:
            opponent = _in_unit(*means[antagonist], means[agonist][1])
            for phase in itertools.pairwise([0.0, *plan.analyze.phases, 100.0]):
                yield agonist, antagonist, *phase, coactivation(means[agonist][0], opponent, phase)


def mean_cycles(muscles: list[ChannelResult]) -> Means:
    return {each.name: (each.cycle.mean * each.scale, each.scaled_unit) for each in muscles if each.cycle}


def _in_unit(curve: Floats, unit: str, wanted: str) -> Floats:
    """Volts convert. A ratio of % to volts means nothing, so it is left undefined."""
    if unit == wanted:
        return curve
    return curve * MILLIVOLTS.get(unit.lower(), NAN) / MILLIVOLTS.get(wanted.lower(), NAN)


def _of_trial(trial: Finished, plan: AnalysisPlan) -> Iterator[tuple[Variable, float]]:
    for muscle in trial.take.muscles:
        is_live = muscle.measures.statistics.sd > 0  # A dead channel's zeros are no measurement.
        for measure, (value, unit) in _of_muscle(muscle).items():
            yield Variable(measure, muscle.name, unit), value if is_live else NAN
    for agonist, antagonist, start, end, index in coactivations(mean_cycles(trial.take.muscles), plan):
        phase = f", {start:g}-{end:g} %" if plan.analyze.phases else ""
        yield Variable("coactivation", f"{agonist}:{antagonist}{phase}", ""), index


def _of_muscle(muscle: ChannelResult) -> dict[str, tuple[float, str]]:
    scale, unit = muscle.common_scale
    levels = [(each.burst.offset - each.burst.onset, each.measures.envelope_mean) for each in muscle.activations]
    levels = [(seconds, level) for seconds, level in levels if not math.isnan(level)]
    active = ratio(sum(seconds * level for seconds, level in levels), sum(seconds for seconds, _ in levels))
    whole = [each.burst.offset - each.burst.onset for each in muscle.activations if not each.burst.truncated]
    return {
        "amplitude": (active * scale, unit),
        "envelope_peak": (muscle.measures.envelope_peak * scale, unit),
        "rms": (muscle.measures.statistics.rms * scale, unit),
        "mdf": (muscle.measures.spectrum.mdf, "Hz"),
        "fatigue": (muscle.fatigue.slopes["mdf"].percent if muscle.fatigue else NAN, "%/s"),
        "duration": (ratio(sum(whole), len(whole)), "s"),
        "count": (float(len(muscle.activations)), ""),
        "latency": (muscle.timing.latency, "% of cycle"),
        "gravity": (muscle.timing.gravity, "% of cycle"),
    }
