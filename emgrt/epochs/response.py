"""Measures one muscle's response to one stimulus. Nothing is filtered, so no artefact can ring into it."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emgrt.core.masks import runs

Floats = NDArray[np.float64]

BEFORE, AFTER = 0.1, 0.5  # Seconds of an epoch.
EARLY, BLANK = 0.002, 0.003  # The artefact. A marker may be a little late.
WINDOW = (0.01, 0.06)

_LEAVES, _LASTS = 3, 0.001  # A response begins where the signal leaves the background by so many SD, for so long.
_CLEAR = 4.5  # Its peak must be this many SD, or noise alone would often have a latency.
_PHASE_GAP = 0.003
_FLOOR = 0.002  # Of the peak, for a signal with no noise.
_TAIL_SHOWS, _FEW = 1.5, 4  # In SD, and the samples before the window that it takes to tell.
_LEAD = 0.004
_DECAYS = np.geomspace(0.002, 0.3, 250)  # Time constants.
_SILENT, _RETURNED = 0.35, 0.5  # Shares of the background.
_SMOOTH, _SHORTEST_SILENCE, _SILENCE_BY = 0.01, 0.02, 0.12


class Response(NamedTuple):
    """Times are seconds from the stimulus. None is a measure that does not exist, or whose samples are missing."""

    background: float | None = None
    peak_to_peak: float | None = None
    area: float | None = None
    latency: float | None = None
    silent_period: float | None = None


def epoch(signal: NDArray[Any], sample: int, rate: float, window: tuple[float, float] = WINDOW) -> Floats:
    """Cut one channel round a stimulus, with NaN beyond its ends and in the artefact, less the background's mean.

    The artefact's tail is taken off too.
    """
    before, after = round(BEFORE * rate), round(max(AFTER, window[1] + BLANK) * rate)
    cut, first = np.full(before + after + 1, np.nan), sample - before
    held = signal[max(first, 0) : max(sample + after + 1, 0)]
    cut[max(-first, 0) :][: len(held)] = held
    cut[before - math.ceil(EARLY * rate) : before + math.ceil(min(BLANK, window[0]) * rate)] = np.nan
    quiet = cut[:before][np.isfinite(cut[:before])]
    cut -= quiet.mean() if len(quiet) else np.nan
    if len(quiet):
        unblanked, start, end = (before + math.ceil(each * rate) for each in (BLANK, *window))
        cut[unblanked:] -= _tail(cut[unblanked:], start - unblanked, end - unblanked, float(quiet.std()), rate)
    return cut


def _tail(after: Floats, start: int, end: int, background: float, rate: float) -> Floats | float:
    """The amplifier's slow recovery from the artefact, as one exponential, or 0 if none shows before the window.

    Its size comes from just before the window. Its decay is the one that most of the window follows, so that the
    response has no say in it.
    """
    near, stretch = slice(start // 2, start), after[:end]
    if start < _FEW or not np.isfinite(stretch).all():
        return 0.0
    earlier, later = stretch[: near.start].mean(), stretch[near].mean()
    if abs(later) <= _TAIL_SHOWS * background or earlier / later < 0.8:
        return 0.0
    time = (np.arange(len(after)) - near.start) / rate
    shapes = np.exp(-time[:end] / _DECAYS[:, None])
    sizes = shapes[:, near] @ stretch[near] / np.sum(shapes[:, near] ** 2, axis=1)
    scale = max(background, _FLOOR * abs(later))
    misses = (stretch - sizes[:, None] * shapes)[:, near.start :] / scale
    best = int(np.argmin(np.log1p(misses**2).sum(axis=1)))
    if np.abs(misses[best, : start - near.start]).mean() > max(2, 0.1 * abs(later) / scale):
        return 0.0  # It is a wave, such as an early response.
    tail: Floats = sizes[best] * np.exp(-time / _DECAYS[best])
    return tail


def times(length: int, rate: float) -> Floats:
    return (np.arange(length) - round(BEFORE * rate)) / rate


def measure(cut: Floats, rate: float, window: tuple[float, float] = WINDOW) -> Response:
    """`cut` is an `epoch`."""
    zero = round(BEFORE * rate)
    quiet = cut[:zero][np.isfinite(cut[:zero])]
    if len(quiet) < zero / 2:
        return Response()
    background = float(np.sqrt(np.mean(quiet**2)))
    first = zero + math.ceil(window[0] * rate - 1e-6)
    wave = cut[first : zero + math.floor(window[1] * rate + 1e-6) + 1]
    if not len(wave) or not np.isfinite(wave).all():
        return Response(background)
    onset = _onset(np.abs(wave), background, rate)
    if onset and onset >= (lead := round(_LEAD * rate)) > 0:
        level = wave[onset - lead : onset].mean()
        if abs(level) > _TAIL_SHOWS * background:  # What is left of a tail must not pass for an early phase.
            onset = _onset(np.abs(wave - level), background, rate)
    if onset is not None and _began_earlier(cut[:first], onset, background, rate):
        return Response(background, float(np.ptp(wave)), float(np.abs(wave).sum() / rate))
    began = first + (onset or 0)
    end = _end_of_silence(cut[began:], background, rate)
    latency = None if onset is None else (began - zero) / rate
    # With no response to count from, a silence counts from the stimulus.
    silent = None if end is None else (end + (began - zero) * (onset is None)) / rate
    return Response(background, float(np.ptp(wave)), float(np.abs(wave).sum() / rate), latency, silent)


def is_cut_short(response: Response) -> bool:
    """Whether a clear deflection has no start within the window."""
    size, background = response.peak_to_peak or 0, response.background or 0
    return response.latency is None and size > 4 * _CLEAR * background


def _began_earlier(before: Floats, onset: int, background: float, rate: float) -> bool:
    """Or the window's start would pass for a latency. It may fall between two phases."""
    lasts = max(1, round(_LASTS * rate))
    return onset == 0 or (onset < lasts and bool(np.abs(before[-lasts:]).mean() > _LEAVES * background))


def _onset(size: Floats, background: float, rate: float) -> int | None:
    """Go back from the main deflection through its earlier phases, so that a chance crossing is passed over."""
    peak = float(size.max())
    if peak <= _CLEAR * background:
        return None
    beyond = [(int(a), int(b)) for a, b in runs(size > max(_LEAVES * background, _FLOOR * peak))]
    lasting = [(start, end) for start, end in beyond if end - start >= round(_LASTS * rate)]
    main = int(np.argmax(size >= peak / 2))
    onset = None
    for start, end in reversed([run for run in lasting if run[0] <= main + _PHASE_GAP * rate]):
        if onset is not None and onset - end > _PHASE_GAP * rate:
            break
        onset = start
    return onset


def _end_of_silence(after: Floats, background: float, rate: float) -> int | None:
    """Each stretch is judged by its own SD, so that the slow tail of a response or an artefact counts as silence."""
    after = after[: np.argmax(np.isnan(after))] if np.isnan(after).any() else after
    width = max(3, round(_SMOOTH * rate))
    if len(after) <= width or not background:
        return None
    spread = np.lib.stride_tricks.sliding_window_view(after, width).std(axis=1)
    for start, end in runs(spread < _SILENT * background):
        if end - start + width >= _SHORTEST_SILENCE * rate and start <= _SILENCE_BY * rate:
            # A lone motor unit does not end it: the next stretches must be loud too.
            for loud, until in runs(spread[start:] >= _RETURNED * background):
                if until - loud > 1.5 * width:
                    near = after[start + loud :][:width]
                    return int(start + loud + np.argmax(np.abs(near - near[0]) >= _RETURNED * background))
            break
    return None
