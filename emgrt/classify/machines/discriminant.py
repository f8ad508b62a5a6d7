"""The default classifier: each class is a few Gaussian clusters, which all share one shrunken covariance."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from emgrt.classify.features.ring import Ring
from emgrt.classify.machines.base import Integers, Machine, softmax
from emgrt.classify.machines.examples import Examples, evenly
from emgrt.recordings.recording import Floats

_CLUSTERS = 6  # Of a class. They follow its efforts, and the ways in which it was made.
_FEWEST_IN_A_CLUSTER = 8
_PULL = 10  # The class's mean counts as this many windows in each of its clusters.
_BETWEEN = 0.65  # How much of the distance between a class's clusters counts as noise.
_SHRINKAGE = 0.55
# The features repeat each other, so raw odds are far too sure: between clusters, and still more between classes.
_FEATURES_PER_DEGREE, _TEMPERATURE = 75, 1.4
_STRANGE = 15.0  # This mean square distance from a cluster halves the trust. Another day gives 2-8.
# The log odds against a turned band, and against that once a new round has shown where it lies.
_TURN_COST, _PLACED_TURN_COST = 0.5, 10.0
_MOST_WINDOWS = 20_000


@dataclass(frozen=True, eq=False)
class Discriminant(Machine):
    """With z the standardised features, `z @ weights + bias` is each cluster's score. `owners` are their classes."""

    classes: list[str]
    mean: Floats
    scale: Floats
    owners: Integers
    centres: Floats
    weights: Floats
    bias: Floats
    temperature: float

    def shares(self, features: Floats) -> Floats:
        """The less a row is like the training, the nearer its shares come to equal odds."""
        odds, trust = self.odds(features)
        return trust * odds + (1 - trust) / len(self.classes)

    def odds(self, features: Floats) -> tuple[Floats, Floats]:
        """Return each class's probability if the row is of some class, and a column of the trust that it is."""
        standard = (features - self.mean) / self.scale
        scores = standard @ self.weights + self.bias
        novelty = ((standard - self.centres[scores.argmax(axis=1)]) ** 2).mean(axis=1, keepdims=True)
        by_class = np.logaddexp.reduceat(scores, self._firsts, axis=1)
        # It is never quite 0, so that the likeliest class can still be told.
        trust = 1 / (1 + np.minimum(novelty / _STRANGE, 100) ** 4)
        return softmax(by_class / (self.temperature * np.maximum(novelty, 1))), trust

    @cached_property
    def _firsts(self) -> Integers:
        return np.searchsorted(self.owners, np.arange(len(self.classes)))


def fit(examples: Examples, ring: Ring | None = None, recent: Mapping[str, Floats] | None = None) -> Discriminant:
    """`recent` has windows that the classifier has labelled itself. Each class gets a further cluster for them."""
    classes, clusters = examples.classes, _Clusters(examples)
    scatter, count = np.zeros((len(clusters.spread),) * 2), 0
    for name in classes:
        noise = clusters.add(name, evenly(examples.windows[name], _MOST_WINDOWS // len(classes)), _CLUSTERS)
        scatter, count = scatter + noise.T @ noise, count + len(noise)
    if ring:
        scatter = ring.evened(scatter)
        clusters.copy_round(ring, _PLACED_TURN_COST if examples.past else _TURN_COST)
    for name, windows in examples.past.items():
        clusters.add(name, windows, _CLUSTERS)
    for name, windows in (recent or {}).items():
        noise = clusters.add(name, windows, 1)
        scatter, count = scatter + noise.T @ noise, count + len(noise)
    return _solved(classes, clusters, scatter / count)


class _Clusters:
    def __init__(self, examples: Examples) -> None:
        self._classes = examples.classes
        self.spread = examples.spread()
        self.centres: list[Floats] = []
        self.owners: list[int] = []
        self.priors: list[float] = []

    def add(self, name: str, windows: Floats, most: int) -> Floats:
        """Return what is left of each window as noise."""
        mean = windows.mean(axis=0)
        noise: Floats = windows - mean
        for members in _split(noise / self.spread, min(most, len(windows) // _FEWEST_IN_A_CLUSTER)):
            offset = noise[members].mean(axis=0)
            noise[members] -= (1 - _BETWEEN) * offset
            self.centres.append(mean + offset * len(members) / (len(members) + _PULL))
            self.owners.append(self._classes.index(name))
            self.priors.append(np.log(len(members) / len(windows)))
        return noise

    def copy_round(self, ring: Ring, cost: float) -> None:
        centres = np.array(self.centres)
        self.centres = [centre for turn in ring.turns for centre in ring.turned(centres, turn)]
        self.priors = [prior - cost * min(1, abs(turn) * 8 / ring.size) for turn in ring.turns for prior in self.priors]
        self.owners *= len(ring.turns)


def _split(rows: Floats, count: int) -> list[Integers]:
    """Halve the widest cluster across its longest axis, until there are `count`. Nothing is left to chance."""
    clusters = [(0.0, np.arange(len(rows)))]
    while len(clusters) < count:
        members = clusters[-1][1]
        centred = rows[members] - rows[members].mean(axis=0)
        axis = centred[(centred**2).sum(axis=1).argmax()]
        for _ in range(8):
            axis = centred.T @ (centred @ axis)
            axis /= np.linalg.norm(axis) or 1
        side = centred @ axis > 0
        if side.all() or not side.any():
            break
        halves = [(float(rows[half].var(axis=0).sum() * len(half)), half) for half in (members[side], members[~side])]
        clusters = sorted(clusters[:-1] + halves, key=lambda cluster: cluster[0])
    return [members for _, members in clusters]


def _solved(classes: list[str], clusters: _Clusters, covariance: Floats) -> Discriminant:
    """Further digits would only lengthen the file."""
    scale = np.maximum(np.sqrt(np.diag(covariance)), clusters.spread / 2)
    mean, order = np.mean(clusters.centres, axis=0), np.argsort(clusters.owners, kind="stable")
    centres = ((np.array(clusters.centres)[order] - mean) / scale).round(3)
    shrunken = (1 - _SHRINKAGE) * covariance / np.outer(scale, scale) + _SHRINKAGE * np.eye(len(scale))
    softness = max(len(scale) / _FEATURES_PER_DEGREE, 1)
    weights = (linalg.cho_solve(linalg.cho_factor(shrunken), centres.T) / softness).round(5)
    bias = np.array(clusters.priors)[order] - (centres * weights.T).sum(axis=1) / 2
    return Discriminant(classes, mean, scale, np.array(clusters.owners)[order], centres, weights, bias, _TEMPERATURE)
