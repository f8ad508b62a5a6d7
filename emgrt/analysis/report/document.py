"""Results as plain values. The JSON is this document, and each table is a view of it."""

import itertools
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import numpy as np

from emgrt.analysis.methods.arrays import NAN, Floats, present
from emgrt.analysis.methods.cycles import CycleAverage, coactivation
from emgrt.analysis.pipeline.comparison import MEASURES, Comparison
from emgrt.analysis.pipeline.plan import AnalysisPlan
from emgrt.analysis.pipeline.results import ChannelResult, Fatigue, Measures, TakeResult
from emgrt.analysis.pipeline.study import Study
from emgrt.recordings.units import MILLIVOLTS

Fields = dict[str, Any]
_Means = dict[str, tuple[Floats, str]]  # Each muscle's average cycle, and its unit.

VERSION = 1

_NORMALIZED = ("mean", "min", "max", "sd", "rms", "area", "envelope_mean", "envelope_peak")


def of_take(take: TakeResult, plan: AnalysisPlan) -> Fields:
    return _heading(plan) | _take(take, plan, plan.cycles is not None)


def of_study(study: Study, comparison: Comparison, plan: AnalysisPlan) -> Fields:
    trials = [
        {"trial": each.number, "subject": each.trial.subject, "labels": each.trial.labels} | _take(each.take, plan)
        for each in study.trials
    ]
    return _heading(plan) | {
        "order": comparison.order(None),
        "muscles": _muscles(comparison),
        "tests": [asdict(test) for test in comparison.tests],
        "cycles": [
            {"name": c.muscle, "subject": c.subject, "condition": c.condition} | _cycle(c.average, 1, c.unit)
            for c in comparison.cycles
        ],
        "coactivation": _study_coactivation(comparison, plan),
        "trials": trials,
        "failures": [asdict(failure) for failure in study.failures],
        "notes": study.notes + comparison.notes,
    }


def _heading(plan: AnalysisPlan) -> Fields:
    return {"v": VERSION, "emgrt": version("emgrt"), "settings": plan.settings()}


def _take(take: TakeResult, plan: AnalysisPlan, with_cycles: bool = False) -> Fields:
    cycle = take.cycle and {"start": take.cycle.onset, "end": take.cycle.offset, "truncated": take.cycle.truncated}
    means = {m.name: (m.cycle.mean * m.scale, m.scaled_unit) for m in take.muscles if m.cycle}
    return {
        "file": take.file,
        "rate": take.rate,
        "start": take.start,
        "end": take.end,
        "band": plan.band(take.rate),
        "cycle": cycle,
        "order": [muscle.name for muscle in sorted(take.muscles, key=lambda m: m.order or 0) if muscle.order],
        "channels": [_channel(channel, with_cycles) for channel in take.channels],
        "coactivation": _coactivation(means, plan),
        "notes": take.notes,
    }


def _channel(channel: ChannelResult, with_cycles: bool) -> Fields:
    first = channel.activations[0] if channel.activations else None
    fields = {
        "name": channel.name,
        "unit": channel.unit,
        "aux": channel.aux,
        "count": len(channel.activations),
        "order": channel.order,
        "first_onset": first.burst.onset if first else NAN,
        "first_peak": first.measures.peak if first else NAN,
        **vars(channel.timing),
        **_measures(channel.measures, channel),
        "quality": vars(channel.quality),
        "fatigue": channel.fatigue and _fatigue(channel.fatigue),
    }
    if channel.reference:
        fields["reference"] = vars(channel.reference)
    if channel.ramp:
        fields["ramp"] = vars(channel.ramp)
    if with_cycles and channel.cycle:
        fields["cycle"] = _cycle(channel.cycle, channel.scale, channel.scaled_unit)
    fields["activations"] = [
        {"number": number, "onset": each.burst.onset, "offset": each.burst.offset}
        | {"duration": round(each.burst.offset - each.burst.onset, 9), "truncated": each.burst.truncated}
        | _measures(each.measures, channel)
        for number, each in enumerate(channel.activations, 1)
    ]
    return fields


def _measures(measures: Measures, channel: ChannelResult) -> Fields:
    envelope = {"envelope_mean": measures.envelope_mean, "envelope_peak": measures.envelope_peak}
    fields = vars(measures.statistics) | {"peak": measures.peak} | envelope | vars(measures.spectrum)
    if channel.reference:
        fields["percent"] = {name: fields[name] * channel.scale for name in (*_NORMALIZED, "peak")}
    return fields


def _fatigue(fatigue: Fatigue) -> Fields:
    slopes = {f"{name}_{key}": value for name, slope in fatigue.slopes.items() for key, value in vars(slope).items()}
    return {"by": fatigue.by, "points": len(present(fatigue.values["mdf"]))} | slopes


def _cycle(average: CycleAverage, scale: float, unit: str) -> Fields:
    summary = {"unit": unit, "count": average.count, "peak": average.peak * scale, "peak_at": average.peak_at}
    return summary | {"mean": (average.mean * scale).tolist(), "sd": (average.sd * scale).tolist()}


def _coactivation(means: _Means, plan: AnalysisPlan) -> list[Fields]:
    phases = list(itertools.pairwise([0.0, *plan.analyze.phases, 100.0]))
    return [
        {"agonist": agonist, "antagonist": antagonist, "phase_start": phase[0], "phase_end": phase[1]}
        | {"index": coactivation(means[agonist][0], _in_unit(*means[antagonist], means[agonist][1]), phase)}
        for agonist, antagonist in plan.pairs
        if agonist in means and antagonist in means
        for phase in phases
    ]


def _in_unit(curve: Floats, unit: str, wanted: str) -> Floats:
    """Volts convert. A ratio of % to volts means nothing, so it is left undefined."""
    if unit == wanted:
        return curve
    return curve * MILLIVOLTS.get(unit.lower(), NAN) / MILLIVOLTS.get(wanted.lower(), NAN)


def _study_coactivation(comparison: Comparison, plan: AnalysisPlan) -> list[Fields]:
    means: dict[tuple[str | None, str | None], _Means] = {}
    for cycle in comparison.cycles:
        means.setdefault((cycle.subject, cycle.condition), {})[cycle.muscle] = cycle.average.mean, cycle.unit
    return [
        {"subject": subject, "condition": condition} | row
        for (subject, condition), curves in means.items()
        for row in _coactivation(curves, plan)
    ]


def _muscles(comparison: Comparison) -> list[Fields]:
    return [
        {"group": group, "name": muscle, "order": order, "count": len(comparison.values("latency", group, muscle))}
        | {measure: _spread(comparison.values(measure, group, muscle)) for measure in MEASURES}
        for group in comparison.groups
        for order, muscle in enumerate(comparison.order(group), 1)
    ]


def _spread(values: Floats) -> Fields:
    q1, median, q3 = np.percentile(values, [25, 50, 75]).tolist() if len(values) else [NAN] * 3
    mean, sd = float(values.mean()) if len(values) else NAN, float(values.std(ddof=1)) if len(values) > 1 else NAN
    return {"median": median, "q1": q1, "q3": q3, "mean": mean, "sd": sd}
