"""Zero-phase filters, the removal of mains hum, and the Teager-Kaiser energy."""

import math
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from emgrt.analysis.methods.arrays import Floats, Span, bridged, centred, check_positive, series, with_gaps

BAND = (20.0, 450.0)

_NOTCH_WIDTH = 2.0
_LMS_SPEED = 10.0  # Gives a time constant of 0.4 s.
_PIECE = 1 << 15  # Samples, which stay in the processor's cache.


def fitted(band: Span, rate: float) -> Span:
    """Keep a band's top edge clear of half the rate."""
    return band[0], min(band[1], 0.45 * rate)


def band_pass(x: ArrayLike, rate: float, band: Span | None = None) -> Floats:
    """Remove the offset, and filter forward and backward. `band` defaults to 20 Hz to 450 Hz or 0.45 x `rate`."""
    check_positive(rate=rate)
    low, high = fitted(BAND, rate) if band is None else band
    if not 0 < low < high < rate / 2:
        raise ValueError(f"The band is {low:g}-{high:g} Hz, but at {rate:g}/s it must lie within 0-{rate / 2:g} Hz.")
    return _zero_phase(_butterworth(4, (low, high), "bandpass", rate), series(x), centre=True)


def low_pass(x: Floats, rate: float, corner: float) -> Floats:
    # A mirror keeps the level of a positive signal at its ends, where a point reflection would pin it to one sample.
    return _zero_phase(_butterworth(2, corner, "lowpass", rate), x, "even", round(2 * rate / corner))


def notch(x: Floats, rate: float, mains: float, top: float) -> Floats:
    """Cut 2 Hz out at `mains` and each harmonic up to `top`, with zero phase."""
    tones = _harmonics(mains, top, rate)
    if not tones or not len(x):
        return x
    sections = np.array([np.concatenate(signal.iirnotch(tone, tone / _NOTCH_WIDTH, rate)) for tone in tones])
    # A notch settles in about a second, longer than many a trial. So the hum is continued past each end,
    # by repeating 0.1 s, which holds whole periods of 50 and of 60 Hz.
    filled, tile = bridged(x), round(0.1 * rate)
    head, tail = np.tile(filled[:tile], 10), np.tile(filled[-tile:], 10)
    _forward_and_back(sections, padded := np.concatenate((head, filled, tail)))
    return with_gaps(padded[len(head) : -len(tail)], x)


def cancel_mains(x: ArrayLike, rate: float, mains: float = 50.0, *, harmonics: int = 1) -> Floats:
    """Subtract hum with a least-mean-squares canceller for each of the first `harmonics`. It is causal."""
    check_positive(rate=rate, mains=mains, harmonics=harmonics)
    values = series(x)
    out = bridged(values).copy()
    for tone in _harmonics(mains, mains * harmonics, rate):
        _cancel_tone(out, rate, tone)
    return with_gaps(out, values)


def tkeo(x: ArrayLike) -> Floats:
    """Return the Teager-Kaiser energy. Each end repeats its neighbour."""
    values = series(x)
    if len(values) < 3:
        return np.full(len(values), np.nan)
    return np.pad(values[1:-1] ** 2 - values[:-2] * values[2:], 1, "edge")


def _cancel_tone(x: Floats, rate: float, tone: float) -> None:
    """Adapt sample by sample while the taps fill. With full taps, LMS on a sine is a fixed second-order filter."""
    taps, angle = max(1, round(rate / (2 * tone))), 2 * math.pi * tone / rate
    step, lags, weights = _LMS_SPEED / (taps * rate), np.arange(taps), np.zeros(taps)
    for n in range(min(taps, len(x))):
        reference = np.sin(angle * np.maximum(n - lags, 0))
        x[n] -= weights @ reference
        weights += step * x[n] * reference
    if len(x) > taps:
        learned = complex(weights @ np.exp(-1j * angle * lags))
        rest = x[taps:] - abs(learned) * np.sin(angle * np.arange(taps, len(x)) + np.angle(learned))
        gain, cosine = step * taps / 2, math.cos(angle)
        x[taps:] = signal.lfilter([1, -2 * cosine, 1], [1, -(2 - gain) * cosine, 1 - gain], rest)


def _harmonics(mains: float, top: float, rate: float) -> list[float]:
    return [mains * order for order in range(1, int(top / mains + 1e-9) + 1) if mains * order < rate / 2]


@lru_cache(maxsize=64)
def _butterworth(order: int, corners: float | Span, kind: Literal["lowpass", "bandpass"], rate: float) -> Floats:
    return np.asarray(signal.butter(order, corners, kind, fs=rate, output="sos"))


def _zero_phase(
    sections: Floats, x: Floats, edge: Literal["odd", "even"] = "odd", padding: int = 27, centre: bool = False
) -> Floats:
    if not len(x):
        return x.copy()
    filled, padding = centred(bridged(x)) if centre else bridged(x), min(padding, len(x) - 1)
    padded = np.pad(filled, padding, "reflect", reflect_type=edge)
    _forward_and_back(sections, padded)
    return with_gaps(padded[padding : padding + len(x)], x)


def _forward_and_back(sections: Floats, x: Floats) -> None:
    """As SciPy's `sosfiltfilt`, but in place: that makes four copies, each of which may be an hour long."""
    steady = signal.sosfilt_zi(sections)
    for way in (x, x[::-1]):
        state = steady * way[0]
        for start in range(0, len(x), _PIECE):
            piece = way[start : start + _PIECE]
            piece[:], state = signal.sosfilt(sections, piece, zi=state)
