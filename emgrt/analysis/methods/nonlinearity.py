"""Two tests of whether linear noise explains a signal, and the dimension of noise that follows a power law."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, linalg

from emgrt.analysis.methods.arrays import NAN, Floats, Span, check_positive, present, series
from emgrt.analysis.methods.embedding import (
    EPOCH,
    MIN_POINTS,
    Rows,
    Undefined,
    check_whole,
    embedded,
    standardized,
    whole_rows,
)
from emgrt.analysis.methods.spectrum import psd
from emgrt.core.masks import runs

LEVEL = 0.05

_LINEAR_MEMORY = 20
_MARGIN = 1.5  # Over N. Gaussian autoregressions pass it about one time in twenty.
_EXACT = 1e-8  # A smaller share of the variance is rounding.
_MAX_TERMS = 500


@dataclass(frozen=True, eq=False)
class SurrogateTest:
    """`statistic` is the signal's time asymmetry, in its unit, and `surrogates` holds that of each surrogate."""

    nonlinear: bool | None
    p: float
    statistic: float
    surrogates: Floats


@dataclass(frozen=True)
class VolterraTest:
    """The costs are `log(e) + terms / N` of the best model of each kind. `memory` and `degree` are the nonlinear's."""

    nonlinear: bool | None
    linear_cost: float
    nonlinear_cost: float
    memory: int | None
    degree: int | None


def surrogate_test(x: ArrayLike, *, method: str = "amplitude", count: int = 39, lag: int = 1) -> SurrogateTest:
    """Rank the signal's time asymmetry among `count` surrogates, two-sided at 5 %.

    With "phase" they have its spectrum. With "amplitude" they have its values too, so a skewed sensor does not count.
    """
    if method not in ("amplitude", "phase"):
        raise ValueError(f'method is {method!r}, but must be "amplitude" or "phase".')
    check_whole(39, count=count)
    check_whole(1, lag=lag)
    try:
        return _surrogate_test(*standardized(series(x)), method, count, lag)
    except Undefined:
        return SurrogateTest(None, NAN, NAN, np.full(count, NAN))


def _surrogate_test(z: Floats, sd: float, method: str, count: int, lag: int) -> SurrogateTest:
    rng, cubes, squares = np.random.default_rng(0), np.zeros(count + 1), np.zeros(count + 1)
    for first, last in (run for run in runs(~np.isnan(z)) if run[1] - run[0] >= MIN_POINTS + lag):
        for part in np.array_split(z[first:last], max(1, round((last - first) / (EPOCH * lag)))):
            rows = np.vstack((part, surrogates(part, count, method, rng)))
            steps = rows[:, lag:] - rows[:, :-lag]
            squared = steps * steps
            cubes, squares = cubes + np.einsum("ij,ij->i", squared, steps), squares + squared.sum(axis=1)
    if not squares.all():
        raise Undefined
    own, others = float(cubes[0] / squares[0]), cubes[1:] / squares[1:]
    beyond = min(np.count_nonzero(others >= own - 1e-9), np.count_nonzero(others <= own + 1e-9))
    p = min(1.0, 2 * (int(beyond) + 1) / (count + 1))
    return SurrogateTest(p <= LEVEL, p, own * sd, others * sd)


