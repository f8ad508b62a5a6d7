"""A fitted classifier as plain numbers. Using one needs no scikit-learn."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from emgrt.recordings.recording import Floats

Integers = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Machine:
    """Both methods score `rbf(z, vectors) @ weights + bias`, where z are the features in `columns`, standardised.

    With `softmax` there is a score for each class. With `votes` there is one for each pair of classes,
    and it is positive for the first.
    """

    kind: Literal["softmax", "votes"]
    classes: list[str]
    columns: Integers
    mean: Floats
    scale: Floats
    c: float
    gamma: float
    vectors: Floats
    weights: Floats
    bias: Floats

    def shares(self, features: Floats) -> Floats:
        """Return rows x classes: probabilities, or the share of its contests that each class wins."""
        standard = (features[:, self.columns] - self.mean) / self.scale
        distances = (standard**2).sum(axis=1, keepdims=True) + self._norms - 2 * standard @ self.vectors.T
        scores = np.exp(-self.gamma * np.maximum(distances, 0)) @ self.weights + self.bias
        if self.kind == "softmax":
            odds = np.exp(scores - scores.max(axis=1, keepdims=True))
            return np.asarray(odds / odds.sum(axis=1, keepdims=True))
        votes = np.zeros((len(features), len(self.classes)))
        for score, (first, second) in zip(scores.T, combinations(range(len(self.classes)), 2), strict=True):
            votes[:, first] += score > 0
            votes[:, second] += score <= 0
        return votes / (len(self.classes) - 1)

    def decide(self, features: Floats) -> tuple[str, float]:
        """Return the class and the confidence for the rows of one trial, or for one window."""
        shares = self.shares(features).mean(axis=0)
        return self.classes[shares.argmax()], float(shares.max())

    @cached_property
    def _norms(self) -> Floats:
        return np.asarray((self.vectors**2).sum(axis=1))


def standardising(features: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the scale. A feature that is constant but for rounding gets a scale that silences it."""
    mean, spread = features.mean(axis=0), features.std(axis=0)
    return mean, np.where(spread > 1e-10 * abs(mean), spread, 1e30)
