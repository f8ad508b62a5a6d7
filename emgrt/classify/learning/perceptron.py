"""A multilayer perceptron, by scikit-learn."""

import warnings

import numpy as np

from emgrt.classify.learning.dataset import SEED
from emgrt.classify.machines.base import Integers, standardising
from emgrt.classify.machines.namers import Perceptron
from emgrt.recordings.recording import Floats

_HIDDEN, _DECAY, _STEPS = 32, 1.0, 200


def fit(classes: list[str], columns: Integers, rows: Floats, targets: Integers) -> Perceptron:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPClassifier

    mean, scale = standardising(rows)
    network = MLPClassifier((_HIDDEN,), "tanh", solver="lbfgs", alpha=_DECAY, max_iter=_STEPS, random_state=SEED)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        network.fit((rows - mean) / scale, targets)
    (hidden_weights, weights), (hidden_bias, bias) = network.coefs_, network.intercepts_
    if len(classes) == 2:  # It has one output then, the log odds of the second.
        weights, bias = np.pad(weights, ((0, 0), (1, 0))), np.pad(bias, (1, 0))
    return Perceptron(classes, columns, mean, scale, hidden_weights, hidden_bias, weights, bias)
