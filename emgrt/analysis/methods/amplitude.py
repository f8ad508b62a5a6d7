"""How strong a signal is."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from emgrt.analysis.methods.arrays import (
    NAN,
    Floats,
    blocks,
    centred,
    check_positive,
    moving_mean,
    present,
    samples,
    series,
)
from emgrt.analysis.methods.filters import low_pass

_LINEAR_CORNER = 5.0


@dataclass(frozen=True)
class Statistics:
    """In the signal's unit, but `area` is in that unit times seconds, and `kurtosis` (Gaussian: 3) has none."""

    mean: float = NAN
    min: float = NAN
    max: float = NAN
    sd: float = NAN
    rms: float = NAN
    area: float = NAN
    kurtosis: float = NAN


def statistics(x: ArrayLike, rate: float, *, epoch: float = 1.0) -> Statistics:
    """Describe the samples that are present. The kurtosis is the mean over epochs of `epoch` seconds."""
    values, length = present(series(x)), samples(epoch, rate)
    if not len(values):
        return Statistics()
    deviations = centred(values)
    return Statistics(
        mean=float(values.mean()),
        min=float(values.min()),
        max=float(values.max()),
        sd=math.sqrt(deviations @ deviations / len(values)),
        rms=math.sqrt(values @ values / len(values)),
        area=float(np.abs(values).sum() / rate),
        kurtosis=_kurtosis(blocks(values, min(length, len(values)))),
    )


def _kurtosis(epochs: Floats) -> float:
    squares = centred(epochs) ** 2
    spread = squares.mean(axis=1) ** 2
    moving = spread > 0
    return float(((squares**2).mean(axis=1)[moving] / spread[moving]).mean()) if moving.any() else NAN


def envelope(x: ArrayLike, rate: float, kind: str = "rms", *, window: float = 0.1) -> Floats:
    """Return a value for each sample of a band-passed signal, with no delay.

    `kind` is "rms" or "mean" (of the rectified signal) over `window` seconds, or "linear": rectified, then
    low-passed at 5 Hz.
    """
    values, length = series(x), samples(window, rate)
    if kind == "rms":
        power = moving_mean(values**2, length)
        return np.sqrt(np.maximum(power, 0, out=power), out=power)
    if kind == "mean":
        return np.maximum(moving_mean(np.abs(values), length), 0)
    if kind == "linear":
        return low_pass(np.abs(values), rate, _LINEAR_CORNER)
    raise ValueError(f'kind is {kind!r}, but must be "rms", "mean" or "linear".')


def normalize(x: ArrayLike, reference: float | Literal["peak", "mean"]) -> Floats:
    """Return an envelope in % of `reference`: a value such as the MVC, or its own peak or mean. Nothing is clipped."""
    values = series(x)
    if reference in ("peak", "mean"):
        mean, peak = mean_and_peak(values)
        reference = peak if reference == "peak" else mean
    elif isinstance(reference, str):
        raise ValueError(f'reference is {reference!r}, but must be a number, "peak" or "mean".')
    return 100 * values / (reference if reference > 0 else NAN)


def mean_and_peak(x: Floats) -> tuple[float, float]:
    values = present(x)
    return (float(values.mean()), float(values.max())) if len(values) else (NAN, NAN)


def held_level(envelope: Floats) -> float:
    """Return an envelope's mean while a load is held. Rest before and after it is left out."""
    values = present(envelope)
    return float(values[values >= np.percentile(values, 95) / 2].mean()) if len(values) else NAN


def histogram(x: ArrayLike, bins: int = 50) -> tuple[NDArray[np.intp], Floats]:
    """Return the counts of the samples that are present, and the `bins` + 1 edges."""
    check_positive(bins=bins)
    return np.histogram(present(series(x)), bins)
