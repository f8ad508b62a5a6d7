"""Backward selection of features by Akaike's criterion, on a multinomial logistic model."""

import warnings
from dataclasses import dataclass

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression

from emgrt.classify.machines.base import Integers, standardising
from emgrt.recordings.recording import Floats

_RIDGE = 0.005  # Without it, features that separate the classes have no best fit.


@dataclass(frozen=True)
class Selection:
    """`full` is the AIC with every feature. `dropped` has each column that went, with the AIC after it."""

    kept: list[int]
    full: float
    dropped: list[tuple[int, float]]


def aic(classes: int, features: int, log_likelihood: float) -> float:
    return 2 * (classes - 1) * (features + 1) - 2 * log_likelihood


def backward(features: Floats, targets: Integers) -> Selection:
    mean, scale = standardising(features)
    standard = (features - mean) / scale
    kept, dropped = list(range(features.shape[1])), []
    full, best = _fit(standard, targets, None)
    lowest, before = full, 0
    while len(kept) != before:
        before = len(kept)
        for column in kept.copy():
            if others := [other for other in kept if other != column]:
                start = np.delete(best.coef_, kept.index(column), axis=1), best.intercept_
                value, regression = _fit(standard[:, others], targets, start)
                if value < lowest:
                    kept, lowest, best = others, value, regression
                    dropped.append((column, value))
    return Selection(kept, full, dropped)


def _fit(features: Floats, targets: Integers, start: tuple[Floats, Floats] | None) -> tuple[float, LogisticRegression]:
    regression = LogisticRegression(C=1 / (2 * _RIDGE), tol=1e-6, max_iter=2000, warm_start=True)
    if start:
        regression.coef_, regression.intercept_ = start
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        regression.fit(features, targets)
    chances = regression.predict_proba(features)[np.arange(len(targets)), targets]
    return aic(len(regression.classes_), features.shape[1], np.log(np.maximum(chances, 1e-300)).sum()), regression
