"""How often a signal repeats itself: sample entropy and the recurrence rate."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emgrt.analysis.methods.arrays import Floats, check_positive, paired, series
from emgrt.analysis.methods.embedding import Undefined, check_whole, embedded, over_epochs, standardized, whole_rows

_ENTROPY_EPOCH, _RECURRENCE_EPOCH = 5000, 2000
_ROWS = 128  # Compared at once, which stays in the cache.


def sample_entropy(x: ArrayLike, *, dimension: int = 2, radius: float = 0.2) -> float:
    """Return -ln of the chance that stretches which agree for `dimension` samples agree for one more.

    To agree is to differ by at most `radius` SD. White Gaussian noise gives 2.19, and a regular signal near 0.
    A longer signal than 5000 samples gives the mean over its epochs.
    """
    check_whole(1, dimension=dimension)
    check_positive(radius=radius)

    def entropy(part: Floats) -> float:
        vectors = _vectors(part, dimension + 1, 1)
        *_, shorter, longer = _close_pairs(vectors, None, radius)
        if not longer:
            raise Undefined
        return math.log(shorter / longer)

    return float(over_epochs(entropy, series(x), _ENTROPY_EPOCH))


def recurrence_rate(
    x: ArrayLike, other: ArrayLike | None = None, *, dimension: int = 4, lag: int = 1, radius: float = 0.5
) -> float:
    """Return the % of pairs of delay vectors that differ nowhere by more than `radius` SD.

    With `other` it is the cross-recurrence, whose pairs take one vector from each signal.
    """
    check_whole(1, dimension=dimension, lag=lag)
    check_positive(radius=radius)

    def within(part: Floats) -> float:
        vectors = _vectors(part, dimension, lag)
        return 100 * _close_pairs(vectors, None, radius)[-1] / (len(vectors) * (len(vectors) - 1))

    def across(both: Floats) -> float:
        one, two = (_vectors(side, dimension, lag) for side in both.T)
        return 100 * _close_pairs(one, two, radius)[-1] / (len(one) * len(two))

    if other is None:
        return float(over_epochs(within, series(x), _RECURRENCE_EPOCH))
    return float(over_epochs(across, np.column_stack(paired(x, other)), _RECURRENCE_EPOCH))


def _vectors(x: Floats, dimension: int, lag: int) -> Floats:
    vectors = embedded(standardized(x)[0], dimension, lag)
    return np.asarray(vectors[whole_rows(vectors, 10)])


def _close_pairs(one: Floats, other: Floats | None, radius: float) -> list[int]:
    """Count the ordered pairs that are close in the first coordinate, in the first two, and so on.

    The values within reach of one form a range of ranks, and small integers compare several times faster than floats.
    """
    two = one if other is None else other
    ordered = np.unique(two)
    kind: Any = np.uint16 if len(ordered) < 1 << 16 else np.uint32
    ranks = np.searchsorted(ordered, two.T).astype(kind, order="C")
    lowest = np.searchsorted(ordered, one.T - radius).astype(kind)
    reach = np.searchsorted(ordered, one.T + radius, "right").astype(kind) - lowest
    counts = [0] * len(ranks)
    for first in range(0, len(one), _ROWS):
        rows, columns = slice(first, first + _ROWS), slice(first if other is None else 0, None)
        close = np.ones((len(one[rows]), len(two[columns])), bool)
        for axis in range(len(ranks)):
            close &= ranks[axis, columns] - lowest[axis, rows, None] < reach[axis, rows, None]  # Below wraps round.
            count = int(np.count_nonzero(close))
            # Within one signal, only the blocks from the diagonal on are compared, and no vector counts with itself.
            mirrored = count - int(np.count_nonzero(close[:, :_ROWS])) - len(close) if other is None else 0
            counts[axis] += count + mirrored
    return counts
