"""Cross-validation. All of the fitting, with its scaling, selection and tuning, happens inside each fold."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from emgrt.classify.learning.dataset import SEED, Dataset
from emgrt.classify.machines.base import Machine
from emgrt.classify.machines.kernel import KernelMachine
from emgrt.classify.score import Score


def cross_validate(dataset: Dataset, fit: Callable[[Dataset], Machine]) -> Score | None:
    """Return None if no trial can be held out."""
    classes, counts = dataset.classes, Counter(dataset.labels)
    confusion, windows = np.zeros((2, len(classes), len(classes)), int)
    accuracies = []
    for train, test in dataset.folds():
        machine, hits = fit(dataset.take(train)), 0
        numbers = np.array([classes.index(name) for name in machine.classes])
        for trial in test:
            true, shares = classes.index(dataset.labels[trial]), machine.shares(dataset.features[trial])
            guess = numbers[shares.mean(axis=0).argmax()]
            confusion[true, guess] += 1
            hits += guess == true
            windows[true] += np.bincount(numbers[shares.argmax(axis=1)], minlength=len(classes))
        accuracies.append(hits / len(test))
    if not accuracies:
        return None
    has_windows = not isinstance(machine, KernelMachine)
    return Score(
        classes=classes,
        trials=[counts[name] for name in classes],
        accuracy=float(np.mean(accuracies)),
        sd=float(np.std(accuracies, ddof=1)) if len(accuracies) > 1 else 0.0,
        baseline=max(counts.values()) / len(dataset.labels),
        window_accuracy=float(windows.trace() / windows.sum()) if has_windows else None,
        recall=[float(row[n] / row.sum()) if row.any() else None for n, row in enumerate(confusion)],
        confusion=confusion.tolist(),
        folds=len(accuracies),
        grouped=dataset.is_grouped,
        seed=SEED,
        window_confusion=windows.tolist() if has_windows else None,
    )