def surrogates(x: Floats, count: int, method: str, rng: np.random.Generator) -> Floats:
    source = x
    if method == "amplitude":
        source = np.empty(len(x))
        source[np.lexsort((rng.random(len(x)), x))] = np.sort(rng.standard_normal(len(x)))  # Ties fall at random.
    angles = rng.random((count, len(x) // 2 + 1), np.float32) * np.float32(2 * math.pi)
    angles[:, 0] = 0
    angles[:, -1] *= len(x) % 2
    made = np.asarray(fft.irfft(fft.rfft(source) * (np.cos(angles) + 1j * np.sin(angles)), len(x)))
    if method == "amplitude":
        np.put_along_axis(made, made.argsort(axis=1), np.sort(x), axis=1)
    return made


def volterra_test(x: ArrayLike, *, memory: int = 4, degree: int = 3) -> VolterraTest:
    """Ask whether products of the last `memory` samples, up to `degree`, predict better than any linear model."""
    check_whole(1, memory=memory)
    check_whole(2, degree=degree)
    if (size := math.comb(memory + degree, degree)) > _MAX_TERMS:
        raise ValueError(f"That model has {size} terms, over the limit of {_MAX_TERMS}. Lower memory or degree.")
    try:
        return _volterra_test(standardized(series(x))[0], memory, degree, size)
    except Undefined:
        return VolterraTest(None, NAN, NAN, None, None)


def _volterra_test(z: Floats, memory: int, degree: int, size: int) -> VolterraTest:
    longest = max(memory, min(_LINEAR_MEMORY, len(present(z)) // 20))
    vectors = embedded(z, longest + 1, 1)[:, ::-1]  # The present sample, then those before it.
    rows = whole_rows(vectors, max(MIN_POINTS, 2 * size))
    lags = range(1, memory + 1)
    products = [term for d in range(2, degree + 1) for term in itertools.combinations_with_replacement(lags, d)]
    products.sort(key=max)
    gram = _gram(vectors, rows, products, None)
    linear = _costs(_factor(gram, list(range(1, longest + 2)), len(rows)), len(rows))
    # Each nonlinear model keeps the best linear terms, so that it is not beaten for a shorter memory alone.
    kept, models = list(range(1, int(linear.argmin()) + 2)), []
    fit = np.asarray(np.linalg.lstsq(gram[np.ix_(kept, kept)], gram[kept, 0], rcond=None)[0], float)
    spread = _gram(vectors, rows, products, fit)
    for d in range(2, degree + 1):
        chosen = [index for index, term in enumerate(products) if len(term) <= d]
        terms = kept + [longest + 2 + index for index in chosen]
        factor = _factor(gram, terms, len(rows))
        costs = _costs(factor, len(rows))[len(kept) :]
        margins = _margins(factor, spread[np.ix_(terms, terms)], len(kept)) / len(rows)
        ends = {max(products[index]): place for place, index in enumerate(chosen)}
        models += [(float(costs[end] + margins[end]), float(costs[end]), k, d) for k, end in ends.items()]
    hurdle, cost, k, d = min(models)
    return VolterraTest(bool(hurdle < linear.min()), float(linear.min()), cost, k, d)


def _gram(vectors: Floats, rows: Rows, products: list[tuple[int, ...]], fit: Floats | None) -> Floats:
    """Return the inner products of the present sample, a constant, the past samples and their products.

    With the `fit` of the first terms, each moment weighs as its squared error does against the mean one.
    """
    total, weight = np.zeros((vectors.shape[1] + 1 + len(products),) * 2), 0.0
    for some in np.array_split(rows, math.ceil(len(rows) / 10_000)):
        past = np.ascontiguousarray(vectors[some].T)
        terms = np.vstack((past[0], np.ones(len(some)), past[1:], *(math.prod(past[i] for i in t) for t in products)))
        if fit is not None:
            terms *= np.sqrt((terms[0] - fit @ terms[1 : len(fit) + 1]) ** 2 + _EXACT)
        total, weight = total + terms @ terms.T, weight + float(terms[1] @ terms[1])
    return np.asarray(total * len(rows) / weight)


def _factor(gram: Floats, terms: list[int], count: int) -> Floats:
    """One Cholesky factor holds the fits by the first term, by the first two and so on."""
    chosen = gram[np.ix_([*terms, 0], [*terms, 0])]
    return np.asarray(np.linalg.cholesky(chosen + np.diag(1e-11 * (chosen.diagonal() + count))))  # May be collinear.


def _costs(factor: Floats, count: int) -> Floats:
    residuals = np.cumsum(factor[-1, ::-1] ** 2)[::-1][1:]
    return np.asarray(np.log(np.maximum(residuals / count, _EXACT)) / 2 + np.arange(1, len(factor)) / count)


def _margins(factor: Floats, spread: Floats, linear: int) -> Floats:
    """Return N times the lead that each nonlinear model needs.

    Where the effort changes, large samples have large errors, and a product gains more by chance. So each counts
    for as many terms as Takeuchi's criterion says, and for at least one.
    """
    inverse = linalg.solve_triangular(factor[:-1, :-1], np.eye(len(spread)), lower=True)
    worth = np.maximum(((inverse @ spread) * inverse).sum(axis=1)[linear:], 1)
    return np.asarray(np.cumsum(worth - 1) + _MARGIN * np.cumsum(worth) / np.arange(1, len(worth) + 1))


def self_affine_dimension(x: ArrayLike, rate: float = 1.0, band: Span | None = None) -> float:
    """Return (5 - beta) / 2, where the spectrum falls as f ** -beta in `band`. Brownian motion gives 1.5.

    The band is by default all below 0.2 x `rate`, since sampling flattens a spectrum above that.
    It is NaN if a line stands 20 dB above the fit, for that is no power law.
    """
    check_positive(rate=rate)
    try:
        z = standardized(series(x))[0]
    except Undefined:
        return NAN
    f, density = psd(z, rate, window=min(max(len(present(z)) // 4, 64), 4096) / rate)
    low, high = band or (0, 0.2 * rate)
    inside = (f >= max(low, 1.5 * f[1])) & (f <= high)  # Taking out the mean distorts the first two.
    if inside.sum() < 8 or not (density[inside] > 0).all():
        return NAN
    log_f, log_power = np.log10(f[inside]), np.log10(density[inside])
    slope, intercept = np.polyfit(log_f, log_power, 1)
    return float(5 + slope) / 2 if (log_power - slope * log_f - intercept).max() <= 2 else NAN
