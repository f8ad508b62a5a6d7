"""Whether two groups of trials differ."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from emgrt.analysis.methods.arrays import NAN, Floats, present, series


def mann_whitney(first: ArrayLike, second: ArrayLike) -> tuple[float, float]:
    """Return the first group's U, and the two-sided p. Unknown values are left out."""
    one, other = present(series(first)), present(series(second))
    if not len(one) or not len(other):
        return NAN, NAN
    if not np.ptp(np.concatenate((one, other))):
        return len(one) * len(other) / 2, 1.0
    result = stats.mannwhitneyu(one, other, alternative="two-sided")
    return float(result.statistic), float(result.pvalue)


def holm(p_values: ArrayLike) -> Floats:
    """Adjust a family of p for their number. An unknown p is no member."""
    p = series(p_values)
    order = np.argsort(p)[: len(present(p))]
    adjusted = np.full(len(p), NAN)
    adjusted[order] = np.minimum(np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)), 1)
    return adjusted
