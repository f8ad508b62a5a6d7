"""Finds the edges of a trigger line that was sampled as an analog channel."""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

_AROUND = 8  # Samples to either side of a step that must show that it is one.
_SHARPNESS = 0.3  # Of all the change around it. An amplifier's filter spreads a step over two or three samples.
_CALM = 0.1  # Before it and after any ringing, the usual change is under this share of it. In EMG it is not.
_OVER_NOISE = 25
_OF_LEVEL, _OF_RAILS = 0.15, 0.02  # Neither lets a converter's last bit pass for a step.
_NOISE_SAMPLES = 200
_RINGING, _RINGING_SHARE = 12, 0.4  # Samples after an edge in which a smaller step is the filter's.
_HYSTERESIS = 0.1


class Edges:
    """With no `threshold`, an edge is a step that is sudden and far over the noise, so force or an ECG gives none.

    The result does not depend on how the samples are cut into blocks, but for the noise that is known by then.
    """

    def __init__(self, threshold: float | None = None, rails: tuple[float, float] = (-math.inf, math.inf)) -> None:
        self._threshold = threshold
        self._least = _OF_RAILS * span if math.isfinite(span := rails[1] - rails[0]) else 0.0
        self._tail, self._recent = np.empty(0), np.empty(0)
        self._is_high: bool | None = None
        self._last = (-math.inf, 0.0)  # The latest step's sample and size.

    def process(self, first: int, values: NDArray[Any]) -> list[tuple[int, bool]]:
        """Return each edge's sample and whether it rises. `first` is the number of the first value."""
        return (
            self._steps(first, values) if self._threshold is None else self._crossings(first, values, self._threshold)
        )

    def skip(self) -> None:
        """Samples were lost. When an edge came among them is unknown, so it is not told."""
        self._tail, self._is_high = np.empty(0), None

    def _crossings(self, first: int, values: NDArray[Any], threshold: float) -> list[tuple[int, bool]]:
        """It rises at the threshold, and falls a tenth nearer to zero."""
        margin = _HYSTERESIS * abs(threshold)
        high, low = (threshold, threshold - margin) if threshold >= 0 else (threshold + margin, threshold)
        rows = np.flatnonzero((values >= high) | (values < low))
        if not len(rows):
            return []
        states = values[rows] >= high
        changes = np.flatnonzero(np.diff(states, prepend=states[0] if self._is_high is None else self._is_high))
        self._is_high = bool(states[-1])
        return [(first + int(rows[change]), bool(states[change])) for change in changes]

    def _steps(self, first: int, values: NDArray[Any]) -> list[tuple[int, bool]]:
        first, x = first - len(self._tail), np.concatenate([self._tail, values])
        self._tail = x[-2 * _AROUND :]
        if len(x) <= 2 * _AROUND:
            return []
        steps = np.diff(x)[_AROUND - 1 : -_AROUND]
        sizes = np.abs(steps)
        self._recent = np.concatenate([self._recent[-_NOISE_SAMPLES:], np.nan_to_num(sizes)])
        noise = float(np.median(self._recent))
        if not len(rows := np.flatnonzero(sizes > max(_OVER_NOISE * noise, self._least))):
            return []
        around = sliding_window_view(x, 2 * _AROUND + 1)[rows]
        is_step = (sizes[rows] >= _SHARPNESS * np.ptp(around, axis=1)) & (
            sizes[rows] >= _OF_LEVEL * np.abs(around).max(axis=1)
        )
        changes = np.abs(np.diff(around))
        for part in (changes, changes[:, :4], changes[:, -4:]):
            is_step &= np.median(part, axis=1) <= _CALM * sizes[rows]
        edges = []
        for row in rows[is_step].tolist():
            sample, step, (last, before) = first + _AROUND + row, float(steps[row]), self._last
            if sample <= last + _RINGING and abs(step) < _RINGING_SHARE * abs(before):
                continue
            if step * before <= 0 or sample > last + 2:
                edges.append((sample, step > 0))
            self._last = (sample, step)
        return edges
