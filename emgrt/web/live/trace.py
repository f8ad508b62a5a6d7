"""Turns the daemon's samples into what a screen can show: band-passed, and cut down to each column's extremes."""

import math

import msgspec
import numpy as np
from numpy.typing import NDArray
from scipy import signal

from emgrt.core.settings import DetectSettings
from emgrt.wire.messages import Fields, aux_of

Samples = NDArray[np.float64]

_COLUMN_RATES = (25, 500)
_VALUE_RATE = 8000  # Columns a second over all channels, which bounds the traffic and what is kept for new tabs.


class Tracer:
    """`step` samples make a column. Columns count from the session's sample 0."""

    def __init__(self, status: Fields) -> None:
        rate, width = status["rate"], len(status["names"])
        self.step = math.ceil(rate / np.clip(_VALUE_RATE / width, *_COLUMN_RATES))
        self._rate, self._is_aux = rate, np.array(aux_of(status))
        self._band: tuple[float, float] | None = None
        self._sections: Samples | None = None
        self._state: Samples | None = None
        self._last = np.zeros(width)
        self._next = -1
        self.follow(status)

    def follow(self, status: Fields) -> None:
        settings = msgspec.convert({"band": status["settings"]["detect"]["band"]}, DetectSettings)
        band = None if settings.band == "off" else settings.edges(self._rate)
        if band != self._band:
            self._band, self._state = band, None
            self._sections = band and signal.butter(2, band, "bandpass", fs=self._rate, output="sos")

    def columns(self, sample: int, data: NDArray[np.float32]) -> tuple[int, Samples]:
        """Return the first column's number, and columns x channels x (low, high). End columns may be partial."""
        shown = self._filtered(data.astype(float), is_continued=sample == self._next)
        self._next = sample + len(data)
        starts = np.maximum(np.arange(-(sample % self.step), len(data), self.step), 0)
        return sample // self.step, np.stack((np.fmin.reduceat(shown, starts), np.fmax.reduceat(shown, starts)), -1)

    def _filtered(self, data: Samples, is_continued: bool) -> Samples:
        """The filter starts from a channel's first value and holds the last through a loss, so no offset spikes."""
        is_lost = ~np.isfinite(data)
        data[is_lost] = np.nan
        if self._sections is None:
            return data
        if self._state is None or not is_continued:
            self._state = np.zeros((len(self._sections), 2, len(self._last)))
            self._last[:] = np.nan
        if (is_new := np.isnan(self._last)).any():
            self._last[is_new] = data[is_lost.argmin(axis=0), np.arange(len(is_new))][is_new]
            self._state[..., is_new] = signal.sosfilt_zi(self._sections)[..., None] * self._last[is_new]
        latest = np.maximum.accumulate(np.where(is_lost, -1, np.arange(len(data))[:, None]))
        filled = np.where(latest < 0, self._last, np.take_along_axis(data, latest, axis=0))
        filtered, self._state = signal.sosfilt(self._sections, filled, axis=0, zi=self._state)
        self._last = filled[-1]
        return np.where(self._is_aux | is_lost, data, filtered)
