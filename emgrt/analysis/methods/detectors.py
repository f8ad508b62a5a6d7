"""Two detectors that see the whole signal at once: a threshold on its energy, and the ratios of its peaks."""

import bisect
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import signal

from emgrt.analysis.methods.arrays import (
    Floats,
    Mask,
    Span,
    between,
    bridged,
    centred,
    check_positive,
    moving_mean,
    present,
    samples,
    series,
)
from emgrt.analysis.methods.filters import band_pass, fitted, low_pass, notch, tkeo
from emgrt.core.masks import runs

TKEO_BAND = (10.0, 300.0)
TKEO_REST = (0.0, 0.5)
MAX_TRIAL = 30.0

_TRIAL_RATE = 3000
_TRIAL_BAND = (20.0, 1000.0)
_MAX_BURSTS = 5
_MIN_RATIO = 2
_MIN_BURST = 0.05
_ECHO_SECONDS = 0.05
_ECHO_SHARE = 0.02
_FLICKER_SECONDS = 0.5


@dataclass(frozen=True)
class Burst:
    """In seconds. It is `truncated` if an edge is that of the signal, and not the muscle's own."""

    onset: float
    offset: float
    truncated: bool = False


def detect_tkeo(
    x: ArrayLike,
    rate: float,
    *,
    rest: Span = TKEO_REST,
    threshold: float = 8.0,
    min_gap: float = 0.2,
    min_burst: float = 0.1,
    band: Span | None = None,
) -> list[Burst]:
    """Find where the energy of a raw signal tops its mean in `rest` by `threshold` SD (Pimentel et al. 2015).

    Raises ValueError if `rest` is flat, lost or outside the signal.
    """
    values = series(x)
    energy = np.abs(tkeo(band_pass(values, rate, band or fitted(TKEO_BAND, rate))))
    resting = present(energy[between(rest, rate)])
    if len(resting) < 3 or not np.ptp(present(values[between(rest, rate)])):
        raise ValueError(f"The rest, at {rest[0]:g}-{rest[1]:g} s, is flat or missing, so it gives no threshold.")
    above = moving_mean(energy, samples(0.05, rate)) > resting.mean() + threshold * resting.std()
    lost = np.pad(np.isnan(energy), 1, constant_values=True)
    return [
        Burst(start / rate, end / rate, bool(lost[start] or lost[end + 1]))
        for start, end in _tidied(above, round(min_gap * rate, 6), round(min_burst * rate, 6)).tolist()
    ]


def _tidied(above: Mask, min_gap: float, min_burst: float) -> NDArray[np.intp]:
    spans = runs(above)
    if len(spans):
        apart = spans[1:, 0] - spans[:-1, 1] >= min_gap
        spans = np.column_stack((spans[np.r_[True, apart], 0], spans[np.r_[apart, True], 1]))
    return spans[spans[:, 1] - spans[:, 0] >= min_burst]


def without_flickers(bursts: list[Burst], shortest: float) -> list[Burst]:
    """Drop what is under `shortest` at the edge of a long contraction. A tap that stands alone, or among taps, stays.

    `bursts` are one muscle's, in order.
    """
    long = [burst for burst in bursts if burst.offset - burst.onset >= max(_FLICKER_SECONDS, shortest)]
    ends = [burst.offset + _FLICKER_SECONDS for burst in long]

    def is_flicker(burst: Burst) -> bool:
        near = bisect.bisect(ends, burst.onset)
        is_near = near < len(long) and long[near].onset - burst.offset < _FLICKER_SECONDS
        return is_near and round(burst.offset - burst.onset, 9) < shortest

    return [burst for burst in bursts if not is_flicker(burst)]


def detect_peak_ratio(x: ArrayLike, rate: float, *, rest: float = 0.13, mains: float | None = None) -> list[Burst]:
    """Find up to five bursts in one raw trial, which starts with `rest` seconds of rest and lasts at most 30 s.

    With `mains`, that frequency and its harmonics are notched out first.
    """
    check_positive(rate=rate, rest=rest)
    values = series(x)
    if len(values) > MAX_TRIAL * rate:
        raise ValueError(
            f"The peak-ratio method is for one cut trial of up to {MAX_TRIAL:g} s, but this lasts "
            f"{len(values) / rate:g} s."
        )
    energy, rate = energy_envelope(values, rate, mains)
    if not energy.any():
        return []
    floor = max(float(np.median(energy[: samples(rest, rate)])), 1e-12 * float(energy.max()))
    return _without_echoes(bursts_by_ratio(energy, rate, floor), energy, rate)


def _without_echoes(bursts: list[Burst], energy: Floats, rate: float) -> list[Burst]:
    """Drop a faint burst just before a strong one: the zero-phase filters ring ahead of it."""
    heights = [energy[between((burst.onset, burst.offset), rate)].max() for burst in bursts]
    echoes = [
        bursts[k]
        for k in range(len(bursts) - 1)
        if bursts[k + 1].onset - bursts[k].offset < _ECHO_SECONDS and heights[k] < _ECHO_SHARE * heights[k + 1]
    ]
    return [burst for burst in bursts if burst not in echoes]


def energy_envelope(x: Floats, rate: float, mains: float | None = None) -> tuple[Floats, float]:
    """Return the smoothed Teager-Kaiser energy of a raw signal, with gaps bridged, and its rate."""
    if len(x) < 3:
        return np.zeros(len(x)), rate
    x = bridged(x)
    if rate > _TRIAL_RATE:
        step = Fraction(_TRIAL_RATE / rate).limit_denominator(1000)
        x, rate = signal.resample_poly(centred(x), step.numerator, step.denominator), float(rate * step)
    band = fitted(_TRIAL_BAND, rate)
    x = band_pass(x, rate, band)
    if mains:
        x = notch(x, rate, mains, band[1])
    x = tkeo(x)  # Rebinding frees an array as long as the recording.
    return low_pass(x, rate, 15.0), rate


def bursts_by_ratio(energy: Floats, rate: float, floor: float) -> list[Burst]:
    """The envelope rings below zero beside a strong burst, so nothing under `floor` counts as a level."""
    peaks = signal.find_peaks(energy)[0]
    ratios = energy[peaks[1:]] / np.maximum(energy[peaks[:-1]], floor)
    largest = np.argsort(-ratios, kind="stable")[:_MAX_BURSTS]
    spans: list[tuple[int, int, bool]] = []
    for k in np.sort(largest[ratios[largest] >= _MIN_RATIO]):
        onset = int(peaks[k] + energy[peaks[k] : peaks[k + 1]].argmin())
        if not spans or onset >= spans[-1][1]:
            under = peaks[k + 1] + np.flatnonzero(energy[peaks[k + 1] :] < max(energy[onset], floor))
            spans.append((onset, int(under[0]) if len(under) else len(energy) - 1, not len(under)))
    return [Burst(start / rate, end / rate, cut) for start, end, cut in spans if (end - start) / rate >= _MIN_BURST]
