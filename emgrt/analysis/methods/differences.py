"""How far two conditions differ: the mean difference and the effect size, each with its 95 % interval."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from emgrt.analysis.methods.arrays import NAN, Floats

_TAIL = 0.025
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Difference:
    """The second less the first. `g` is Hedges' effect size. With no spread, there is only the `difference`."""

    difference: float = NAN
    low: float = NAN
    high: float = NAN
    g: float = NAN
    g_low: float = NAN
    g_high: float = NAN
    t: float = NAN
    df: float = NAN
    p: float = NAN


def varies(values: Floats, size: float = 0.0) -> bool:
    """Rounding is no variation. `size` is that of the numbers from which the values were worked out."""
    return len(values) > 1 and bool(np.ptp(values) > _ROUNDING * max(size, np.abs(values).max()))


def paired_difference(first: Floats, second: Floats, size: float = 0.0) -> Difference:
    """Student's paired test. `g` is in units of the differences' SD."""
    changes, count = second - first, len(first)
    mean = float(changes.mean())
    if not varies(changes, max(size, np.abs(first).max())):
        return Difference(mean)
    sd = float(changes.std(ddof=1))
    return _sized(_tested(mean, sd / math.sqrt(count), count - 1), mean / sd, count, count - 1)


def independent_difference(first: Floats, second: Floats, size: float = 0.0) -> Difference:
    """Welch's test. `g` is in units of the pooled SD."""
    mean, (n, m) = float(second.mean() - first.mean()), (len(first), len(second))
    if min(n, m) < 2 or not (varies(first, size) or varies(second, size)):
        return Difference(mean)
    u, v = float(first.var(ddof=1)), float(second.var(ddof=1))
    share = (u / n) / (u / n + v / m)
    df = 1 / (share**2 / (n - 1) + (1 - share) ** 2 / (m - 1))
    pooled = math.sqrt(((n - 1) * u + (m - 1) * v) / (n + m - 2))
    return _sized(_tested(mean, math.sqrt(u / n + v / m), df), mean / pooled, n * m / (n + m), n + m - 2)


def mean_interval(values: Floats) -> tuple[float, float]:
    if len(values) < 2:
        return NAN, NAN
    margin = float(special.stdtrit(len(values) - 1, 1 - _TAIL) * values.std(ddof=1)) / math.sqrt(len(values))
    return float(values.mean()) - margin, float(values.mean()) + margin


def _tested(mean: float, error: float, df: float) -> Difference:
    t, margin = mean / error, error * float(special.stdtrit(df, 1 - _TAIL))
    return Difference(mean, mean - margin, mean + margin, t=t, df=df, p=float(2 * special.stdtr(df, -abs(t))))


def _sized(tested: Difference, d: float, count: float, df: int) -> Difference:
    """`d` times the root of `count` follows a noncentral t distribution, which gives the interval."""
    if df < 2:
        return tested  # No unbiased estimate exists.
    correction = math.exp(math.lgamma(df / 2) - math.lgamma((df - 1) / 2)) / math.sqrt(df / 2)
    low, high = (_centre(d * math.sqrt(count), df, share) / math.sqrt(count) for share in (1 - _TAIL, _TAIL))
    return replace(tested, g=d * correction, g_low=low, g_high=high)


def _centre(t: float, df: int, share: float) -> float:
    """Return the noncentrality that puts `share` of the distribution below `t`."""
    if abs(t) > 1000:  # Only the estimate of the SD matters now, and the series below would be slow.
        return t * math.sqrt(float(special.chdtri(df, share if t > 0 else 1 - share)) / df)

    def excess(centre: float) -> float:
        below = float(special.nctdtr(df, centre, t))
        return (float(centre < t) if math.isnan(below) else below) - share  # SciPy gives NaN far out in a tail.

    reach = 4 * math.sqrt(1 + t * t / (2 * df))
    return float(optimize.brentq(excess, t - reach, t + reach, xtol=1e-7))
