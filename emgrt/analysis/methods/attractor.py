"""The shape that a signal's delay vectors trace: its dimensions, and how fast neighbours on it part."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from emgrt.analysis.methods.arrays import NAN, Floats
from emgrt.analysis.methods.embedding import (
    EPOCH,
    MIN_POINTS,
    Rows,
    Undefined,
    embedded,
    mean_period,
    over_epochs,
    resolution,
    standardized,
    whole_rows,
    with_lag,
)

ORDERS = tuple(range(-8, 9))

_SHARES = (0.001, 0.03)  # Of the pairs: where the correlation sum is fitted.
_LOCAL_SHARES = (0.01, 0.1)  # Of each point's neighbours, which are far fewer.
_MIN_PAIRS = 40
_MASSES = 8
_MOST_STEPS = 30
_PARTED = 0.6  # Of the way to the distance of unrelated points, in logarithms. Beyond it the growth levels off.
_MIN_VARIANCE = 0.001


@dataclass(frozen=True, eq=False)
class EmbeddingSpectrum:
    """`shares` are the eigenvalues in % of their sum, largest first. `count` of them stand above the noise floor."""

    shares: Floats
    count: int | None


def correlation_dimension(x: ArrayLike, dimension: int = 3, *, lag: int | None = None) -> float:
    """Return D2, by Grassberger and Procaccia's method. The Henon map gives 1.2, and noise about `dimension`.

    `lag` is in samples, and is by default where the autocorrelation has fallen by 1/e.
    A longer signal than 1000 lags gives the mean over its epochs.
    """
    values, lag = with_lag(x, dimension, lag)
    return float(over_epochs(lambda part: Attractor(part, dimension, lag).dimension(), values, EPOCH * lag))


def generalized_dimensions(
    x: ArrayLike, dimension: int = 3, *, q: ArrayLike = ORDERS, lag: int | None = None
) -> Floats:
    """Return Dq for each `q`, which runs from -8 to 8 by default. The rest is as for `correlation_dimension`."""
    values, lag = with_lag(x, dimension, lag)
    orders = np.asarray(q, float).ravel()
    if not len(orders) or not (np.abs(orders) <= 50).all():
        raise ValueError(f"q is {orders.tolist()}, but must hold numbers from -50 to 50.")
    found = over_epochs(lambda part: Attractor(part, dimension, lag).dimensions(orders), values, EPOCH * lag)
    return np.full(len(orders), found)


def lyapunov_exponent(x: ArrayLike, dimension: int = 3, *, lag: int | None = None) -> float:
    """Return the largest exponent by Rosenstein's method, per sample. The logistic map at 4 gives ln 2.

    Noise gives a positive value too, so this alone shows no chaos. The rest is as for `correlation_dimension`.
    """
    values, lag = with_lag(x, dimension, lag)
    return float(over_epochs(lambda part: Attractor(part, dimension, lag).exponent(), values, EPOCH * lag))


def embedding_spectrum(x: ArrayLike, dimension: int = 12, *, lag: int | None = None) -> EmbeddingSpectrum:
    """Return the eigenvalues of the delay vectors' covariance. They are flat for white noise, and a sine has two."""
    values, lag = with_lag(x, dimension, lag)
    try:
        vectors = embedded(standardized(values)[0], dimension, lag)
        rows = whole_rows(vectors, max(MIN_POINTS, 4 * dimension))
    except Undefined:
        return EmbeddingSpectrum(np.full(dimension, NAN), None)
    products, sums = np.zeros((dimension, dimension)), np.zeros(dimension)
    for some in np.array_split(rows, math.ceil(len(rows) / 50_000)):
        part = vectors[some]
        products, sums = products + part.T @ part, sums + part.sum(axis=0)
    eigenvalues = np.maximum(np.linalg.eigvalsh(products - np.outer(sums, sums) / len(rows))[::-1], 0)
    shares, scatter = eigenvalues / eigenvalues.sum(), math.sqrt(dimension / len(rows))
    floor = max(2, ((1 + scatter) / (1 - scatter)) ** 2) * shares[-1]  # White noise spreads so far by chance.
    return EmbeddingSpectrum(100 * shares, int((shares > max(floor, _MIN_VARIANCE)).sum()))


