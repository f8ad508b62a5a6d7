"""The published pipeline's classifier: an RBF SVM, tuned by a search inside the trials that it is given."""

from itertools import combinations

import numpy as np
import sklearn
from scipy.spatial.distance import cdist
from sklearn.svm import SVC

from emgrt.classify.learning import selection
from emgrt.classify.learning.dataset import Dataset
from emgrt.classify.machines.base import standardising
from emgrt.classify.machines.kernel import KernelMachine
from emgrt.recordings.recording import Floats

COSTS = 2.0 ** np.arange(-5, 16, 2)
GAMMAS = 2.0 ** np.arange(-15, 4, 2)


def fit(dataset: Dataset, select: bool = False) -> tuple[KernelMachine, selection.Selection | None]:
    features, targets = dataset.rows()
    selected = selection.backward(features, targets) if select else None
    columns = np.array(selected.kept) if selected else np.arange(features.shape[1])
    features = features[:, columns]
    c, gamma = search(dataset, features)
    mean, scale = standardising(features)
    svc = SVC(C=c, gamma=gamma).fit((features - mean) / scale, targets)
    return KernelMachine("votes", dataset.classes, columns, mean, scale, c, gamma, *_unpacked(svc)), selected


def search(dataset: Dataset, features: Floats) -> tuple[float, float]:
    """Return the best C and gamma. Ties go to the smaller C, then the smaller gamma."""
    targets = dataset.rows()[1]
    if not (folds := dataset.folds()):
        return 1.0, 1 / features.shape[1]
    scores = np.zeros((len(COSTS), len(GAMMAS)))
    for train, test in folds:
        mean, scale = standardising(features[train])
        standard = (features - mean) / scale
        distances = cdist(standard, standard[train], "sqeuclidean")
        for column, gamma in enumerate(GAMMAS):
            kernel = np.exp(-gamma * distances)  # One kernel serves every C.
            known, new = kernel[train], kernel[test]
            with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
                for row, c in enumerate(COSTS):
                    svc = SVC(C=c, kernel="precomputed").fit(known, targets[train])
                    scores[row, column] += np.mean(svc.predict(new) == targets[test])
    best_c, best_gamma = divmod(int(scores.round(9).argmax()), len(GAMMAS))
    return float(COSTS[best_c]), float(GAMMAS[best_gamma])


def _unpacked(svc: SVC) -> tuple[Floats, Floats, Floats]:
    """Spread LIBSVM's packed coefficients into a column for each pair of classes."""
    count = len(svc.classes_)
    owners = np.repeat(np.arange(count), svc.n_support_)
    weights = [
        np.where(owners == first, svc.dual_coef_[second - 1], np.where(owners == second, svc.dual_coef_[first], 0))
        for first, second in combinations(range(count), 2)
    ]
    sign = -1 if count == 2 else 1  # scikit-learn turns the sign for two classes.
    return svc.support_vectors_, sign * np.column_stack(weights), sign * svc.intercept_
