"""The classifiers of `anfis`, `ar-mlp` and `som`. They name a movement, and the default classifier must agree."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from emgrt.classify.machines.base import Integers, Machine, softmax
from emgrt.recordings.recording import Floats

FURTHEST = 100.0  # In the spread of the training. An artefact counts as no further out.


@dataclass(frozen=True, eq=False)
class Namer(Machine):
    """It reads the features in `columns`, less `mean` and over `scale`."""

    classes: list[str]
    columns: Integers
    mean: Floats
    scale: Floats

    def shares(self, features: Floats) -> Floats:
        return self._shares(((self._read(features) - self.mean) / self.scale).clip(-FURTHEST, FURTHEST))

    def _read(self, features: Floats) -> Floats:
        return features[:, self.columns]

    @abstractmethod
    def _shares(self, z: Floats) -> Floats: ...


@dataclass(frozen=True, eq=False)
class FuzzyRules(Namer):
    """A first-order Sugeno system on each channel's RMS, with an output for each class."""

    centres: Floats
    widths: Floats
    weights: Floats

    def _read(self, features: Floats) -> Floats:
        return np.exp(features[:, self.columns])

    def _shares(self, z: Floats) -> Floats:
        outputs = (terms(z, strengths(z, self.centres, self.widths)) @ self.weights).clip(1e-6, 1)
        return np.asarray(outputs / np.maximum(outputs.sum(axis=1, keepdims=True), 1))


def strengths(z: Floats, centres: Floats, widths: Floats) -> Floats:
    """Return rows x rules: the product of each rule's Gaussian memberships, as a share of all the rules'."""
    return softmax(-(((z[:, None] - centres) / widths) ** 2).sum(axis=2) / 2)


def terms(z: Floats, strengths: Floats) -> Floats:
    """Return what the outputs are linear in: for each rule, its strength times each input and times 1."""
    inputs = np.column_stack([z, np.ones(len(z))])
    return np.asarray((strengths[:, :, None] * inputs[:, None]).reshape(len(z), -1))


@dataclass(frozen=True, eq=False)
class Perceptron(Namer):
    hidden_weights: Floats
    hidden_bias: Floats
    weights: Floats
    bias: Floats

    def _shares(self, z: Floats) -> Floats:
        return softmax(np.tanh(z @ self.hidden_weights + self.hidden_bias) @ self.weights + self.bias)


@dataclass(frozen=True, eq=False)
class Map(Namer):
    """A window falls on the nearest of the `nodes`. That node's row of `weights` is its field's share of each class."""

    nodes: Floats
    weights: Floats

    def _shares(self, z: Floats) -> Floats:
        return np.asarray(self.weights[cdist(z, self.nodes).argmin(axis=1)])
