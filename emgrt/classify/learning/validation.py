"""Cross-validation. All of the fitting, with its scaling, selection and tuning, happens inside each fold."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from emgrt.classify.learning.dataset import SEED, Dataset
from emgrt.classify.machines.base import Machine
from emgrt.classify.machines.kernel import KernelMachine
from emgrt.classify.score import Confusion, Score

_FEWEST_TO_HALVE = 5  # Windows.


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


def confused_within(dataset: Dataset, fit: Callable[[Dataset], Machine]) -> list[Confusion]:
    """Test each half of every trial on the other. That is too kind for a score, but finds movements made alike."""
    if min(map(len, dataset.features)) < _FEWEST_TO_HALVE:
        return []
    # The middle window overlaps both halves.
    halves = [half for rows in dataset.features for half in (rows[: len(rows) // 2], rows[len(rows) // 2 + 1 :])]
    labels = [label for label in dataset.labels for _ in range(2)]
    score = cross_validate(Dataset(halves, labels, ["first", "second"] * len(dataset.labels)), fit)
    return score.confusions() if score else []
