"""Delay vectors, and the cutting into epochs that keeps pairwise measures linear in time."""

import contextlib
import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from emgrt.analysis.methods.arrays import NAN, Floats, bridged, present, series

Rows = NDArray[np.intp]

EPOCH = 1000
MIN_POINTS = 50

_LAG_SAMPLES = 1 << 16  # The lag is chosen on this many.
_MIN_CYCLES = 4
_ROUNDING = 1e-12  # A signal that varies by less than this share of its size is flat.


class Undefined(Exception):
    """The signal is too short, flat or coarse for a measure. What users call turns this into NaN."""


def check_whole(least: int, **values: int) -> None:
    for name, value in values.items():
        if not isinstance(value, numbers.Integral) or value < least:
            raise ValueError(f"{name} is {value!r}, but must be a whole number from {least}.")


def standardized(x: Floats) -> tuple[Floats, float]:
    """Return it with a mean of 0 and an SD of 1, and the SD that it had."""
    values = present(x)
    if len(values) < 2 or (span := float(np.ptp(values))) <= _ROUNDING * np.abs(values).max():
        raise Undefined
    scaled = (x - values.mean()) / span  # First to about 1, so that the squares of a tiny signal do not vanish.
    sd = float(present(scaled).std())
    return scaled / sd, sd * span


def embedded(x: Floats, dimension: int, lag: int) -> Floats:
    """Row i is x[i], x[i + lag] and so on."""
    width = (dimension - 1) * lag + 1
    return sliding_window_view(x, width)[:, ::lag] if len(x) >= width else np.empty((0, dimension))


def whole_rows(vectors: Floats, least: int = MIN_POINTS) -> Rows:
    """Return the numbers of the rows that touch no gap."""
    rows = np.flatnonzero(~np.isnan(vectors.sum(axis=1)))
    if len(rows) < least:
        raise Undefined
    return rows


def with_lag(x: ArrayLike, dimension: int, lag: int | None) -> tuple[Floats, int]:
    """By default the lag is where the autocorrelation has fallen by 1/e: one sample, unless it is oversampled."""
    values = series(x)
    check_whole(1, dimension=dimension, lag=1 if lag is None else lag)
    if lag is not None:
        return values, lag
    try:
        z = present(standardized(values)[0])
    except Undefined:
        return values, 1
    if len(z) > _LAG_SAMPLES:
        pieces = z[: len(z) // _LAG_SAMPLES * _LAG_SAMPLES].reshape(-1, _LAG_SAMPLES)
        z = pieces[pieces.var(axis=1).argmax()]
    correlation = fft.irfft(np.abs(fft.rfft(z - z.mean(), 2 * len(z))) ** 2)[: len(z)]
    fallen = int(np.argmax(correlation < (1 - 1 / math.e) * correlation[0]))
    return values, max(1, min(fallen, len(z) // (10 * dimension)))


def mean_period(z: Floats) -> int:
    """In samples. It is 0 for a signal that hardly comes back, which has no neighbours but those in time."""
    power = np.abs(fft.rfft(bridged(z) * np.hanning(len(z) + 2)[1:-1])) ** 2
    cycles = float(power @ np.arange(len(power)) / power.sum())
    return math.ceil(len(z) / cycles) if cycles >= _MIN_CYCLES else 0


def resolution(z: Floats) -> float:
    """Return the converter's step, or next to nothing if the values are not quantised."""
    steps = np.diff(np.sort(present(z)))
    return float(steps[steps > 1e-9].min())


def over_epochs(measure: Callable[[Floats], Any], x: Floats, epoch: int) -> Any:
    """Average over equal epochs of about that length. One that gives no value is left out; if all are, it is NaN."""
    values, weights = [], []
    for part in np.array_split(x, max(1, round(len(x) / epoch))):
        with contextlib.suppress(Undefined):
            values.append(measure(part))
            weights.append(np.count_nonzero(~np.isnan(part.reshape(len(part), -1)).any(axis=1)))
    return np.average(values, axis=0, weights=weights) if values else NAN
