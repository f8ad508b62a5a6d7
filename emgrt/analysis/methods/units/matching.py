"""Explains a signal as a sum of known waves, and takes apart those that overlap."""

import bisect

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import ndimage, signal

from emgrt.analysis.methods.arrays import Floats
from emgrt.analysis.methods.units.conditioning import PERIOD

Train = NDArray[np.intp]  # The samples at which one unit fires, in order.
Firing = tuple[int, int]  # A sample and a unit.

_COST = 20.0  # What a firing must explain, in variances of the noise.
_TRIED = 48  # First halves of an overlap.
_DEEPEST = 6  # Potentials on top of one another.


def snippets(x: Floats, samples: Train, half: int) -> Floats:
    """Return a row around each sample, with 0 beyond the ends."""
    places = samples[:, None] + np.arange(-half, half + 1)
    return np.where((places >= 0) & (places < len(x)), x.take(places, mode="clip"), 0)


def add(x: Floats, samples: Train, wave: Floats) -> None:
    places = samples[:, None] + np.arange(len(wave)) - len(wave) // 2
    inside = (places >= 0) & (places < len(x))
    np.add.at(x, places[inside], np.broadcast_to(wave, places.shape)[inside])


def residual(x: Floats, waves: list[Floats], trains: list[Train]) -> Floats:
    left = x.copy()
    for wave, train in zip(waves, trains, strict=True):
        add(left, train, -wave)
    return left


def match(y: Floats, waves: list[Floats], noise: float) -> list[Train]:
    """Return where each wave lies in `y`. Waves keep their size, which may be all that tells two units apart."""
    pursuit = _Pursuit(y, waves)
    pursuit.take_greedily()
    for _ in range(2):
        power = ndimage.uniform_filter1d(residual(y, waves, pursuit.trains()) ** 2, PERIOD)
        for sample in signal.find_peaks(power, 5 * noise**2, distance=2 * PERIOD)[0]:
            pursuit.reconsider(int(sample))
    return pursuit.trains()


class _Pursuit:
    """`_gains[unit, sample]` is by how much one more firing there would lower the residual's energy."""

    def __init__(self, y: Floats, waves: list[Floats]) -> None:
        self._length, self._margin = len(waves[0]), 3 * len(waves[0])
        half, table = self._length // 2, np.array(waves, np.float32)
        gains = 2 * signal.oaconvolve(y[None].astype(np.float32), table[:, ::-1], axes=1)[:, half:-half]
        gains -= (table**2).sum(axis=1, keepdims=True) + _COST
        self._gains = np.pad(gains, ((0, 0), (self._margin, self._margin)), constant_values=-np.inf)
        # How a firing changes each gain around it. No unit overlaps itself.
        self._effects = 2 * signal.fftconvolve(table[:, None], table[None, :, ::-1], axes=2)
        for unit, wave in enumerate(table):
            self._effects[unit, unit, self._length - 1 - half : self._length + half] += 4 * wave @ wave
        energy = np.cumsum((table**2).sum(axis=0))
        self._reach = min(half, max(PERIOD, int(np.ptp(np.searchsorted(energy, energy[-1] * np.array([0.03, 0.97]))))))
        padded = np.pad(self._effects, ((0, 0), (0, 0), (self._length, self._length)))
        self._shifted = sliding_window_view(padded, 2 * self._reach + 1, axis=2)
        self._firings: list[Firing] = []

    def trains(self) -> list[Train]:
        samples, units = np.array(self._firings, np.intp).reshape(-1, 2).T
        return [samples[units == unit] - self._margin for unit in range(len(self._gains))]

    def take_greedily(self) -> None:
        for _ in range(_DEEPEST):
            best = self._gains.max(axis=0)
            is_top = (best > 0) & (best == ndimage.maximum_filter1d(best, 3 * self._reach))
            if not is_top.any():
                return
            for sample in np.flatnonzero(is_top).tolist():
                if self._gains[unit := int(self._gains[:, sample].argmax()), sample] > 0:
                    self._place((sample, unit))

    def reconsider(self, sample: int) -> None:
        """Two potentials that overlap may look like a third. So try pairs in place of what was found here."""
        start, end = sample + self._margin - self._reach, sample + self._margin + self._reach + 1
        old = self._firings[bisect.bisect(self._firings, (start, -1)) : bisect.bisect(self._firings, (end, -1))]
        before = sum(map(self._remove, old))
        new = self._best_pair(start, end)
        after = sum(map(self._place, new))
        while len(new) < _DEEPEST and (gains := self._gains[:, start:end]).max() > 0:
            unit, place = divmod(int(gains.argmax()), end - start)
            new.append((start + place, unit))
            after += self._place(new[-1])
        if after <= before:
            for firing in new:
                self._remove(firing)
            for firing in old:
                self._place(firing)

    def _best_pair(self, start: int, end: int) -> list[Firing]:
        """Return nothing unless a pair beats every single firing."""
        gains = self._gains[:, start:end]
        is_crest = np.zeros(gains.shape, bool)
        is_crest[:, 1:-1] = (gains[:, 1:-1] > gains[:, :-2]) & (gains[:, 1:-1] >= gains[:, 2:])
        units, places = np.nonzero(is_crest)
        if not len(units):
            return []
        tried = np.argsort(-gains[units, places])[: _TRIED // 5]
        # The other potential moves the crest a little.
        units, places = (
            np.repeat(units[tried], 7),
            (places[tried, None] + np.arange(-3, 4)).ravel().clip(0, end - start - 1),
        )
        both = gains - self._shifted[units, :, 2 * self._length - 1 - places] + gains[units, places, None, None]
        first, unit, place = np.unravel_index(both.argmax(), both.shape)
        if both[first, unit, place] <= max(gains.max(), 0):
            return []
        return [(start + int(places[first]), int(units[first])), (start + int(place), int(unit))]

    def _place(self, firing: Firing) -> float:
        sample, unit = firing
        gain = float(self._gains[unit, sample])
        self._gains[:, sample - self._length + 1 : sample + self._length] -= self._effects[unit]
        bisect.insort(self._firings, firing)
        return gain

    def _remove(self, firing: Firing) -> float:
        sample, unit = firing
        self._gains[:, sample - self._length + 1 : sample + self._length] += self._effects[unit]
        del self._firings[bisect.bisect_left(self._firings, firing)]
        return float(self._gains[unit, sample])
