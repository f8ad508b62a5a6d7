"""Each movement's effort at once, by ridge regression on an RBF kernel."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from emgrt.classify.machines.base import standardising
from emgrt.classify.machines.examples import evenly
from emgrt.recordings.recording import Floats

_WIDTH = 0.5  # Gamma times the number of features.
_RIDGE = 0.1
_VECTORS = 400  # This bounds a decision's time and the model's size, however long the training was.
_DEAD_BAND = 0.15
_PRESENT = 0.45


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
        """Return rows x movements, from 0 to 1. Beside the strongest, a small output is mostly cross-talk."""
        efforts, presence = np.hsplit(self.kernel((features - self.mean) / self.scale) @ self.weights, 2)
        is_made = (presence > _PRESENT) | (efforts == efforts.max(axis=1, keepdims=True))
        return np.where(is_made & (efforts >= _DEAD_BAND), np.minimum(efforts, 1), 0)

    def kernel(self, standard: Floats) -> Floats:
        distances = (standard**2).sum(axis=1, keepdims=True) + self._norms - 2 * standard @ self.vectors.T
        return np.asarray(np.exp(-self.gamma * np.maximum(distances, 0)))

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
