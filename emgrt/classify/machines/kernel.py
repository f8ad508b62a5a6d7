"""A classifier on an RBF kernel: the published method's SVM, and the default method of version 1 models."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Literal

import numpy as np

from emgrt.classify.machines.base import Integers, Machine, softmax
from emgrt.recordings.recording import Floats


@dataclass(frozen=True, eq=False)
class KernelMachine(Machine):
    """It scores `rbf(z, vectors) @ weights + bias`, where z are the features in `columns`, standardised.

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
            return softmax(scores)
        votes = np.zeros((len(features), len(self.classes)))
        for score, (first, second) in zip(scores.T, combinations(range(len(self.classes)), 2), strict=True):
            votes[:, first] += score > 0
            votes[:, second] += score <= 0
        return votes / (len(self.classes) - 1)

    @cached_property
    def _norms(self) -> Floats:
        return np.asarray((self.vectors**2).sum(axis=1))
