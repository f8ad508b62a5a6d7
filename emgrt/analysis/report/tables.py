"""Tidy tables: a row for each observation, and a column for each variable."""

from collections.abc import Iterable

import numpy as np

from emgrt.analysis.methods.trends import sigmoid
from emgrt.analysis.pipeline.observations import Observation
from emgrt.analysis.pipeline.results import ChannelResult, TakeResult
from emgrt.analysis.report.document import Fields

Tables = dict[str, list[Fields]]

NAMES = (
    *("channels", "activations", "fatigue", "psd", "histogram", "ramp", "cycles", "coactivation"),
    *("trials", "muscles", "tests", "failures"),
    *("tidy", "means", "effects", "takes", "synergies", "synergy_vaf", "synergy_activations"),
)


def of_take(document: Fields, take: TakeResult) -> Tables:
    where, channels = {key: document[key] for key in ("file", "start", "end")}, document["channels"]
    return {
        "channels": [where | flat(channel) for channel in channels],
        "activations": _activations({"file": document["file"]}, channels),
        "fatigue": [row for muscle in take.muscles for row in _fatigue(muscle)],
        "psd": [row for muscle in take.muscles for row in _psd(muscle)],
        "histogram": [row for channel in take.channels for row in _histogram(channel)],
        "ramp": [row for muscle in take.muscles for row in _ramp(muscle)],
        "cycles": _cycles({"name": each["name"]} | each["cycle"] for each in channels if "cycle" in each),
        "coactivation": document["coactivation"],
        **_synergies(document["synergies"]),
    }


def of_study(document: Fields, observations: list[Observation]) -> Tables:
    trials, activations = [], []
    for trial in document["trials"]:
        which = which_trial(trial)
        when = flat({key: trial[key] for key in ("start", "end", "cycle")})
        trials += [which | when | flat(channel) for channel in trial["channels"]]
        activations += _activations(which, trial["channels"])
    return {
        "trials": trials,
        "activations": activations,
        "muscles": [flat(muscle) for muscle in document["muscles"]],
        "tests": document["tests"],
        "cycles": _cycles(document["cycles"]),
        "coactivation": document["coactivation"],
        "failures": [failure | {"trials": " ".join(map(str, failure["trials"]))} for failure in document["failures"]],
        "tidy": _tidy(document, observations),
        "means": [flat(row) for row in document["means"]],
        "effects": document["effects"],
        "takes": takes(document),
        **_synergies(document["synergies"]),
    }


def takes(document: Fields) -> list[Fields]:
    """A row for each file of a study, with its warnings or why it was left out."""
    files: dict[str, list[Fields]] = {}
    for trial in document["trials"]:
        files.setdefault(trial["file"], []).append(trial)
    failures: dict[str, list[Fields]] = {}
    for failure in document["failures"]:
        failures.setdefault(failure["file"], []).append(failure)
        files.setdefault(failure["file"], [])
    return [
        {
            "file": file,
            "subject": ", ".join(dict.fromkeys(trial["subject"] for trial in trials)),
            "rate": trials[0]["rate"] if trials else None,
            "trials": len(trials),
            "failed": sum(len(failure["trials"]) for failure in failures.get(file, ())),
            "warnings": "\n".join([*(failure["message"] for failure in failures.get(file, ())), *_notes(trials)]),
        }
        for file, trials in files.items()
    ]


def _notes(trials: list[Fields]) -> list[str]:
    """A note that holds for only some of a file's trials says for which."""
    numbers: dict[str, list[str]] = {}
    for trial in trials:
        for note in dict.fromkeys(trial["notes"]):
            numbers.setdefault(note, []).append(str(trial["trial"]))
    return [note if len(own) == len(trials) else f"Trial {', '.join(own)}: {note}" for note, own in numbers.items()]


def which_trial(trial: Fields) -> Fields:
    labels = {f"label_{name}": value for name, value in trial["labels"].items()}
    return {key: trial[key] for key in ("trial", "subject")} | labels | {"file": trial["file"]}


def _tidy(document: Fields, observations: list[Observation]) -> list[Fields]:
    which = {trial["trial"]: which_trial(trial) for trial in document["trials"]}
    return [
        which[each.trial.number]
        | {"name": each.variable.muscle, "measure": each.variable.measure}
        | {"value": each.value, "unit": each.variable.unit}
        for each in observations
    ]


def _synergies(sets: list[Fields]) -> Tables:
    found: Tables = {"synergies": [], "synergy_vaf": [], "synergy_activations": []}
    for each in sets:
        whose = {key: each[key] for key in ("subject", "condition") if each[key] is not None}
        found["synergy_vaf"] += [whose | {"count": count, "vaf": vaf} for count, vaf in enumerate(each["vafs"], 1)]
        for number, (weights, profile) in enumerate(zip(each["weights"], each["activations"], strict=True), 1):
            which, percent = whose | {"synergy": number}, np.linspace(0, 100, len(profile))
            found["synergy_activations"] += _rows(which, percent=percent, activation=profile)
            found["synergies"] += [
                which | {"name": name, "weight": weight, "muscle_vaf": vaf}
                for name, weight, vaf in zip(each["muscles"], weights, each["muscle_vaf"], strict=True)
            ]
    return found


def flat(fields: Fields) -> Fields:
    """Turn {"fatigue": {"by": ...}} into `fatigue_by`. Lists have tables of their own."""
    row: Fields = {}
    for name, value in fields.items():
        if isinstance(value, dict):
            row |= {f"{name}_{key}": item for key, item in flat(value).items()}
        elif not isinstance(value, list) and not (value is None and name in ("fatigue", "cycle")):
            row[name] = value
    return row


def columns(rows: list[Fields]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row))


def _activations(which: Fields, channels: list[Fields]) -> list[Fields]:
    return [
        which | {"name": channel["name"], "unit": channel["unit"]} | flat(activation)
        for channel in channels
        for activation in channel["activations"]
    ]


def _rows(constant: Fields, **series: Iterable[float]) -> list[Fields]:
    return [constant | dict(zip(series, map(float, row), strict=True)) for row in zip(*series.values(), strict=True)]


def _named(channel: ChannelResult) -> Fields:
    return {"name": channel.name, "unit": channel.unit}


def _fatigue(muscle: ChannelResult) -> list[Fields]:
    fatigue = muscle.fatigue
    return _rows(_named(muscle) | {"by": fatigue.by}, time=fatigue.times, **fatigue.values) if fatigue else []


def _psd(muscle: ChannelResult) -> list[Fields]:
    curves = muscle.curves
    return _rows(_named(muscle), frequency=curves.psd[0], density=curves.psd[1]) if curves else []


def _histogram(channel: ChannelResult) -> list[Fields]:
    if channel.curves is None:
        return []
    counts, edges = channel.curves.histogram
    return _rows(_named(channel), low=edges[:-1], high=edges[1:], count=counts)


def _ramp(muscle: ChannelResult) -> list[Fields]:
    if muscle.ramp is None or muscle.ramp_points is None:
        return []
    (times, rms), ramp = muscle.ramp_points, muscle.ramp
    return _rows(_named(muscle), time=times, rms=rms, fit=sigmoid(times, ramp.a1, ramp.a2, ramp.x0, ramp.dx))


def _cycles(cycles: Iterable[Fields]) -> list[Fields]:
    return [
        row
        for cycle in cycles
        for row in _rows(
            flat(cycle), percent=np.linspace(0, 100, len(cycle["mean"])), mean=cycle["mean"], sd=cycle["sd"]
        )
    ]
