"""The default classifier: each class is a few Gaussian clusters, which all share one shrunken covariance."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from emgrt.classify.features.ring import Ring
from emgrt.classify.machines.base import Integers, Machine, familiarity, softmax
from emgrt.classify.machines.examples import Examples, evenly
from emgrt.recordings.recording import Floats

_CLUSTERS = 6  # Of a class. They follow its efforts, and the ways in which it was made.
_FEWEST_IN_A_CLUSTER = 8
_PULL = 16  # The class's mean counts as this many windows in each of its clusters.
_BETWEEN = 0.65  # How much of the distance between a class's clusters counts as noise.
_SHRINKAGE = 0.55
_DRIFT = 0.06  # A feature that differs much between clusters also changes most when the electrodes shift.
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
        scores, novelty = self.scores(features)
        trust = familiarity(novelty / _STRANGE)
        return trust * softmax(scores / np.maximum(novelty, 1)) + (1 - trust) / len(self.classes)

    def scores(self, features: Floats) -> tuple[Floats, Floats]:
        """Return each class's log odds, and a column of each row's mean square distance from its best cluster."""
        standard = (features - self.mean) / self.scale
        scores = standard @ self.weights + self.bias
        novelty = ((standard - self.centres[scores.argmax(axis=1)]) ** 2).mean(axis=1, keepdims=True)
        return np.logaddexp.reduceat(scores, self._firsts, axis=1) / self.temperature, novelty

    @cached_property
    def _firsts(self) -> Integers:
        return np.searchsorted(self.owners, np.arange(len(self.classes)))


def fit(examples: Examples, ring: Ring | None = None) -> Discriminant:
    return Clusters.of(examples, ring).solved()


@dataclass(frozen=True, eq=False)
class Clusters:
    """A discriminant in the making. `scatter` is that of `count` windows about their centres."""

    classes: list[str]
    spread: Floats
    scatter: Floats
    count: int = 0
    centres: tuple[Floats, ...] = ()
    owners: tuple[int, ...] = ()
    priors: tuple[float, ...] = ()

    @classmethod
    def of(cls, examples: Examples, ring: Ring | None) -> "Clusters":
        spread, most = examples.spread(), _MOST_WINDOWS // len(examples.classes)
        windows = {name: evenly(examples.windows[name], most) for name in examples.classes}
        clusters = cls(examples.classes, spread, np.zeros((len(spread),) * 2)).plus(windows, _CLUSTERS)
        if ring:
            clusters = clusters._round(ring, _PLACED_TURN_COST if examples.past else _TURN_COST)
        if examples.past:  # Their noise was that of another placing.
            clusters = replace(clusters.plus(examples.past, _CLUSTERS), scatter=clusters.scatter, count=clusters.count)
        return clusters

    def plus(self, windows: Mapping[str, Floats], most: int) -> "Clusters":
        """Add up to `most` clusters to each of these classes."""
        centres, owners, priors, noises = [*self.centres], [*self.owners], [*self.priors], [self.scatter[:0]]
        for name, rows in windows.items():
            mean = rows.mean(axis=0)
            noises.append(noise := rows - mean)
            for members in _split(noise / self.spread, min(most, len(rows) // _FEWEST_IN_A_CLUSTER)):
                offset = noise[members].mean(axis=0)
                noise[members] -= (1 - _BETWEEN) * offset
                centres.append(mean + offset * len(members) / (len(members) + _PULL))
                owners.append(self.classes.index(name))
                priors.append(np.log(len(members) / len(rows)))
        noise = np.concatenate(noises)
        scatter, count = self.scatter + noise.T @ noise, self.count + len(noise)
        return Clusters(self.classes, self.spread, scatter, count, (*centres,), (*owners,), (*priors,))

    def solved(self) -> Discriminant:
        """Further digits would only lengthen the file."""
        covariance = self.scatter / self.count
        scale = np.maximum(np.sqrt(np.diag(covariance)), self.spread / 2)
        mean, order = np.mean(self.centres, axis=0), np.argsort(self.owners, kind="stable")
        centres = ((np.array(self.centres)[order] - mean) / scale).round(3)
        diagonal = _SHRINKAGE + _DRIFT * centres.var(axis=0)
        shrunken = (1 - _SHRINKAGE) * covariance / np.outer(scale, scale) + np.diag(diagonal)
        softness = max(len(scale) / _FEATURES_PER_DEGREE, 1)
        weights = (linalg.cho_solve(linalg.cho_factor(shrunken), centres.T) / softness).round(5)
        bias = np.array(self.priors)[order] - (centres * weights.T).sum(axis=1) / 2
        owners = np.array(self.owners)[order]
        return Discriminant(self.classes, mean, scale, owners, centres, weights, bias, _TEMPERATURE)

    def _round(self, ring: Ring, cost: float) -> "Clusters":
        """Copy each cluster to each turn of the band."""
        costs = [cost * min(1, abs(turn) * 8 / ring.size) for turn in ring.turns]
        return replace(
            self,
            scatter=ring.evened(self.scatter),
            centres=tuple(centre for turn in ring.turns for centre in ring.turned(np.array(self.centres), turn)),
            owners=self.owners * len(ring.turns),
            priors=tuple(prior - cost for cost in costs for prior in self.priors),
        )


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
