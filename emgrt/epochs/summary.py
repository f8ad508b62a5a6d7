"""What the accepted trials show together: averages, recruitment, conduction, sides and prediction."""

import logging
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from statistics import fmean, stdev
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from emgrt.epochs.response import Floats, times
from emgrt.epochs.trials import Trial
from emgrt.errors import EmgrtError, suggest
from emgrt.wire.messages import Fields, to_json

log = logging.getLogger(__name__)

MEASURES = ("background", "peak_to_peak", "normalized", "area", "latency", "silent_period", "reaction_time")

_LEAST_LEVELS = 4
_SHOWN = 0.3  # Seconds of an average, unless the window is longer.


def text(value: Any) -> str:
    """So that 50, 50.0 and "50" are one condition."""
    return (
        f"{value:.15g}" if type(value) in (int, float) else value if isinstance(value, str) else to_json(value).decode()
    )


def require(rows: Sequence[Fields], key: str, *values: str) -> None:
    if not any(key in row for row in rows):
        raise EmgrtError(f"No trial has a field {key[:80]!r}. {suggest(key[:80], {k: None for r in rows for k in r})}")
    known = dict.fromkeys(text(row[key]) for row in rows if key in row)
    for value in (value for value in values if value not in known):
        raise EmgrtError(f"No trial has {key} {value[:80]!r}. {suggest(value[:80], known)}")


def normalise(rows: Sequence[Fields], reference: str) -> None:
    """`reference` is a number, or the label of the stimuli among whose responses M-max is the largest."""
    largest: dict[tuple[str, str], float] = defaultdict(float)
    references = [row for row in _accepted(rows) if row["marker"] == reference]
    # Several files that name nobody may be of several people, so none lends its M-max.
    is_one_file = len({row["file"] for row in rows if row["marker"] == reference and row.get("person") is None}) == 1
    for row in references:
        for owner in [row["file"], *[_person(row)] * (is_one_file or row.get("person") is not None)]:
            largest[owner, row["muscle"]] = max(largest[owner, row["muscle"]], row["peak_to_peak"])
    try:
        given = None if largest else float(reference)
    except ValueError:
        given = 0.0
    if given is not None and not 0 < given < np.inf:
        raise EmgrtError(
            f"M-max needs a size above 0, or a --marker that has accepted trials, and {reference[:80]!r} is neither."
        )
    for row in rows:
        m_max = given or largest.get((row["file"], row["muscle"])) or largest.get((_person(row), row["muscle"]))
        row["normalized"] = row["peak_to_peak"] / m_max if m_max and row["peak_to_peak"] is not None else None
    for file, muscle in dict.fromkeys((r["file"], r["muscle"]) for r in _accepted(rows) if r["normalized"] is None):
        log.warning("%s has no M-max of %s, nor has its `person`. It is not normalised.", file, muscle)


def averages(trials: Sequence[Trial], by: Sequence[str], end: float) -> list[Fields]:
    """The waves are on the times of a group's first trial."""
    result = []
    for group in _grouped(trials, ("muscle", *by), lambda trial: trial.row).values():
        kept, first = [trial for trial in group if not trial.row["rejected"]], group[0]
        time = times(len(first.trace), first.rate)
        time = time[time <= max(_SHOWN, end)]
        waves = np.array([np.interp(time, times(len(each.trace), each.rate), each.trace) for each in kept])
        entry = _named(first.row, by) | {
            "unit": first.row["unit"],
            "n": len(kept),
            "rejected": len(group) - len(kept),
        }
        entry |= _spread([trial.row for trial in kept]) | {"start": float(time[0]), "rate": first.rate}
        result.append(entry | {"signed": _mean_wave(waves), "rectified": _mean_wave(np.abs(waves))})
    return result


def _named(row: Fields, by: Sequence[str]) -> Fields:
    return {"muscle": row["muscle"], "condition": {key: row.get(key) for key in by}}


