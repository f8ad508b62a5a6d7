"""What all classifiers have in common."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from emgrt.recordings.recording import Floats

UNKNOWN = "unknown"
REST = "rest"

Integers = NDArray[np.int64]


class Machine(ABC):
    classes: list[str]

    @abstractmethod
    def shares(self, features: Floats) -> Floats:
        """Return rows x classes, each from 0 to 1."""

    def decide(self, features: Floats) -> tuple[str, float]:
        """Return the class and the confidence for the rows of one trial, or for one window."""
        shares = self.shares(features).mean(axis=0)
        return self.classes[shares.argmax()], float(shares.max())


def is_rest(label: str) -> bool:
    return label.casefold() == REST


def softmax(scores: Floats) -> Floats:
    odds = np.exp(scores - scores.max(axis=1, keepdims=True))
    return np.asarray(odds / odds.sum(axis=1, keepdims=True))


def familiarity(strangeness: Floats) -> Floats:
    """It is a half at 1. It is never quite 0, so that the likeliest class can still be told."""
    return np.asarray(1 / (1 + np.minimum(strangeness, 100) ** 4))


def standardising(features: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the scale. A feature that is constant but for rounding gets a scale that silences it."""
    mean, spread = features.mean(axis=0), features.std(axis=0)
    return mean, np.where(spread > 1e-10 * abs(mean), spread, 1e30)
