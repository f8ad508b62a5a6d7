"""Change over time: the line of fatigue, and the sigmoid of a ramp."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from emgrt.analysis.methods.arrays import NAN, Floats, centred, paired, ratio


@dataclass(frozen=True)
class Slope:
    """`slope` is per second, `intercept` is at time 0, and `percent` is the slope in % of the intercept."""

    slope: float = NAN
    intercept: float = NAN
    r: float = NAN
    percent: float = NAN


@dataclass(frozen=True)
class RampFit:
    """A sigmoid from level `a1` to `a2`. It passes their mean at time `x0`, and has the time constant `dx`."""

    a1: float = NAN
    a2: float = NAN
    x0: float = NAN
    dx: float = NAN
    r2: float = NAN


def fatigue_slope(times: ArrayLike, values: ArrayLike) -> Slope:
    """Fit a line to a measure, such as the median frequency of each window or burst. It takes three points."""
    t, y = _points(times, values)
    if len(t) < 3:
        return Slope()
    dt, dy = centred(t), centred(y)
    sxy, sxx, syy = float(dt @ dy), float(dt @ dt), float(dy @ dy)
    slope = ratio(sxy, sxx)
    intercept = float(y.mean() - slope * t.mean())
    return Slope(slope, intercept, ratio(sxy, (sxx * syy) ** 0.5), ratio(100 * slope, max(intercept, 0)))


def sigmoid(t: Floats, a1: float, a2: float, x0: float, dx: float) -> Floats:
    return np.asarray(a1 + (a2 - a1) * special.expit((t - x0) / dx))


def fit_ramp(times: ArrayLike, values: ArrayLike) -> RampFit:
    """Fit a sigmoid to the RMS of an effort that rises or falls. It takes five points."""
    t, y = _points(times, values)
    if len(t) < 5 or not np.ptp(t) or not np.ptp(y):
        return RampFit()
    # Both axes are scaled to 0-1, so that the tolerances suit any unit.
    t0, duration, y0, height = float(t[0]), float(np.ptp(t)), float(y.min()), float(np.ptp(y))
    t, y = (t - t0) / duration, (y - y0) / height

    def errors(parameters: Floats) -> Floats:
        return sigmoid(t, *parameters) - y

    fit = optimize.least_squares(errors, _first_guess(t, y), bounds=([-np.inf, -np.inf, -np.inf, 1e-6], np.inf))
    a1, a2, x0, dx = map(float, fit.x)
    r2 = 1 - ratio(2 * fit.cost, len(y) * y.var())
    return RampFit(y0 + a1 * height, y0 + a2 * height, t0 + x0 * duration, dx * duration, r2)


def _first_guess(t: Floats, y: Floats) -> list[float]:
    a1, a2 = y[0], y[-1]
    share = (y - a1) / ((a2 - a1) or 1)
    x0 = t[np.argmax(share >= 0.5)]
    usable = (share > 0) & (share < 1) & (share != 0.5)
    dx = np.mean((t[usable] - x0) / special.logit(share[usable])) if usable.any() else NAN
    return [a1, a2, x0, dx if 0.01 < dx < 1 else 0.1]


def _points(times: ArrayLike, values: ArrayLike) -> tuple[Floats, Floats]:
    t, y = paired(times, values)
    known = np.flatnonzero(~np.isnan(t + y))
    known = known[np.argsort(t[known], kind="stable")]
    return t[known], y[known]