def recruitment(rows: Sequence[Fields], field: str, by: Sequence[str], measure: str) -> list[Fields]:
    """Fit `floor + (plateau - floor) / (1 + exp((half - x) / spread))` to the single trials."""
    usable = [row for row in _accepted(rows) if _number(row.get(field)) is not None and row[measure] is not None]
    curves = []
    for group in _grouped(usable, ("muscle", *by)).values():
        x, y = np.array([(_number(row[field]), row[measure]) for row in group], float).T
        levels = np.unique(x)
        points = [{"x": float(at), "n": int(np.sum(x == at)), "mean": float(y[x == at].mean())} for at in levels]
        fit = _sigmoid(x, y) if len(levels) >= _LEAST_LEVELS and np.ptp(y) else None
        curves.append(_named(group[0], by) | {"field": field, "measure": measure, "points": points, "fit": fit})
    return curves


def sigmoid(x: Floats, floor: float, plateau: float, half: float, spread: float) -> Floats:
    return np.asarray(floor + (plateau - floor) * special.expit((x - half) / spread))


def conduction(rows: Sequence[Fields], key: str, far: str, near: str, by: Sequence[str]) -> list[Fields]:
    """The mean latency of one condition less that of the other, in each person."""
    result, by = [], [each for each in dict.fromkeys([_people_key(rows), *by]) if each != key]
    for group in _grouped(_accepted(rows), ("muscle", *by)).values():
        latencies = [_values(group, key, value, "latency") for value in (far, near)]
        if all(latencies):
            means = [fmean(each) for each in latencies]
            result.append(_named(group[0], by) | {"far": means[0], "near": means[1], "conduction": means[0] - means[1]})
    return result


def sides(
    rows: Sequence[Fields], key: str, one: str, other: str, by: Sequence[str], measures: Iterable[str]
) -> list[Fields]:
    """With several people each is one pair. With one, Welch's test compares the trials."""
    by, result = [each for each in ("muscle", *by) if each not in (key, "person")], []
    for group in _grouped(rows, by).values():
        people = list(_grouped(group, ["person"]).values())
        for measure in measures:
            pairs = [[_values(person, key, side, measure) for side in (one, other)] for person in people]
            if not (pairs := [pair for pair in pairs if all(pair)]):
                continue
            first, second = pairs[0] if len(pairs) == 1 else ([fmean(pair[side]) for pair in pairs] for side in (0, 1))
            p = _p_value(first, second, is_paired=len(pairs) > 1)
            entry = {"condition": {each: group[0].get(each) for each in by}, "measure": measure, "people": len(pairs)}
            means = fmean(first), fmean(second)
            ratio = means[0] / means[1] if means[1] else None
            result.append(
                entry
                | {"first": means[0], "second": means[1], "difference": means[0] - means[1], "ratio": ratio, "p": p}
            )
    return result


def prediction(rows: Sequence[Fields], key: str, later: str, measure: str) -> Fields:
    """Regress each person's and muscle's mean at `key` = `later` on its earlier means, and on the muscle."""
    rows = [row for row in rows if key in row and row.get(measure) is not None]
    earlier = [value for value in dict.fromkeys(text(row[key]) for row in rows) if value != later]
    if (end := _number(later)) is not None:
        earlier = [value for value in earlier if (_number(value) or 0) < end]
    found = [
        (group[0], [_values(group, key, value, measure) for value in (later, *earlier)])
        for group in _grouped(rows, ("person", "muscle")).values()
    ]
    cases = [(row, [fmean(each) for each in values]) for row, values in found if all(values)]
    muscles = list(dict.fromkeys(row["muscle"] for row, _ in cases))[1:]
    names = [*(f"{key} {value}" for value in earlier), *muscles]
    if not earlier or len(cases) < len(names) + 3:
        need = f"{len(names) + 3} cases with that {measure} and an earlier, and has {len(cases) * bool(earlier)}"
        raise EmgrtError(f"A regression needs {need}. A case is one muscle of one `person`.")
    y = np.array([values[0] for _, values in cases])
    x = np.array([[1.0, *values[1:], *(row["muscle"] == muscle for muscle in muscles)] for row, values in cases])
    if np.linalg.matrix_rank(x / np.abs(x).max(axis=0).clip(1e-300)) < x.shape[1] or not np.ptp(y):
        raise EmgrtError(f"There is no regression, since {measure} does not vary, or one predictor repeats another.")
    weights, people = np.linalg.lstsq(x, y)[0], np.array([text(row.get("person")) for row, _ in cases])
    unseen = np.empty(len(y))
    for person in set(people):  # One person's two sides are alike, so both are left out together.
        unseen[people == person] = x[people == person] @ np.linalg.lstsq(x[people != person], y[people != person])[0]
    r2, left_out = (
        1 - float(np.sum((y - guess) ** 2) / np.sum((y - y.mean()) ** 2)) for guess in (x @ weights, unseen)
    )
    standardised = weights[1:] * x[:, 1:].std(axis=0) / y.std()
    terms = [
        {"name": n, "coefficient": float(w), "standardised": float(s)}
        for n, w, s in zip(names, weights[1:], standardised, strict=True)
    ]
    return {
        "measure": measure,
        "of": f"{key} {later}",
        "n": len(y),
        "intercept": float(weights[0]),
        "terms": terms,
        "r2": r2,
        "r2_left_out": left_out,
    }


