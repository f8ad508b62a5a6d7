"""Kohonen's self-organising map, trained in batches and split into fields by k-means. Only then are labels used."""

import warnings

import numpy as np
from scipy.spatial.distance import cdist

from emgrt.classify.learning.dataset import SEED
from emgrt.classify.machines.base import Integers, softmax, standardising
from emgrt.classify.machines.namers import Map
from emgrt.recordings.recording import Floats

_SIDE = 10
_ROW, _COLUMN = np.divmod(np.arange(_SIDE**2), _SIDE)
GRID = np.column_stack([_COLUMN + _ROW % 2 / 2, _ROW * 3**0.5 / 2])  # Hexagonal, with neighbours 1 apart.

_RADII = np.geomspace(_SIDE / 2, 0.5, 30)
_FIELDS_PER_CLASS = 5


def fit(classes: list[str], columns: Integers, rows: Floats, targets: Integers) -> Map:
    mean, scale = standardising(rows)
    nodes = organised(z := (rows - mean) / scale)
    fields = _fields(nodes, min(_FIELDS_PER_CLASS * len(classes), len(nodes)))
    counts = np.zeros((fields.max() + 1, len(classes)))
    np.add.at(counts, (fields[cdist(z, nodes).argmin(axis=1)], targets), 1)
    counts += 1 / len(classes)  # A field with few windows is sure of nothing.
    return Map(classes, columns, mean, scale, nodes, (counts / counts.sum(axis=1, keepdims=True))[fields])


def organised(z: Floats) -> Floats:
    """Return a node for each place of `GRID`. They start in the plane of the first two principal components."""
    variances, axes = np.linalg.eigh(z.T @ z / len(z))
    nodes = (GRID - GRID.mean(axis=0)) / GRID.std(axis=0) @ (axes[:, -2:] * abs(variances[-2:]) ** 0.5).T
    apart = cdist(GRID, GRID, "sqeuclidean")
    for radius in _RADII:
        nodes = softmax(-apart[:, cdist(z, nodes).argmin(axis=1)] / (2 * radius**2)) @ z
    return np.asarray(nodes)


def _fields(nodes: Floats, count: int) -> Integers:
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning

    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # Few windows make nodes alike.
        return np.asarray(KMeans(count, n_init=4, random_state=SEED).fit_predict(nodes), np.int64)
