"""Heartbeats in an ECG channel, and their variability."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import signal

from emgrt.analysis.methods.amplitude import envelope
from emgrt.analysis.methods.arrays import Floats
from emgrt.analysis.methods.filters import band_pass
from emgrt.errors import FormatError
from emgrt.wire.messages import Fields

MIN_SECONDS = 5.0

_QRS_BAND, _QRS_SECONDS = (8.0, 25.0), 0.1
_SHORTEST, _LONGEST = 0.25, 2.0  # Seconds between beats: 240 to 30 a minute.
_SHARE = 0.45  # Of the neighbouring beats' height.
_CONTRAST = 3.0  # Noise has no peaks this far above its quieter parts.
_JUMP = 0.3  # An interval this far from its neighbours' median holds a missed, a false or an ectopic beat.


def describe(x: Floats, rate: float, start: float) -> Fields:
    """Times are seconds, and `start` is that of x[0]. Only regular intervals enter the figures."""
    if len(x) < MIN_SECONDS * rate or rate < 100:
        raise FormatError(f"A heart rate needs {MIN_SECONDS:g} s or more, at 100 samples/s or more.")
    times = start + _beats(x, rate) / rate
    intervals = np.diff(times)
    is_regular = _regular(intervals) if len(intervals) >= 3 else np.zeros(0, bool)
    if is_regular.sum() < max(3, len(intervals) / 2):
        raise FormatError("No steady heartbeat was found there. Choose a channel that holds an ECG.")
    normal, steps = intervals[is_regular], np.diff(intervals)[is_regular[1:] & is_regular[:-1]]
    return {
        "beats": times.tolist(),
        "rates": np.where(is_regular, 60 / intervals, np.nan).tolist(),
        "irregular": int((~is_regular).sum()),
        "mean": float(60 / normal.mean()),
        "min": float(60 / normal.max()),
        "max": float(60 / normal.min()),
        "sdnn": float(normal.std(ddof=1)),
        "rmssd": float(np.sqrt(np.mean(steps**2))) if len(steps) else None,
    }


def _beats(x: Floats, rate: float) -> NDArray[np.intp]:
    qrs = np.nan_to_num(band_pass(x, rate, _QRS_BAND))
    strength = envelope(qrs, rate, window=_QRS_SECONDS)
    tops = np.maximum.reduceat(strength, np.arange(0, len(x), round(_LONGEST * rate)))
    if not np.median(tops) > _CONTRAST * np.percentile(strength, 20):
        return np.zeros(0, np.intp)
    peaks = signal.find_peaks(strength, distance=_SHORTEST * rate)[0]
    peaks = peaks[strength[peaks] > _SHARE * _running_median(tops)[peaks // round(_LONGEST * rate)]]
    reach = round(_QRS_SECONDS * rate / 2)
    around = np.clip(peaks[:, None] + np.arange(-reach, reach + 1), 0, len(x) - 1)
    waves = qrs[around]
    sign = 1 if waves.max(axis=1).sum() >= -waves.min(axis=1).sum() else -1  # The leads may be swapped.
    return np.asarray(around[np.arange(len(peaks)), (sign * waves).argmax(axis=1)])


def _regular(intervals: Floats) -> NDArray[np.bool_]:
    return np.asarray((abs(intervals / _running_median(intervals) - 1) < _JUMP) & (intervals <= _LONGEST))


def _running_median(values: Floats) -> Floats:
    return np.asarray(np.median(sliding_window_view(np.pad(values, 3, "reflect"), 7), axis=1))