class Attractor:
    """One epoch's delay vectors, and the squared distance of each pair that is over a mean period apart in time."""

    def __init__(self, x: Floats, dimension: int, lag: int = 1) -> None:
        z = standardized(x)[0]
        self._vectors = embedded(z, dimension, lag)
        times = whole_rows(self._vectors)
        if len(times) > 1.5 * EPOCH:  # At random, for even steps could fall in with a period.
            times = np.sort(np.random.default_rng(0).choice(times, round(1.5 * EPOCH), replace=False))
        self._times, self._period = times, mean_period(z)
        self._blur = max(dimension * resolution(z) ** 2, 1e-10)  # Rounding alone can put two points this far apart.
        u = self._vectors[times]
        norms, ones = (u**2).sum(axis=1), np.ones(len(u))
        self._squares = np.column_stack((u, norms, ones)) @ np.vstack((-2 * u.T, ones, norms))
        for step in range(min(self._period + 1, len(times))):
            near = np.flatnonzero(times[step:] - times[: len(times) - step] <= self._period)
            if not len(near):
                break
            self._squares[near, near + step] = self._squares[near + step, near] = np.inf

    def dimension(self) -> float:
        """The radii are those that hold set shares of the pairs, so no scale has to be chosen."""
        pairs = self._squares.size
        low, high = self._range(*_SHARES, least=2 * _MIN_PAIRS / pairs)
        sample = np.sort(self._squares.ravel()[:: max(1, pairs // 20_000) | 1])
        near = np.sort(self._squares[self._squares <= sample[round(high * len(sample))]])
        ranks = np.geomspace(low * pairs, min(high * pairs, len(near) - 1), 64).astype(int)
        return _dimension(np.log(ranks), np.log(near[ranks]) / 2)

    def dimensions(self, orders: Floats) -> Floats:
        """Fix each point's share of neighbours, and find its radius. At a fixed radius, lone points have none."""
        low, high = self._range(*_LOCAL_SHARES, least=5 / len(self._squares))
        counts = np.unique(np.round(np.geomspace(low, high, _MASSES) * len(self._squares)).astype(int))
        squares = np.sort(self._squares.astype(np.float32), axis=1).T[counts - 1]
        if not np.isfinite(squares).all():
            raise Undefined
        return _dq(np.log(counts - 0.5), np.log(np.maximum(squares, np.float32(self._blur))) / 2, orders)

    def exponent(self) -> float:
        curve, first, last = self._divergence()
        return _slope(np.arange(first, last + 1.0), curve[first : last + 1])

    def _divergence(self) -> tuple[Floats, int, int]:
        """Return the mean log distance of nearest neighbours at each step, and the first and last step to fit."""
        if not self._period:
            raise Undefined
        self._range(*_SHARES, least=0)
        steps = min(max(16, 3 * self._period), len(self._vectors) // 4)
        usable = int(np.searchsorted(self._times, len(self._vectors) - steps))
        squares = self._squares[:usable, :usable]
        nearest = squares.argmin(axis=1)
        tied = np.flatnonzero(squares[np.arange(usable), nearest] <= self._blur)
        nearest[tied] = np.where(squares[tied] > self._blur, squares[tied], np.inf).argmin(axis=1)
        ones, others = self._times[:usable], self._times[nearest]
        unrelated = self._squares[::7, ::5]
        size = np.log(unrelated[np.isfinite(unrelated) & (unrelated > self._blur)]).mean() / 2
        curve = [self._log_distance(ones, others)]
        limit = curve[0] + _PARTED * (size - curve[0])
        while len(curve) <= steps and (len(curve) < 2 or curve[-1] <= limit):
            curve.append(self._log_distance(ones + len(curve), others + len(curve)))
        last = max(1, len(curve) - 1 - (curve[-1] > limit))
        return np.array(curve), last // 4, last

    def _log_distance(self, ones: Rows, others: Rows) -> float:
        apart = self._vectors[ones] - self._vectors[others]
        squares = np.einsum("ij,ij->i", apart, apart)
        squares = squares[~np.isnan(squares)]
        if not len(squares):
            raise Undefined
        return float(np.log(np.maximum(squares, self._blur / 6)).mean() / 2)

    def _range(self, low: float, high: float, least: float) -> tuple[float, float]:
        """Move a range of shares above the pairs that rounding blurs or that repeat exactly."""
        blurred = np.count_nonzero(self._squares <= self._blur) / self._squares.size
        low = max(low, least, 2 * blurred)
        if low > 0.2:
            raise Undefined
        return low, min(max(high, 5 * low), 0.45)


def _slope(x: Floats, y: Floats) -> float:
    centred = x - x.mean()
    return float(centred @ y / (centred @ centred))


def _dimension(log_shares: Floats, log_radii: Floats) -> float:
    """The shares were chosen and the radii found, so the radii are what is regressed."""
    slope = _slope(log_shares, log_radii) if np.isfinite(log_radii).all() else 0
    if slope < 1e-6:
        raise Undefined
    return 1 / slope


def _dq(log_counts: Floats, log_radii: Floats, orders: Floats) -> Floats:
    """Solve by Newton's method for the D at which the mean of order 1 - q of radius ** D grows as the count does.

    `log_radii` is counts x points.
    """
    centred = log_counts - log_counts.mean()
    to_slope, means = centred / (centred @ centred), log_radii.mean(axis=1)
    found = np.full(len(orders), first := _dimension(log_counts, means))
    is_open = np.abs(orders - 1) > 0.01  # At 1 the mean is the geometric one.
    for _ in range(_MOST_STEPS):
        if not is_open.any():
            return found
        powers, guesses = 1 - orders[is_open], found[is_open]
        logs = (powers * guesses).astype(np.float32)[:, None, None] * log_radii
        tops = logs.max(axis=2)
        weights = np.exp(np.maximum(logs - tops[..., None], -50))
        totals = weights.sum(axis=2)
        slopes = (np.log(totals, dtype=float) + tops) @ to_slope / powers
        rises = np.maximum(np.einsum("qkn,kn->qk", weights, log_radii) / totals @ to_slope, 0.01 / first)
        found[is_open] = np.clip(guesses + (1 - slopes) / rises, guesses / 2, 2 * guesses)
        is_open[is_open] = np.abs(slopes - 1) > 0.01
    raise Undefined
