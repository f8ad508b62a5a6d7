"""Results as plain values. The JSON is this document, and each table is a view of it."""

from collections.abc import Sequence
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import numpy as np

from emgrt.analysis.methods.arrays import NAN, Floats, present
from emgrt.analysis.methods.cycles import CycleAverage
from emgrt.analysis.methods.differences import mean_interval
from emgrt.analysis.pipeline.comparison import MEASURES, Comparison
from emgrt.analysis.pipeline.effects import Effect, Effects
from emgrt.analysis.pipeline.observations import Means, Variable, coactivations, mean_cycles
from emgrt.analysis.pipeline.plan import AnalysisPlan
from emgrt.analysis.pipeline.results import ChannelResult, Fatigue, Measures, TakeResult
from emgrt.analysis.pipeline.study import Study
from emgrt.analysis.pipeline.synergies import SynergySet
from emgrt.analysis.report.methods import describe

Fields = dict[str, Any]

VERSION = 1

_NORMALIZED = ("mean", "min", "max", "sd", "rms", "area", "envelope_mean", "envelope_peak")


def of_take(
    take: TakeResult, plan: AnalysisPlan, synergies: Sequence[SynergySet] = (), methods: Sequence[str] = ()
) -> Fields:
    found = _heading(plan) | _take(take, plan, plan.cycles is not None)
    return found | {
        "synergies": list(map(_synergies, synergies)),
        "methods": describe([take], plan, synergies, methods),
    }


def of_study(
    study: Study,
    comparison: Comparison,
    effects: Effects,
    synergies: list[SynergySet],
    plan: AnalysisPlan,
    methods: Sequence[str],
) -> Fields:
    trials = [
        {"trial": each.number, "subject": each.trial.subject, "labels": each.trial.labels} | _take(each.take, plan)
        for each in study.trials
    ]
    return _heading(plan) | {
        "order": comparison.order(None),
        "muscles": _muscles(comparison),
        "tests": [asdict(test) for test in comparison.tests],
        "factors": list(effects.design.factors),
        "cases": "trials" if effects.design.counts_trials else "subjects",
        "means": _means(effects),
        "effects": list(map(_effect, effects.effects)),
        "constant": list(map(_variable, effects.constant)),
        "cycles": [
            {"name": c.muscle, "subject": c.subject, "condition": c.condition} | _cycle(c.average, 1, c.unit)
            for c in comparison.cycles
        ],
        "coactivation": _study_coactivation(comparison, plan),
        "synergies": list(map(_synergies, synergies)),
        "trials": trials,
        "failures": [asdict(failure) for failure in study.failures],
        "notes": study.notes + effects.notes + comparison.notes,
        "methods": describe(
            [each.take for each in study.trials], plan, synergies, methods, effects, bool(comparison.tests)
        ),
    }


def _variable(variable: Variable) -> Fields:
    return {"measure": variable.measure, "name": variable.muscle, "unit": variable.unit}


def _means(effects: Effects) -> list[Fields]:
    return [
        _variable(variable)
        | {"condition": ", ".join(levels), "levels": dict(zip(effects.design.factors, levels, strict=True))}
        | {"n": len(values), **_spread(values), **dict(zip(("low", "high"), mean_interval(values), strict=True))}
        for variable in effects.variables
        for levels in effects.design.conditions
        if len(values := effects.values(variable, levels))
    ]


def _effect(effect: Effect) -> Fields:
    fields: Fields = {}
    for name, value in vars(effect).items():
        fields |= _variable(value) if name == "variable" else vars(value) if name == "result" else {name: value}
    return fields


def _synergies(found: SynergySet) -> Fields:
    fit = found.fit
    return {
        "subject": found.subject,
        "condition": found.condition,
        "count": len(fit.weights),
        "vaf": fit.vaf,
        "r2": fit.r2,
        "needed": found.needed,
        "vafs": found.vafs,
        "muscles": found.muscles,
        "muscle_vaf": fit.muscle_vaf.tolist(),
        "weights": fit.weights.tolist(),
        "activations": found.profiles.T.tolist(),
    }


def _heading(plan: AnalysisPlan) -> Fields:
    return {"v": VERSION, "emgrt": version("emgrt"), "settings": plan.settings()}


def _take(take: TakeResult, plan: AnalysisPlan, with_cycles: bool = False) -> Fields:
    cycle = take.cycle and {"start": take.cycle.onset, "end": take.cycle.offset, "truncated": take.cycle.truncated}
    return {
        "file": take.file,
        "rate": take.rate,
        "start": take.start,
        "end": take.end,
        "band": plan.band(take.rate),
        "cycle": cycle,
        "order": [muscle.name for muscle in sorted(take.muscles, key=lambda m: m.order or 0) if muscle.order],
        "channels": [_channel(channel, with_cycles) for channel in take.channels],
        "coactivation": _coactivation(mean_cycles(take.muscles), plan),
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
        "first_live_peak": first.live_peak if first else NAN,
        **vars(channel.timing),
        **_measures(channel.measures, channel),
        "quality": vars(channel.quality),
        "fatigue": channel.fatigue and _fatigue(channel.fatigue),
    }
    if channel.reference:
        fields["reference"] = {name: getattr(channel.reference, name) for name in ("method", "value", "origin")}
    if channel.ramp:
        fields["ramp"] = vars(channel.ramp)
    if with_cycles and channel.cycle:
        fields["cycle"] = _cycle(channel.cycle, channel.scale, channel.scaled_unit)
    fields["activations"] = [
        {"number": number, "onset": each.burst.onset, "offset": each.burst.offset}
        | {"duration": round(each.burst.offset - each.burst.onset, 9), "truncated": each.burst.truncated}
        | _measures(each.measures, channel)
        | {"live_peak": each.live_peak}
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


def _coactivation(means: Means, plan: AnalysisPlan) -> list[Fields]:
    names = ("agonist", "antagonist", "phase_start", "phase_end", "index")
    return [dict(zip(names, row, strict=True)) for row in coactivations(means, plan)]


def _study_coactivation(comparison: Comparison, plan: AnalysisPlan) -> list[Fields]:
    means: dict[tuple[str | None, str | None], Means] = {}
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
