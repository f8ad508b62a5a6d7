"""The power spectrum, and the features that describe it."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray
from scipy import fft, signal

from emgrt.analysis.methods.arrays import (
    NAN,
    Floats,
    Span,
    bridged,
    centred,
    check_positive,
    paired,
    ratio,
    samples,
    series,
)

MAX_LOST = 0.05  # A line across a gap lacks the high frequencies, so a segment that lost more is left out.
_BATCH = 1 << 19  # Samples transformed at once, which bounds the memory.


@dataclass(frozen=True)
class SpectralFeatures:
    """Frequencies are in Hz, and powers in the signal's unit squared."""

    mnf: float = NAN  # Mean frequency
    mdf: float = NAN  # Median frequency
    pkf: float = NAN  # Peak frequency
    ttp: float = NAN  # Total power
    mnp: float = NAN  # Mean power of a bin
    sm1: float = NAN  # Spectral moments
    sm2: float = NAN
    sm3: float = NAN
    vcf: float = NAN  # Variance of the central frequency
    fr: float = NAN  # Frequency ratio, low over high
    psr: float = NAN  # Power spectrum ratio
    mmnf: float = NAN  # Mean and median frequency of the amplitude spectrum
    mmdf: float = NAN


def psd(x: ArrayLike, rate: float, *, window: float | None = 0.512) -> tuple[Floats, Floats]:
    """Return frequencies, and the one-sided power density at each, in the signal's unit squared per Hz.

    This is Welch's estimate, with Hann windows of `window` seconds that overlap by half.
    With `window=None` it is one periodogram, padded to a power of two.
    """
    check_positive(rate=rate)
    values = series(x)
    length = len(values) if window is None else min(samples(window, rate), len(values))
    if length < 2:
        return np.empty(0), np.empty(0)
    size = 1 << (length - 1).bit_length() if window is None else length
    density, scale = _periodogram(values, size, rate) if window is None else _welch(values, length, rate)
    density[1 : (size + 1) // 2] *= 2
    density *= ratio(1, scale)
    return np.arange(len(density), dtype=float) * rate / size, density


def _periodogram(x: Floats, size: int, rate: float) -> tuple[Floats, float]:
    """Return the power, and what to divide it by. That is 0 if too much is lost."""
    lost = np.count_nonzero(np.isnan(x))
    return _power(centred(bridged(x) if lost else x), size), rate * len(x) if lost <= MAX_LOST * len(x) else 0


def _welch(x: Floats, length: int, rate: float) -> tuple[Floats, float]:
    taper = signal.get_window("hann", length)
    segments, starts = sliding_window_view(bridged(x), length), _whole_segments(x, length)
    power, batch = np.zeros(length // 2 + 1), max(1, _BATCH // length)
    for first in range(0, len(starts), batch):
        power += _power(centred(segments[starts[first : first + batch]]) * taper, length).sum(axis=0)
    return power, len(starts) * rate * float(taper @ taper)


def _power(x: Floats, size: int) -> Floats:
    return np.asarray(np.abs(fft.rfft(x, size)) ** 2)


def _whole_segments(x: Floats, length: int) -> NDArray[np.intp]:
    starts = np.arange(0, len(x) - length + 1, length - length // 2)
    lost = np.flatnonzero(np.isnan(x))
    return starts[np.searchsorted(lost, starts + length) - np.searchsorted(lost, starts) <= MAX_LOST * length]


def spectral_features(
    frequencies: ArrayLike,
    density: ArrayLike,
    band: Span | None = None,
    *,
    split: float = 250.0,
    peak_width: float = 20.0,
) -> SpectralFeatures:
    """Describe what `psd` returned, within `band` if one is given.

    `fr` divides the power under `split` Hz by the rest, and `psr` is the share within `peak_width` Hz of the peak.
    """
    f, power = paired(frequencies, density)
    if len(f) < 2:
        return SpectralFeatures()
    power = power * (f[1] - f[0])
    if band is not None:
        inside = (f >= band[0]) & (f <= band[1])
        f, power = f[inside], power[inside]
    total = float(power.sum())
    if not len(f) or np.isnan(total):
        return SpectralFeatures()
    if not total:
        return SpectralFeatures(ttp=0.0, mnp=0.0, sm1=0.0, sm2=0.0, sm3=0.0)
    sm1, sm2, sm3 = (float(power @ f**order) for order in (1, 2, 3))
    peak, amplitude = float(f[power.argmax()]), np.sqrt(power)
    return SpectralFeatures(
        mnf=sm1 / total,
        mdf=_median(f, power),
        pkf=peak,
        ttp=total,
        mnp=total / len(f),
        sm1=sm1,
        sm2=sm2,
        sm3=sm3,
        vcf=sm2 / total - (sm1 / total) ** 2,
        fr=ratio(power[f < split].sum(), power[f >= split].sum()),
        psr=float(power[np.abs(f - peak) <= peak_width].sum() / total),
        mmnf=float(amplitude @ f / amplitude.sum()),
        mmdf=_median(f, amplitude),
    )


def _median(f: Floats, weights: Floats) -> float:
    running = np.cumsum(weights)
    return float(f[np.searchsorted(running, running[-1] / 2)])
