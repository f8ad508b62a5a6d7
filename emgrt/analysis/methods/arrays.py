"""Checks on arguments, and the handling of lost samples, which all methods share."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Span = tuple[float, float]

NAN = math.nan

_LARGEST = 1e30  # Instruments write values like 9.9e37 for an overload.


def series(values: ArrayLike) -> Floats:
    """Return one channel as floats, with NaN for whatever is masked or absurdly large."""
    array = np.ma.filled(values.astype(float), NAN) if np.ma.isMaskedArray(values) else np.asarray(values, float)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise ValueError(f"This takes one channel, but the shape is {array.shape}. Pass signal[:, channel].")
    absurd = (array > _LARGEST) | (array < -_LARGEST)
    return np.where(absurd, NAN, array) if absurd.any() else array


def paired(first: ArrayLike, second: ArrayLike) -> tuple[Floats, Floats]:
    one, other = series(first), series(second)
    if len(one) != len(other):
        raise ValueError(f"The two arrays must be of one length, but have {len(one)} and {len(other)} values.")
    return one, other


def check_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise ValueError(f"{name} is {value}, but must be above 0.")


def samples(seconds: float, rate: float) -> int:
    """Return the length of a window, which is at least one sample."""
    check_positive(rate=rate, window=seconds)
    return max(1, round(seconds * rate))


def between(span: Span, rate: float) -> slice:
    return slice(max(0, round(span[0] * rate)), max(0, round(span[1] * rate)))


def ratio(numerator: float, denominator: float) -> float:
    return float(numerator / denominator) if denominator else NAN


def present(x: Floats) -> Floats:
    lost = np.isnan(x)
    return x[~lost] if lost.any() else x


def bridged(x: Floats) -> Floats:
    """Draw a straight line across each gap, so that a filter can pass it."""
    lost = np.isnan(x)
    if not lost.any():
        return x
    if lost.all():
        return np.zeros_like(x)
    filled = x.copy()
    filled[lost] = np.interp(np.flatnonzero(lost), np.flatnonzero(~lost), x[~lost])
    return filled


def with_gaps(result: Floats, x: Floats) -> Floats:
    """Put the gaps of `x` back into a result of its length."""
    result[np.isnan(x)] = NAN
    return result


def centred(x: Floats) -> Floats:
    """Subtract the mean along the last axis. A flat line gives exact zeros, not rounding noise."""
    shifted = x - x[..., :1]
    shifted -= shifted.mean(axis=-1, keepdims=True)
    return shifted


def moving_mean(x: Floats, length: int) -> Floats:
    """Centred, over an odd length, and of the samples that are present."""
    lost = np.isnan(x)
    if not lost.any():
        return np.asarray(ndimage.uniform_filter1d(x, length | 1))
    mean, share = (ndimage.uniform_filter1d(part, length | 1) for part in (np.where(lost, 0, x), 1.0 - lost))
    return np.asarray(np.divide(mean, share, out=np.full(len(x), NAN), where=~lost))


def blocks(x: Floats, length: int) -> Floats:
    """Cut into rows, and drop the remainder."""
    return x[: len(x) // length * length].reshape(-1, length)
