"""Places a study's people by their tremor features. A case is one subject in one group, over all their trials."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from emgrt.analysis.methods.arrays import NAN, Floats
from emgrt.analysis.methods.components import Components, cluster_subjects, principal_components, reference_distances
from emgrt.analysis.optional import epochs
from emgrt.analysis.optional.base import Fields
from emgrt.analysis.pipeline.study import Finished, Study
from emgrt.errors import suggest

_FEATURES = {
    "muscles": ("kurtosis", "cr", "recurrence", "wmax"),
    "accelerometers": ("rms", "power", "sample_entropy"),
    "coherence": ("coherence_area",),
    "sides": ("cross_recurrence", "cross_wmax"),
}
_SIZES = ("rms", "power")  # They span decades, so one severe tremor would make a cluster of its own.
_MIN_KNOWN = 0.75  # Of the cases, which must have a feature for it to count.
_FEW = 10  # People in a group.
_LISTED = 8


class _Case(NamedTuple):
    subject: str
    group: str
    is_reference: bool


def place(study: Study, found: list[Fields], reference: str | None) -> Fields:
    """Whatever cannot be worked out is left empty, and a note says why."""
    placed: Fields = {"subjects": [], "loadings": [], "shares": [], "validation": [], "reference": None}
    cases, names, table = _table(study, found, reference)
    if not names:
        study.notes.append("No tremor feature is common to the people, so they are not compared.")
        return placed
    try:
        components = principal_components(table)
    except ValueError as error:
        study.notes.append(f"The tremor features have no principal components. {error}")
        return placed
    placed["subjects"] = [{"subject": case.subject, "group": case.group} for case in cases]
    placed["loadings"] = [{"feature": name} for name in names]
    placed["shares"] = _enter(placed, components, "")
    try:
        _cluster(placed, cases, table, study.notes)
    except ValueError as error:
        study.notes.append(f"The tremor features are not clustered. {error}")
    if reference is not None:
        try:
            _measure_from(reference, placed, cases, table)
        except ValueError as error:
            study.notes.append(f"There are no distances from {reference}. {error}")
    return placed


def _enter(placed: Fields, components: Components, prefix: str) -> list[float]:
    for rows, values in ((placed["subjects"], components.scores), (placed["loadings"], components.loadings.T)):
        for row, (first, second) in zip(rows, values.tolist(), strict=True):
            row |= {f"{prefix}pc1": first, f"{prefix}pc2": second}
    return list(map(float, components.shares))


def _cluster(placed: Fields, cases: list[_Case], table: Floats, notes: list[str]) -> None:
    sizes = Counter(case.group for case in cases)
    groups = [case.group for case in cases] if len(sizes) > 1 else None
    clusters = cluster_subjects(table, groups, subjects=[case.subject for case in cases])
    for row, label, predicted in zip(placed["subjects"], clusters.labels, clusters.predicted, strict=True):
        row |= {"cluster": int(label) + 1, "predicted": predicted if groups else f"cluster {predicted + 1}"}
    if not groups:
        notes.append("The study has one group, so leaving one out tells only how stable two clusters are. Add --by.")
        sizes = Counter(f"cluster {label + 1}" for label in clusters.labels)
    elif min(sizes.values()) < _FEW:
        notes.append(f"A group has under {_FEW} people, so each moves the share that the clusters get right by much.")
    shares = zip(sizes.items(), clusters.correct.values(), strict=True)  # Both are in order of first appearance.
    placed["validation"] = [{"group": group, "cases": size, "correct": share} for (group, size), share in shares]


def _measure_from(reference: str, placed: Fields, cases: list[_Case], table: Floats) -> None:
    if not any(case.is_reference for case in cases):
        groups = [group for group in dict.fromkeys(case.group for case in cases) if group]
        cure = suggest(reference, groups) if groups else "Give a table of trials, and name its column with --by."
        raise ValueError(f"Nobody with tremor features is in that group. {cure}")
    found = reference_distances(table, [case.is_reference for case in cases], subjects=[case.subject for case in cases])
    for row, case, distance, overall in zip(placed["subjects"], cases, found.distance, found.overall, strict=True):
        row |= {"is_reference": case.is_reference, "distance": float(distance), "overall": float(overall)}
    placed["reference"] = {"group": reference, "shares": _enter(placed, found.components, "reference_")}


def _table(study: Study, found: list[Fields], reference: str | None) -> tuple[list[_Case], list[str], Floats]:
    """Drop the features that many lack, and then the cases that still lack one."""
    units = {sensor["unit"] for each in found for sensor in each["accelerometers"]}
    if len(units) > 1:
        listed = ", ".join(sorted(unit or "none" for unit in units))
        study.notes.append(f"The accelerometers' units differ ({listed}), so the components leave out RMS and power.")
    trials: dict[_Case, list[dict[str, float]]] = {}
    for trial, each in zip(study.trials, found, strict=True):
        trials.setdefault(_case(trial, reference), []).append(dict(_features(each, len(units) < 2)))
    cases, names = list(trials), list(dict.fromkeys(name for own in trials.values() for row in own for name in row))
    table = np.array([[epochs.mean(row.get(name, NAN) for row in own) for name in names] for own in trials.values()])
    common = np.isfinite(table).mean(axis=0) >= _MIN_KNOWN
    whole = np.isfinite(table[:, common]).all(axis=1)
    if rare := [name for name, is_kept in zip(names, common, strict=True) if not is_kept]:
        study.notes.append(f"The components leave out what many lack: {_listed(rare)}. Name the channels alike.")
    if lacking := [_called(case) for case, is_kept in zip(cases, whole, strict=True) if not is_kept]:
        study.notes.append(f"The components leave out those who lack a tremor feature: {_listed(lacking)}.")
    kept = [case for case, is_kept in zip(cases, whole, strict=True) if is_kept]
    return kept, [name for name in names if name not in rare], table[np.ix_(whole, common)]


def _case(finished: Finished, reference: str | None) -> _Case:
    trial, group = finished.trial, epochs.group_of(finished)
    return _Case(trial.subject, group, reference in (group, *trial.levels))


def _features(found: Fields, has_one_unit: bool) -> Iterator[tuple[str, float]]:
    for kind, keys in _FEATURES.items():
        for row in found[kind]:
            whose = " with ".join(sorted(filter(None, (row["name"], row.get("with")))))
            for key in keys:
                if key not in _SIZES:
                    yield f"{key} of {whose}", row[key]
                elif has_one_unit:
                    yield f"log {key} of {whose}", math.log10(row[key]) if row[key] > 0 else NAN


def _called(case: _Case) -> str:
    return f"{case.subject} ({case.group})" if case.group else case.subject


def _listed(names: list[str]) -> str:
    return ", ".join(names[:_LISTED]) + f" and {len(names) - _LISTED} more" * (len(names) > _LISTED)
