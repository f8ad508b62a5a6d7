"""Jang's ANFIS. Subtractive clustering places the rules. Least squares and gradient steps then take turns."""

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from emgrt.classify.machines.base import Integers
from emgrt.classify.machines.namers import FURTHEST, FuzzyRules, strengths, terms
from emgrt.recordings.recording import Floats

_RADIUS = 0.1
_SQUASH, _ACCEPT, _REJECT = 1.25, 0.5, 0.15  # Chiu's.
_EPOCHS, _STEP = 10, 0.01
_MOST_TERMS = 500  # Of the least squares, whose time grows with their square.
_RIDGE = 1e-3  # A rule that few windows reach has no best fit.
_TOP = 99  # The percentile at which the unit cube ends, so that one artefact cannot squash it.


def fit(classes: list[str], columns: Integers, rows: Floats, targets: Integers) -> FuzzyRules:
    rms = np.exp(rows)
    least = rms.min(axis=0)
    scale = np.maximum(np.percentile(rms, _TOP, axis=0) - least, 1e-3 * least)
    z, wanted = np.minimum((rms - least) / scale, FURTHEST), np.eye(len(classes))[targets]
    centres = subtractive(z, _MOST_TERMS // (z.shape[1] + 1))
    widths = np.full(centres.shape, _RADIUS / 8**0.5)
    epochs = []
    for _ in range(_EPOCHS):
        design = terms(z, strengths(z, centres, widths))
        weights = linalg.solve(design.T @ design + _RIDGE * np.eye(design.shape[1]), design.T @ wanted, assume_a="pos")
        epochs.append((float(((design @ weights - wanted) ** 2).sum()), centres, widths, weights))
        slopes = gradient(z, wanted, centres, widths, weights)
        centres, widths = np.array([centres, widths]) - _STEP * slopes / (np.linalg.norm(slopes) or 1)
        widths = np.maximum(widths, _STEP)
    return FuzzyRules(classes, columns, least, scale, *min(epochs, key=lambda epoch: epoch[0])[1:])


def subtractive(z: Floats, most: int) -> Floats:
    """Return the rows that have most neighbours, each once those of the ones before it are discounted."""
    squares = cdist(z, z, "sqeuclidean") / _RADIUS**2
    potentials = np.exp(-4 * squares).sum(axis=1)
    first, chosen = potentials.max(), list[int]()
    while len(chosen) < most and (share := potentials.max() / first) >= _REJECT:
        best = int(potentials.argmax())
        if share > _ACCEPT or share + squares[best, chosen].min() ** 0.5 >= 1:
            chosen.append(best)
            potentials -= potentials[best] * np.exp(-4 * squares[best] / _SQUASH**2)
        potentials[best] = 0
    return z[chosen]


def gradient(z: Floats, wanted: Floats, centres: Floats, widths: Floats, weights: Floats) -> Floats:
    """Return the slopes of half the squared error, by the centres and by the widths."""
    shares = strengths(z, centres, widths)
    by_rule = np.column_stack([z, np.ones(len(z))]) @ weights.reshape(len(centres), z.shape[1] + 1, -1)
    outputs = np.einsum("nr,rnc->nc", shares, by_rule)
    pulls = shares * np.einsum("rnc,nc->nr", by_rule - outputs, outputs - wanted)
    offsets = (z[:, None] - centres) / widths
    return np.array([np.einsum("nr,nri->ri", pulls, each) / widths for each in (offsets, offsets**2)])
