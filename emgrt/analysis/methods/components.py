"""Places people by many features at once: principal components, clusters, and distances from a reference group."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from emgrt.analysis.methods.arrays import Floats

MIN_PEOPLE = 4  # With one left out, three still span two components.


@dataclass(frozen=True, eq=False)
class Components:
    """The first two. `scores` has a row for each case, and `loadings` a column for each feature.

    `shares` are the % of the variance that they explain.
    """

    scores: Floats
    loadings: Floats
    shares: Floats


@dataclass(frozen=True, eq=False)
class Clusters:
    """`labels` number each case's cluster from 0. `predicted` is its group, as found with its person left out.

    `correct` is the % of each group's cases for which that is right.
    """

    labels: NDArray[np.intp]
    predicted: list[Any]
    correct: dict[Any, float]


@dataclass(frozen=True, eq=False)
class Distances:
    """From the reference group's centre: in its first two `components`, and `overall` as the RMS of all z-scores."""

    components: Components
    distance: Floats
    overall: Floats


def principal_components(features: ArrayLike) -> Components:
    """Standardise each column of cases x features, and project on the first two components."""
    table = _checked(features, None)[0]
    return _Space(table).of(table)


def cluster_subjects(
    features: ArrayLike, groups: Sequence[Any] | None = None, *, subjects: Sequence[Any] | None = None
) -> Clusters:
    """Run k-means in the first two components, with a cluster for each group, and leave out each person in turn.

    `subjects` says whose each row is, where one has several. Without `groups` there are two clusters, which then
    stand for the groups: `correct` tells only how stable they are.
    """
    table, owners = _checked(features, subjects)
    count = 2 if groups is None else len(dict.fromkeys(groups))
    if count < 2 or (groups is not None and len(groups) != len(table)):
        raise ValueError(f"groups must give each of the {len(table)} rows a group, and name at least two.")
    scores = _Space(table).scores(table)
    labels = _nearest(scores, _centres(scores, count))
    given = labels.tolist() if groups is None else list(groups)
    names, truth = list(dict.fromkeys(given)), _numbered(given)
    guesses = np.zeros(len(table), int)
    for person in range(owners.max() + 1):
        others = owners != person
        scores = _Space(table[others]).scores(table)
        found = _nearest(scores, _centres(scores[others], count))
        members = np.zeros((count, len(names)))
        np.add.at(members, (found[others], truth[others]), 1)
        # A cluster goes to the group that has the largest share of itself there, so a large group wins no more.
        guesses[~others] = (members / np.maximum(members.sum(axis=0), 1)).argmax(axis=1)[found[~others]]
    correct = {name: float(100 * (guesses[truth == index] == index).mean()) for index, name in enumerate(names)}
    return Clusters(labels, [names[guess] for guess in guesses], correct)


def reference_distances(
    features: ArrayLike, is_reference: ArrayLike, *, subjects: Sequence[Any] | None = None
) -> Distances:
    """Fit the scaling and the components to the rows that `is_reference` marks, and measure each row from there.

    A person of that group is left out of it for their own distances, which would else be too small.
    """
    table, owners = _checked(features, subjects)
    chosen = np.asarray(is_reference)
    if chosen.shape != owners.shape or chosen.dtype != bool:
        raise ValueError(f"is_reference must hold True or False for each of the {len(table)} rows.")
    if len(members := np.unique(owners[chosen])) < MIN_PEOPLE:
        raise ValueError(f"The reference group needs {MIN_PEOPLE} people, but has {len(members)}.")
    whole = _Space(table[chosen])
    found = whole.distances(table)
    for person in members:
        own = owners == person
        found[:, own] = _Space(table[chosen & ~own]).distances(table[own])
    return Distances(whole.of(table), found[0], found[1])


class _Space:
    """A feature that does not vary among the fitted rows has no scale, and so no weight."""

    def __init__(self, table: Floats) -> None:
        self._mean = table.mean(axis=0)
        self._varies = np.ptp(table, axis=0) > 1e-12 * np.abs(table).max(axis=0)
        if len(table) < 3 or self._varies.sum() < 2:
            raise ValueError("Fewer than two features differ between the people, so they span no two components.")
        self._sd = np.where(self._varies, table.std(axis=0, ddof=1), np.inf)
        _, sizes, axes = np.linalg.svd(self._z(table), full_matrices=False)
        self._shares = 100 * sizes[:2] ** 2 / (sizes**2).sum()
        self._axes = np.array([axis * np.sign(axis[np.abs(axis).argmax()]) for axis in axes[:2]])

    def _z(self, table: Floats) -> Floats:
        return np.asarray((table - self._mean) / self._sd)

    def scores(self, table: Floats) -> Floats:
        return np.asarray(self._z(table) @ self._axes.T)

    def of(self, table: Floats) -> Components:
        return Components(self.scores(table), self._axes, self._shares)

    def distances(self, table: Floats) -> Floats:
        overall = np.linalg.norm(self._z(table), axis=1) / np.sqrt(self._varies.sum())
        return np.array([np.linalg.norm(self.scores(table), axis=1), overall])


def _checked(features: ArrayLike, subjects: Sequence[Any] | None) -> tuple[Floats, NDArray[np.intp]]:
    table = np.asarray(features, float)
    if table.ndim != 2 or not np.isfinite(table).all():
        raise ValueError("features must be cases x features, with no NaN. Drop the rows or columns that lack a value.")
    owners = np.arange(len(table)) if subjects is None else _numbered(subjects)
    if len(owners) != len(table):
        raise ValueError(f"subjects has {len(owners)} entries, but features has {len(table)} rows.")
    if (count := len(np.unique(owners))) < MIN_PEOPLE:
        raise ValueError(f"This needs {MIN_PEOPLE} people, but has {count}.")
    return table, owners


def _numbered(names: Sequence[Any]) -> NDArray[np.intp]:
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    return np.array([numbers[name] for name in names], np.intp)


def _centres(scores: Floats, count: int) -> Floats:
    """The best of 20 seeded starts, in the order of the first component."""
    from scipy.cluster.vq import kmeans

    if len(scores) <= count:
        raise ValueError(f"There are too few people for {count} clusters. Compare fewer groups.")
    centres = np.asarray(kmeans(scores, count, seed=0)[0])
    return centres[centres[:, 0].argsort()]


def _nearest(scores: Floats, centres: Floats) -> NDArray[np.intp]:
    return np.asarray(np.linalg.norm(scores[:, None] - centres, axis=2).argmin(axis=1))
