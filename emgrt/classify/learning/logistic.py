"""The default method's classifier: logistic regression on an RBF kernel."""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import LogisticRegression

from emgrt.classify.learning.dataset import SEED, Dataset
from emgrt.classify.machines.kernel import Machine, standardising

_C = 10.0
_WIDTH = 0.7  # Gamma times the number of features.
_VECTORS = 500  # This bounds a decision's time and the model's size, however long the training was.
_MAX_WINDOWS = 20_000


def fit(dataset: Dataset) -> Machine:
    """There is no bias, so a signal unlike all the training gets equal odds for each class, and is `unknown`."""
    features, targets = dataset.rows()
    order = np.random.default_rng(SEED).permutation(len(features))
    share = max(_MAX_WINDOWS // len(dataset.classes), 1)
    kept = np.concatenate([order[targets[order] == target][:share] for target in range(len(dataset.classes))])
    mean, scale = standardising(features[kept])
    standard = ((features[kept] - mean) / scale).round(4)  # Further digits would only lengthen the file.
    gamma = _WIDTH / features.shape[1]
    kernel = Nystroem(gamma=gamma, n_components=min(_VECTORS, len(kept)), random_state=SEED).fit(standard)
    regression = LogisticRegression(C=_C, fit_intercept=False, class_weight="balanced", max_iter=300)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        regression.fit(kernel.transform(standard), targets[kept])
    weights = kernel.normalization_.T @ regression.coef_.T
    if len(dataset.classes) == 2:
        weights = np.hstack([-weights / 2, weights / 2])
    columns, bias = np.arange(features.shape[1]), np.zeros(len(dataset.classes))
    return Machine("softmax", dataset.classes, columns, mean, scale, _C, gamma, kernel.components_, weights, bias)
