"""The waves that were learnt from one stretch of a signal, and where they fire in any other."""

from dataclasses import dataclass

import numpy as np

from emgrt.analysis.methods.arrays import Floats, blocks
from emgrt.analysis.methods.units.conditioning import PERIOD, Bands, sharpened
from emgrt.analysis.methods.units.matching import Train, match, residual, snippets
from emgrt.analysis.methods.units.sorting import Sorter

_PIECE, _MARGIN = 10.0, 0.1  # Seconds.


@dataclass(frozen=True, eq=False)
class Firings:
    """Each wave's times and the energy that it explains. `left` is what stands out of the noise and is unexplained."""

    times: list[Floats]
    energies: Floats
    left: float


@dataclass(frozen=True, eq=False)
class Templates:
    """`waves` are of the sharpened signal, the strongest first. Give both methods a cleaned signal."""

    rate: float
    bands: Bands
    waves: list[Floats]

    @classmethod
    def learn(cls, x: Floats, rate: float, bands: Bands) -> "Templates":
        y, fine = sharpened(x, rate, bands)
        return cls(rate, bands, sorted(Sorter(y, fine, bands.noise_after(fine)).learn(), key=lambda wave: -wave @ wave))

    def find(self, x: Floats) -> Firings:
        pieces: list[list[Floats]] = [[] for _ in self.waves]
        sizes = np.array([wave @ wave for wave in self.waves])
        energies, unexplained = np.zeros(len(sizes)), 0.0
        margin, length = round(_MARGIN * self.rate), round(_PIECE * self.rate)
        for start in range(0, len(x), length):
            first = max(0, start - margin)
            y, fine = sharpened(x[first : start + length + margin], self.rate, self.bands)
            noise = self.bands.noise_after(fine)
            trains = match(y, self.waves, noise)
            left = residual(y, self.waves, trains)
            # An artefact counts as no more than one potential.
            unexplained += (blocks(left**2, PERIOD).sum(axis=1) - 4 * PERIOD * noise**2).clip(0, sizes[0]).sum()
            energies += sizes * [len(train) for train in trains]
            for piece, wave, train in zip(pieces, self.waves, trains, strict=True):
                times = first / self.rate + _fitting(train, wave, left) / fine
                piece.append(times[(times >= start / self.rate) & (times < (start + length) / self.rate)])
        return Firings([np.concatenate(each) for each in pieces], energies, unexplained)


def _fitting(train: Train, wave: Floats, left: Floats) -> Floats:
    """Return the firings that leave little unexplained, timed to a fraction of a sample."""
    rows, slope = snippets(left, train, len(wave) // 2), np.gradient(wave)
    fits = rows**2 @ wave**2 < 0.5 * (wave**4).sum()
    return np.asarray(train[fits] - np.clip(rows @ slope / (slope @ slope), -1, 1)[fits])
