"""Cross-validation. All of the fitting, with its scaling, selection and tuning, happens inside each fold."""

from collections import Counter
from collections.abc import Callable

import msgspec
import numpy as np

from emgrt.classify.learning.dataset import SEED, Dataset
from emgrt.classify.machines.kernel import Machine


class Score(msgspec.Struct, frozen=True):
    """`accuracy` and `sd` are over the folds. `confusion` has a row for each true class. `baseline` is the
    largest class's share. `recall` is None for a class that no fold could test."""

    classes: list[str]
    trials: list[int]
    accuracy: float
    sd: float
    baseline: float
    window_accuracy: float | None
    recall: list[float | None]
    confusion: list[list[int]]
    folds: int
    grouped: bool
    seed: int


def cross_validate(dataset: Dataset, fit: Callable[[Dataset], Machine]) -> Score:
    classes, counts = dataset.classes, Counter(dataset.labels)
    confusion = np.zeros((len(classes), len(classes)), int)
    accuracies, window_hits = [], []
    for train, test in dataset.folds():
        machine, hits = fit(dataset.take(train)), 0
        for trial in test:
            label, shares = dataset.labels[trial], machine.shares(dataset.features[trial])
            guess = machine.classes[shares.mean(axis=0).argmax()]
            confusion[classes.index(label), classes.index(guess)] += 1
            hits += guess == label
            window_hits += [machine.classes[best] == label for best in shares.argmax(axis=1)]
        accuracies.append(hits / len(test))
    return Score(
        classes=classes,
        trials=[counts[name] for name in classes],
        accuracy=float(np.mean(accuracies)),
        sd=float(np.std(accuracies, ddof=1)) if len(accuracies) > 1 else 0.0,
        baseline=max(counts.values()) / len(dataset.labels),
        window_accuracy=float(np.mean(window_hits)) if machine.kind == "softmax" else None,
        recall=[float(row[n] / row.sum()) if row.any() else None for n, row in enumerate(confusion)],
        confusion=confusion.tolist(),
        folds=len(accuracies),
        grouped=dataset.is_grouped,
        seed=SEED,
    )
