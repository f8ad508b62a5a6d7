"""Soft thresholding of wavelet details or of intrinsic mode functions, by their size at rest."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import interpolate, signal

from emgrt.analysis.methods.arrays import Floats, Span, between, bridged, check_positive, present, series, with_gaps
from emgrt.errors import import_extra

_WAVELET = "db5"
_MAX_MODES = 10
_MAX_SIFTS = 50
_SETTLED = 0.2


def denoise(x: ArrayLike, rate: float, rest: Span, method: str = "wavelet", *, levels: int = 3) -> Floats:
    """Shrink away what is no larger than the noise in `rest`. `method` is "wavelet", to `levels` deep, or "emd".

    This shrinks the signal too, so measure amplitudes and spectra before it.
    """
    check_positive(rate=rate, levels=levels)
    if method not in ("wavelet", "emd"):
        raise ValueError(f'method is {method!r}, but must be "wavelet" or "emd".')
    values, quiet = series(x), between(rest, rate)
    if len(present(values[quiet])) < 2:
        raise ValueError(f"The rest, at {rest[0]:g}-{rest[1]:g} s, is lost or outside the signal.")
    filled = bridged(values)
    return with_gaps(_by_wavelet(filled, quiet, levels) if method == "wavelet" else _by_modes(filled, quiet), values)


def soft(x: Floats, threshold: float) -> Floats:
    return x - np.clip(x, -threshold, threshold)


def _by_wavelet(x: Floats, quiet: slice, levels: int) -> Floats:
    pywt = import_extra("pywt", "analysis")
    if (deepest := pywt.dwt_max_level(len(x[quiet]), _WAVELET)) < levels:
        raise ValueError(f"A rest of {len(x[quiet])} samples allows {deepest} wavelet levels, not {levels}.")
    approximation, *details = pywt.wavedec(np.array(x), _WAVELET, "symmetric", levels)
    noises = pywt.wavedec(np.array(x[quiet]), _WAVELET, "symmetric", levels)[1:]
    shrunk = [soft(detail, noise.std()) for detail, noise in zip(details, noises, strict=True)]
    return np.asarray(pywt.waverec([approximation, *shrunk], _WAVELET, "symmetric")[: len(x)])


def _by_modes(x: Floats, quiet: slice) -> Floats:
    total = np.zeros(len(x))
    for mode in modes(x):
        total += soft(mode, float(mode[quiet].std()))
    return total


def modes(x: Floats) -> Iterator[Floats]:
    """Yield the intrinsic mode functions, fastest first. What they leave of `x` is its trend."""
    for _ in range(_MAX_MODES):
        if (mode := _sifted(x)) is None:
            return
        yield mode
        x = x - mode


def _sifted(x: Floats) -> Floats | None:
    for sifts in range(_MAX_SIFTS):
        maxima, minima = signal.find_peaks(x)[0], signal.find_peaks(-x)[0]
        if min(len(maxima), len(minima)) < 2:
            return x if sifts else None
        change = (_spline(x, maxima) + _spline(x, minima)) / 2
        is_settled = change @ change < _SETTLED * (x @ x)
        x = x - change
        if is_settled:
            break
    return x


def _spline(x: Floats, extrema: NDArray[np.intp]) -> Floats:
    """Two extrema are mirrored past each end, to keep the spline from flying off there."""
    head, tail = extrema[1::-1], extrema[:-3:-1]
    knots = np.concatenate((-head, extrema, 2 * (len(x) - 1) - tail))
    return np.asarray(interpolate.CubicSpline(knots, x[np.concatenate((head, extrema, tail))])(np.arange(len(x))))
