"""Each movement's effort at once, by ridge regression on an RBF kernel."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from emgrt.classify.machines.base import familiarity, standardising
from emgrt.classify.machines.examples import evenly
from emgrt.recordings.recording import Floats

_WIDTH = 0.5  # Gamma times the number of features.
_RIDGE = 0.1
_VECTORS = 400  # This bounds a decision's time and the model's size, however long the training was.
_DEAD_BAND = 0.15
_PRESENT = 0.5
_STRANGE = 4.0  # This mean square distance from the nearest vector halves the trust.


@dataclass(frozen=True, eq=False)
class Regressor:
    """Its outputs are each movement's effort, and then whether each is made at all.

    It has no bias, so a signal unlike all the training asks for nothing.
    """

    movements: list[str]
    mean: Floats
    scale: Floats
    gamma: float
    vectors: Floats
    weights: Floats

    def efforts(self, features: Floats) -> Floats:
        return self.judge(features)[0]

    def judge(self, features: Floats) -> tuple[Floats, Floats]:
        """Return rows x movements from 0 to 1, and how far each row can be trusted.

        Beside the strongest, a small output is mostly cross-talk.
        """
        distances = self._distances((features - self.mean) / self.scale)
        efforts, presence = np.hsplit(np.exp(-self.gamma * distances) @ self.weights, 2)
        is_made = (presence > _PRESENT) | (efforts == efforts.max(axis=1, keepdims=True))
        trust = familiarity(distances.min(axis=1) / len(self.mean) / _STRANGE)
        return np.where(is_made & (efforts >= _DEAD_BAND), np.minimum(efforts, 1), 0), trust

    def kernel(self, standard: Floats) -> Floats:
        return np.exp(-self.gamma * self._distances(standard))

    def _distances(self, standard: Floats) -> Floats:
        distances = (standard**2).sum(axis=1, keepdims=True) + self._norms - 2 * standard @ self.vectors.T
        return np.asarray(np.maximum(distances, 0))

    @cached_property
    def _norms(self) -> Floats:
        return np.asarray((self.vectors**2).sum(axis=1))


def fit(movements: list[str], features: Floats, efforts: Floats) -> Regressor:
    mean, scale = standardising(features)
    standard = (features - mean) / scale
    vectors = evenly(standard, _VECTORS).round(3)
    fitted = Regressor(
        movements, mean, scale, _WIDTH / features.shape[1], vectors, np.zeros((len(vectors), 2 * len(movements)))
    )
    kernel = fitted.kernel(standard)
    penalty = _RIDGE * fitted.kernel(vectors) + 1e-6 * np.eye(len(vectors))
    fitted.weights[:] = linalg.cho_solve(
        linalg.cho_factor(kernel.T @ kernel + penalty), kernel.T @ np.hstack([efforts, efforts > 0])
    )
    return fitted
