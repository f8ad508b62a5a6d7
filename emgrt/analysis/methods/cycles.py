"""Repeated movements: the average cycle, and the balance of two muscles in it."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from emgrt.analysis.methods.arrays import NAN, Floats, Span, check_positive, paired, ratio, series
from emgrt.core.masks import runs

POINTS = 51


@dataclass(frozen=True, eq=False)
class CycleAverage:
    """`mean` and `sd` run from 0 to 100 % of the cycle, and so does `peak_at`. `count` cycles made them."""

    mean: Floats
    sd: Floats
    peak: float
    peak_at: float
    count: int


def cycle_average(envelope: ArrayLike, rate: float, starts: ArrayLike, *, points: int = POINTS) -> CycleAverage:
    """Average the cycles that run from each of `starts` to the next. One with a point in a gap is left out."""
    check_positive(rate=rate, points=points)
    values = series(envelope)
    spans = itertools.pairwise(np.unique(series(starts)))
    return average_curves([resampled(values, rate, span, points) for span in spans], points)


def resampled(x: Floats, rate: float, span: Span, points: int = POINTS) -> Floats:
    first, last = np.round(np.multiply(span, rate), 6)
    if not 0 <= first < last <= len(x):
        return np.full(points, NAN)
    piece = x[int(first) : int(last) + 2]
    return np.interp(np.linspace(first, last, points), int(first) + np.arange(len(piece)), piece)


def average_curves(curves: Sequence[Floats], points: int = POINTS) -> CycleAverage:
    whole = np.array([curve for curve in curves if not np.isnan(curve).any()])
    unknown = np.full(points, NAN)
    if not len(whole):
        return CycleAverage(unknown, unknown, NAN, NAN, 0)
    mean = whole.mean(axis=0)
    peak_at = float(np.linspace(0, 100, points)[mean.argmax()]) if np.ptp(mean) else NAN
    sd = whole.std(axis=0, ddof=1) if len(whole) > 1 else unknown
    return CycleAverage(mean, sd, float(mean.max()), peak_at, len(whole))


def coactivation(agonist: ArrayLike, antagonist: ArrayLike, phase: Span = (0, 100)) -> float:
    """Divide the agonist's peak by the antagonist at that moment, on average cycles. `phase` is in % of the cycle."""
    mover, opponent = paired(agonist, antagonist)
    percent = np.linspace(0, 100, len(mover)).round(9)
    inside = np.flatnonzero((percent >= phase[0]) & (percent <= phase[1]) & ~np.isnan(mover))
    if not len(inside):
        return NAN
    peak = inside[mover[inside].argmax()]
    return ratio(mover[peak], opponent[peak])


def rising_edges(x: Floats, rate: float) -> Floats:
    """Return when a switch or a force sensor passes 60 % of its range, having been under 40 %."""
    if np.isnan(x).all():
        return np.empty(0)
    low, high = np.nanmin(x), np.nanmax(x)
    ups, downs = runs(x > low + 0.6 * (high - low))[:, 0], runs(x < low + 0.4 * (high - low))[:, 0]
    return np.asarray(ups[np.diff(np.searchsorted(downs, ups), prepend=0) > 0] / rate)
