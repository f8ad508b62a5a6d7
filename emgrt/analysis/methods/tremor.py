"""Measures that tell recurring bursts from steady noise, and tie them to a limb's shaking."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import fft, signal

from emgrt.analysis.methods.arrays import (
    NAN,
    Floats,
    Span,
    bridged,
    centred,
    check_positive,
    paired,
    present,
    samples,
    series,
)
from emgrt.analysis.methods.embedding import MIN_POINTS, Undefined, over_epochs, standardized
from emgrt.analysis.methods.filters import fitted
from emgrt.analysis.methods.spectrum import MAX_LOST

EPOCH_SECONDS = 2.0
LEVELS = np.linspace(-1, 1, 201)
CROSSINGS = 50.0  # A second. The curve's width is taken there.
COHERENCE_TOP = 50.0

_MIN_SEGMENTS = 4
_OVERLAP = 1 / 6  # How Hann windows that overlap by half correlate.
_WAVELET_BAND = (4.0, 450.0)
_MORLET = 6.0  # Radians of the carrier in one SD of the window.
_VOICES = 4  # Frequencies in an octave.


@dataclass(frozen=True, eq=False)
class CrossingRate:
    """`rates` are the crossings a second of each of `levels`. `cr` is that curve's width over its height."""

    levels: Floats
    rates: Floats
    cr: float


@dataclass(frozen=True, eq=False)
class Coherence:
    """`area` is in Hz, and lies between `values` and `threshold`, which chance passes one time in twenty."""

    frequencies: Floats
    values: Floats
    threshold: float
    area: float


def unit_peak(x: Floats) -> Floats:
    """Take out the mean, and scale to -1..1."""
    z = standardized(x)[0]
    return np.asarray(z / np.abs(present(z)).max())


def crossing_rate(x: ArrayLike, rate: float) -> CrossingRate:
    """Count the crossings of 201 levels, in epochs of 2 s that are each scaled to -1..1.

    `cr` is the mean curve's width at 50 crossings a second over its height, and NaN if it stays under 50.
    """

    def curve(part: Floats) -> Floats:
        y = unit_peak(part)
        low, high = (present(pick(y[:-1], y[1:])) for pick in (np.minimum, np.maximum))
        if len(low) < MIN_POINTS:
            raise Undefined
        begun, ended = (np.sort(ends).searchsorted(LEVELS) for ends in (low, high))
        return np.asarray((begun - ended) * rate / len(low))

    rates = np.full(len(LEVELS), over_epochs(curve, series(x), samples(EPOCH_SECONDS, rate)))
    above = np.flatnonzero(rates >= CROSSINGS)
    if not len(above):
        return CrossingRate(LEVELS.copy(), rates, NAN)
    steps = ([max(above[0] - 1, 0), above[0]], [min(above[-1] + 1, len(rates) - 1), above[-1]])
    left, right = (np.interp(CROSSINGS, rates[step], LEVELS[step]) for step in steps)
    return CrossingRate(LEVELS.copy(), rates, float((right - left) / rates.max()))


def coherence(emg: ArrayLike, acceleration: ArrayLike, rate: float) -> Coherence:
    """Return the squared coherence of the rectified EMG with the acceleration, at 1-50 Hz, and its area.

    This is Welch's estimate, with Hann windows of 1 s that overlap by half. It takes 2.5 s without a long gap.
    """
    one, other = paired(emg, acceleration)
    length = samples(1.0, rate)
    frequencies = np.arange(1.0, min(length // 2, math.floor(COHERENCE_TOP * length / rate)) + 1) * rate / length
    try:
        values, count = _welch(np.abs(standardized(one)[0]), standardized(other)[0], length, len(frequencies))
    except Undefined:
        return Coherence(frequencies, np.full(len(frequencies), NAN), NAN, NAN)
    independent = count / (1 + 2 * _OVERLAP**2 * (1 - 1 / count))
    threshold = 1 - 0.05 ** (1 / (independent - 1))
    return Coherence(frequencies, values, threshold, float(np.maximum(values - threshold, 0).sum() * rate / length))


def _welch(one: Floats, other: Floats, length: int, bins: int) -> tuple[Floats, int]:
    """Return the squared coherence from the first bin on, and the number of segments.

    Each loses its mean under the window. Its plain mean holds some of any tremor, which would seem coherent near 0 Hz.
    """
    lost = np.flatnonzero(np.isnan(one + other))
    starts = np.arange(0, len(one) - length + 1, length - length // 2)
    starts = starts[lost.searchsorted(starts + length) - lost.searchsorted(starts) <= MAX_LOST * length]
    if len(starts) < _MIN_SEGMENTS:
        raise Undefined
    segments = [sliding_window_view(bridged(side), length) for side in (one, other)]
    taper, sums = signal.get_window("hann", length), np.zeros((3, bins), complex)
    for some in np.array_split(starts, math.ceil(len(starts) / 100)):
        parts = (centred(side[some]) for side in segments)
        a, b = (fft.rfft((part - part @ taper[:, None] / taper.sum()) * taper)[:, 1 : bins + 1] for part in parts)
        sums += np.sum([a * b.conj(), a * a.conj(), b * b.conj()], axis=1)
    powers = np.abs(sums[1] * sums[2])
    return np.divide(np.abs(sums[0]) ** 2, powers, out=np.zeros(bins), where=powers > 0), len(starts)


def wavelet_maximum(x: ArrayLike, rate: float, other: ArrayLike | None = None, *, band: Span | None = None) -> float:
    """Return Wmax: the % of a moment's Morlet scalogram energy that its strongest frequency has, averaged over time.

    With `other` it is that of their cross-scalogram. `band` defaults to 4 Hz to 450 Hz or 0.45 x `rate`.
    """
    check_positive(rate=rate)
    low, high = fitted(_WAVELET_BAND, rate) if band is None else band
    if not 2 / EPOCH_SECONDS <= low <= high / 2 < rate / 4:
        raise ValueError(f"The band is {low:g}-{high:g} Hz, but must span an octave within 1-{rate / 2:g} Hz.")

    def largest(part: Floats) -> float:
        kept = ~np.isnan(part).any(axis=1)
        if kept.sum() < 2 * rate / low:
            raise Undefined
        sizes = [_scalogram(standardized(side)[0], low / rate, high / rate) for side in part.T]
        energy = (sizes[0] * sizes[-1])[:, kept]
        return float(100 * (energy.max(axis=0) / energy.sum(axis=0)).mean())

    sides = [series(x)] if other is None else paired(x, other)
    return float(over_epochs(largest, np.column_stack(sides), samples(EPOCH_SECONDS, rate)))


def _scalogram(z: Floats, low: float, high: float) -> Floats:
    """Return magnitudes, as frequencies x samples. The limits are in cycles a sample."""
    size = int(fft.next_fast_len(len(z) + math.ceil(4 / low)))  # Padded, so that no end wraps round to the other.
    return np.asarray(np.abs(fft.ifft(fft.fft(np.nan_to_num(z), size) * _morlets(size, low, high))[:, : len(z)]))


@lru_cache(maxsize=2)
def _morlets(size: int, low: float, high: float) -> Floats:
    """Their spectra. Each has the same energy, so white noise gives a flat scalogram."""
    centres = low * 2 ** (np.arange(math.floor(_VOICES * math.log2(high / low)) + 1)[:, None] / _VOICES)
    return np.asarray(np.exp(-((_MORLET * (fft.fftfreq(size) / centres - 1)) ** 2) / 2) / np.sqrt(centres))
