"""Learns the waves that recur in a sharpened signal. Clusters propose them, and their firings bear them out."""

from itertools import combinations

import numpy as np
from scipy import ndimage, signal

from emgrt.analysis.methods.arrays import Floats, Mask
from emgrt.analysis.methods.units import trains as rhythm
from emgrt.analysis.methods.units.conditioning import PERIOD, STANDS_OUT, envelope_of
from emgrt.analysis.methods.units.matching import Train, add, match, residual, snippets

_HALF_SECONDS = 0.006
_ROUNDS = 8
_MOST_WAVES, _MOST_NEW = 20, 8
_MOST_COMPARED = 500
_SMALLEST_CLUSTER = 4
_JIGGLE = 0.15  # By how much of itself a potential may differ from its wave.
_SLIP = PERIOD // 4
_FAINTEST = 50.0  # A wave's energy, in variances of the noise.


class Sorter:
    """`noise` is the SD of `y` between potentials."""

    def __init__(self, y: Floats, rate: float, noise: float) -> None:
        self._y, self._rate, self._noise = y, rate, noise
        self._half = max(round(2.5 * PERIOD), round(_HALF_SECONDS * rate))
        self._waves: list[Floats] = []
        self._trains: list[Train] = []
        self._left = y

    def learn(self) -> list[Floats]:
        """Return the waves of units, and of mixtures of units, which would otherwise be taken for them."""
        least, idle = np.inf, 0
        for _ in range(_ROUNDS):
            is_changed = self._merge() or self._split()
            is_changed |= self._drop_strays()
            if not (self._propose() or is_changed) or not self._waves:
                break
            self._refit()
            energy = float(self._left @ self._left)
            least, idle = min(least, energy), (idle + 1 if energy > 0.97 * least else 0)
            if idle == 2:
                break
        for _ in range(3):
            if not (self._merge() | self._drop_strays()) or not self._waves:
                break
            self._refit()
        return self._waves

    def _refit(self) -> None:
        self._trains = match(self._y, self._waves, self._noise)
        self._keep([len(train) >= _SMALLEST_CLUSTER for train in self._trains])
        for unit, train in enumerate(self._trains):
            wave = self._typical(self._own(unit))
            add(self._left, train, self._waves[unit] - wave)
            self._waves[unit] = wave
        self._keep([float(wave @ wave) > _FAINTEST for wave in self._waves])

    def _keep(self, wanted: list[bool]) -> None:
        self._waves = [wave for wave, is_kept in zip(self._waves, wanted, strict=True) if is_kept]
        self._trains = [train for train, is_kept in zip(self._trains, wanted, strict=True) if is_kept]
        self._left = residual(self._y, self._waves, self._trains)

    def _own(self, unit: int) -> Floats:
        """Return a unit's potentials, with all others taken away."""
        return snippets(self._left, self._trains[unit], self._half) + self._waves[unit]

    def _typical(self, potentials: Floats) -> Floats:
        """Return their median, silenced where it is only what is left of noise and neighbours."""
        wave = np.median(potentials, axis=0)
        error = np.maximum(2 * np.median(np.abs(potentials - wave), axis=0), self._noise) ** 2 / len(potentials)
        power, error = (ndimage.uniform_filter1d(each, PERIOD // 2 | 1) for each in (wave**2, error))
        return np.asarray(wave * np.clip(power / error / 3 - 1, 0, 1))

    def _propose(self) -> bool:
        """Add a wave for each tight cluster among the potentials that are not yet explained."""
        envelope = envelope_of(self._left)
        peaks = signal.find_peaks(envelope, STANDS_OUT * self._noise, distance=PERIOD)[0]
        peaks = peaks[np.argsort(-envelope[peaks])[:_MOST_COMPARED]]
        known = len(self._waves)
        for cluster in _clusters(self._left, peaks, self._noise):
            wave = self._typical(snippets(self._left, cluster, self._half))
            if wave @ wave > _FAINTEST and all(_apart(wave, other)[0] > _JIGGLE for other in self._waves):
                self._waves.append(wave)
            if len(self._waves) >= min(known + _MOST_NEW, _MOST_WAVES):
                break
        return len(self._waves) > known

    def _drop_strays(self) -> bool:
        """Overlaps and artefacts recur too, but seldom and in no rhythm."""
        usual = 0.3 * max(map(len, self._trains), default=0)
        usual = min(usual, 4 * len(self._y) / self._rate)
        wanted = [len(train) >= usual or rhythm.is_one_unit(train / self._rate) for train in self._trains]
        self._keep(wanted)
        return not all(wanted)

    def _merge(self) -> bool:
        count = len(self._waves)
        while pair := next((pair for pair in self._nearest_pairs() if self._are_one(*pair)), None):
            kept, other = sorted(pair, key=lambda unit: -len(self._trains[unit]))
            moved = self._trains[other] + _apart(self._waves[kept], self._waves[other])[1]
            self._trains[kept] = np.sort(np.concatenate([self._trains[kept], moved]))
            self._waves[kept] = self._typical(snippets(self._y, self._trains[kept], self._half))
            self._keep([unit != other for unit in range(len(self._waves))])
        return len(self._waves) < count

    def _nearest_pairs(self) -> list[tuple[int, int]]:
        pairs = combinations(range(len(self._waves)), 2)
        apart = {(one, other): _apart(self._waves[one], self._waves[other])[0] for one, other in pairs}
        return sorted((pair for pair in apart if apart[pair] < 0.6), key=apart.__getitem__)

    def _are_one(self, one: int, other: int) -> bool:
        fewer, more = sorted((self._trains[one] / self._rate, self._trains[other] / self._rate), key=len)
        first, last = np.quantile(fewer, [0.1, 0.9])  # A wave that slowly changes is two, one after the other.
        if rhythm.is_one_unit(fewer) and rhythm.is_one_unit(more) and first < np.median(more) < last:
            return False
        return rhythm.take_turns(fewer, more)

    def _split(self) -> bool:
        """Cut in two each cluster that fires too often for one unit, if its halves do better."""
        count = len(self._waves)
        for unit in range(min(count, _MOST_WAVES - count)):
            train, own = self._trains[unit], self._own(unit)
            if len(train) < 2 * rhythm.FEWEST or rhythm.too_soon(train / self._rate) < 0.08:
                continue
            cuts = _cuts(own, self._waves[unit])
            scores = [np.mean([_crowded(train[side] / self._rate) for side in (cut, ~cut)]) for cut in cuts]
            if cuts and min(scores) < 0.8 * _crowded(train / self._rate):
                cut = cuts[int(np.argmin(scores))]
                self._waves[unit], self._trains[unit] = self._typical(own[cut]), train[cut]
                self._waves.append(self._typical(own[~cut]))
                self._trains.append(train[~cut])
        return len(self._waves) > count


def _crowded(times: Floats) -> float:
    return float(np.mean(np.diff(times) < 0.04))


def _cuts(potentials: Floats, wave: Floats) -> list[Mask]:
    """Return ways to cut a cluster in two: by size, and along its main axes once timing is taken out."""
    slope = np.gradient(wave)
    spread = (potentials - wave) * (ndimage.maximum_filter1d(np.abs(wave), PERIOD // 2) > 0.1 * np.abs(wave).max())
    spread -= np.outer(spread @ slope, slope) / (slope @ slope)
    sizes = np.linalg.norm(spread, axis=1)
    axes = np.linalg.svd(spread[sizes <= np.quantile(sizes, 0.8)], full_matrices=False)[2][:2]
    cuts = []
    for values in (spread @ np.vstack([axes, wave]).T).T:
        values = values.clip(*np.quantile(values, [0.1, 0.9]))
        cut = values > values.mean()
        for _ in range(5):
            if cut.any() and not cut.all():
                cut = values > (values[cut].mean() + values[~cut].mean()) / 2
        if rhythm.FEWEST <= cut.sum() <= len(cut) - rhythm.FEWEST:
            cuts.append(cut)
    return cuts


def _apart(wave: Floats, other: Floats) -> tuple[float, int]:
    """Return the least distance, as a share of the larger wave, and the shift of `wave` that gives it."""
    overlap = np.correlate(other, wave, "full")
    energies = float(wave @ wave), float(other @ other)
    distance = max(sum(energies) - 2 * float(overlap.max()), 0) / max(*energies, 1e-300)
    return distance**0.5, int(overlap.argmax()) - len(wave) + 1


def _clusters(y: Floats, peaks: Train, noise: float) -> list[Train]:
    """Return groups of potentials that differ by little more than noise, aligned, and the largest group first."""
    if len(peaks) < _SMALLEST_CLUSTER:
        return []
    wide = snippets(y, peaks, PERIOD + _SLIP).astype(np.float32)
    cores = wide[:, _SLIP:-_SLIP]
    energies = (cores**2).sum(axis=1)
    distances = np.full((len(peaks),) * 2, np.inf, np.float32)
    shifts = np.zeros(distances.shape, np.intp)
    for shift in range(-_SLIP, _SLIP + 1):
        moved = wide[:, _SLIP + shift :][:, : cores.shape[1]]
        trial = energies[:, None] + (moved**2).sum(axis=1) - 2 * cores @ moved.T
        shifts[trial < distances] = shift
        np.minimum(distances, trial, out=distances)
    allowed = np.minimum(2 * cores.shape[1] * noise**2 + 2 * _JIGGLE**2 * energies, 0.5 * energies)
    is_near, clusters = distances < allowed[:, None], []
    while (counts := is_near.sum(axis=1)).max() >= _SMALLEST_CLUSTER:
        centre = counts.argmax()
        members = np.flatnonzero(is_near[centre])
        clusters.append(peaks[members] + shifts[centre, members])
        taken = distances[centre] < 1.5 * allowed[centre]
        is_near[taken], is_near[:, taken] = False, False
    return clusters
