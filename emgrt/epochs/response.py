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
_LEAD, _TAIL_SHOWS = 0.005, 1.5  # Seconds on each side of the window's start, and the SD that show a tail there.
_MOST_CARRIED = 0.22  # Of the response's size.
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
    """Cut one channel round a stimulus, with NaN beyond its ends and in the artefact, less the background's mean."""
    before, after = round(BEFORE * rate), round(max(AFTER, window[1] + BLANK) * rate)
    cut, first = np.full(before + after + 1, np.nan), sample - before
    held = signal[max(first, 0) : max(sample + after + 1, 0)]
    cut[max(-first, 0) :][: len(held)] = held
    cut[before - math.ceil(EARLY * rate) : before + math.ceil(min(BLANK, window[0]) * rate)] = np.nan
    quiet = cut[:before][np.isfinite(cut[:before])]
    cut -= quiet.mean() if len(quiet) else np.nan
    return cut


def times(length: int, rate: float) -> Floats:
    return (np.arange(length) - round(BEFORE * rate)) / rate


def measure(cut: Floats, rate: float, window: tuple[float, float] = WINDOW) -> Response:
    """`cut` is an `epoch`."""
    zero = round(BEFORE * rate)
    quiet = cut[:zero][np.isfinite(cut[:zero])]
    if len(quiet) < zero / 2:
        return Response()
    background = float(np.sqrt(np.mean(quiet**2)))
    first, wave = _window_of(cut, rate, window)
    if not len(wave) or not np.isfinite(wave).all():
        return Response(background)
    size, area = float(np.ptp(wave)), float(np.abs(wave).sum() / rate)
    if is_overlapped(cut, rate, window):
        return Response(background, size, area)
    if (carried := _carried_in(cut, first, rate)) > _TAIL_SHOWS * background:
        onset = _onset_on_tail(cut[: first + len(wave)], first, carried, background, rate)
    else:
        onset = _onset(np.abs(wave), background, rate)
    if onset == 0:  # The window's start would pass for a latency.
        return Response(background, size, area)
    began = first + (onset or 0)
    end = _end_of_silence(cut[began:], background, rate)
    latency = None if onset is None else (began - zero) / rate
    # With no response to count from, a silence counts from the stimulus.
    silent = None if end is None else (end + (began - zero) * (onset is None)) / rate
    return Response(background, size, area, latency, silent)


def is_overlapped(cut: Floats, rate: float, window: tuple[float, float] = WINDOW) -> bool:
    """Whether the artefact's tail, or a wave from before the window, makes up much of what is in it."""
    zero = round(BEFORE * rate)
    first, wave = _window_of(cut, rate, window)
    if not len(wave) or not np.isfinite(wave).all() or np.isnan(cut[:zero]).all():
        return False
    carried = _carried_in(cut, first, rate)
    return bool(carried > _LEAVES * np.nanstd(cut[:zero]) and carried > _MOST_CARRIED * np.ptp(wave))


def is_cut_short(response: Response) -> bool:
    """Whether a clear deflection has no start within the window."""
    size, background = response.peak_to_peak or 0, response.background or 0
    return response.latency is None and size > 4 * _CLEAR * background


def _window_of(cut: Floats, rate: float, window: tuple[float, float]) -> tuple[int, Floats]:
    zero = round(BEFORE * rate)
    first = zero + math.ceil(window[0] * rate - 1e-6)
    return first, cut[first : zero + math.floor(window[1] * rate + 1e-6) + 1]


def _carried_in(cut: Floats, first: int, rate: float) -> float:
    """The RMS on the quieter side of the window's start. It takes some time, as that may fall between two phases."""
    length = max(2, round(_LEAD * rate))
    before, after = cut[max(round(BEFORE * rate), first - length) : first], cut[first : first + length]
    before = before[np.isfinite(before)]
    return math.sqrt(min(np.mean(before**2), np.mean(after**2))) if len(before) else 0.0


def _onset_on_tail(cut: Floats, first: int, carried: float, background: float, rate: float) -> int | None:
    """Where the signal leaves the tail, which must run straight and level for a while before. 0 if it never does."""
    size, length = np.abs(cut[first:]), max(4, round(_LEAD * rate))
    if size.max() <= _CLEAR * background + 2 * carried:
        return None
    scatter, steps = max(background, _FLOOR * size.max()), np.arange(length)
    main = first + int(np.argmax(size >= max(size.max() / 2, 2 * carried)))
    for end in range(main, first, -1):
        if not np.isfinite(stretch := cut[end - length : end]).all():
            break
        slope, level = np.polyfit(steps, stretch, 1)
        is_level = abs(slope) * length < carried + 2 * scatter and abs(stretch.mean()) < 2 * carried + scatter
        if is_level and np.std(stretch - level - slope * steps) < 1.5 * scatter:
            # The stretch's last samples may be the response's first.
            back = min(end - first, max(1, round(_LASTS * rate)))
            slope, level = np.polyfit(steps[: length - back], stretch[: length - back], 1)
            later = cut[end - back : main + 2 * length]
            onset = _onset(np.abs(later - level - slope * (length - back + np.arange(len(later)))), scatter, rate)
            return 0 if onset is None else end - back + onset - first
    return 0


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