def _accepted(rows: Sequence[Fields]) -> list[Fields]:
    return [row for row in rows if not row["rejected"]]


def _person(row: Fields) -> str:
    return text(row.get("person"))


def _people_key(rows: Sequence[Fields]) -> str:
    return "person" if any("person" in row for row in rows) else "muscle"


def _grouped(
    items: Iterable[Any], keys: Sequence[str], row: Callable[[Any], Fields] = lambda item: item
) -> dict[tuple[str, ...], list[Any]]:
    groups = defaultdict(list)
    for item in items:
        groups[tuple(text(row(item).get(key)) for key in keys)].append(item)
    return groups


def _values(rows: Sequence[Fields], key: str, value: str, measure: str) -> list[float]:
    return [row[measure] for row in rows if text(row.get(key)) == value and row.get(measure) is not None]


def _number(value: Any) -> float | None:
    try:
        return float(value) if not isinstance(value, bool) and np.isfinite(float(value)) else None
    except (TypeError, ValueError, OverflowError):
        return None


def _spread(rows: Sequence[Fields]) -> Fields:
    result: Fields = {}
    for measure in (measure for measure in MEASURES if not rows or measure in rows[0]):
        values = [row[measure] for row in rows if row[measure] is not None]
        result |= {
            measure: fmean(values) if values else None,
            f"{measure}_sd": stdev(values) if len(values) > 1 else None,
        }
    return result


def _mean_wave(waves: Floats) -> list[float]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # The artefact is blank in all of them.
        return [float(f"{value:.6g}") for value in np.nanmean(waves, axis=0)] if len(waves) else []


def _sigmoid(x: Floats, y: Floats) -> Fields | None:
    size, span = float(np.abs(y).max()), float(np.ptp(x))
    unit_x, unit_y = (x - x.min()) / span, y / size
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = optimize.curve_fit(
                sigmoid, unit_x, unit_y, (unit_y.min(), 1, 0.5, 0.15), bounds=([0, 0, -1, 0.005], [2, 10, 2, 5])
            )[0]
    except (RuntimeError, ValueError):
        return None
    floor, plateau, half, spread = (float(each) for each in found * (size, size, span, span) + (0, 0, x.min(), 0))
    r2 = 1 - float(np.sum((y - sigmoid(x, floor, plateau, half, spread)) ** 2) / np.sum((y - y.mean()) ** 2))
    if r2 < 0.5 and not stats.f.sf(r2 * (len(x) - 4) / (3 * (1 - r2)), 3, len(x) - 4) < 0.05:
        return None  # Noise alone would fit as well.
    shape = {
        "floor": floor,
        "plateau": plateau,
        "half": half,
        "spread": spread,
        "slope": (plateau - floor) / (4 * spread),
    }
    return shape | {"r2": r2, "reaches_plateau": bool(x.max() >= half + 2 * spread)}


def _p_value(first: Sequence[float], second: Sequence[float], is_paired: bool) -> float | None:
    varies = np.ptp(np.subtract(first, second)) if is_paired else np.ptp(first) + np.ptp(second)
    if min(len(first), len(second)) < 2 or varies <= 1e-9 * np.abs([*first, *second]).max():
        return None
    return float(
        (stats.ttest_rel(first, second) if is_paired else stats.ttest_ind(first, second, equal_var=False)).pvalue
    )
