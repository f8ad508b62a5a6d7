"""The features of the usable trials with one set of labels, and their division into folds."""

import warnings
from collections import Counter
from dataclasses import dataclass

import numpy as np
from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold

from emgrt.classify.machines.kernel import Integers
from emgrt.recordings.recording import Floats

FOLDS = 5
SEED = 0


@dataclass(frozen=True)
class Dataset:
    """Each list has an entry for each trial. A trial's features are a row for each of its windows."""

    features: list[Floats]
    labels: list[str]
    groups: list[str] | None = None

    def take(self, trials: Integers) -> "Dataset":
        groups = [self.groups[trial] for trial in trials] if self.groups else None
        return Dataset([self.features[trial] for trial in trials], [self.labels[trial] for trial in trials], groups)

    @property
    def classes(self) -> list[str]:
        return sorted(set(self.labels))

    @property
    def is_grouped(self) -> bool:
        return len(set(self.groups or ())) > 1

    def rows(self) -> tuple[Floats, Integers]:
        """Return all the rows, and the number of each one's class."""
        numbers = {name: number for number, name in enumerate(self.classes)}
        targets = np.repeat([numbers[label] for label in self.labels], [len(rows) for rows in self.features])
        return np.concatenate(self.features), targets

    def folds(self) -> list[tuple[Integers, Integers]]:
        """Return (training, testing) trials. A fold that would train on a single class is left out."""
        counts = Counter(self.labels).values()
        if max(counts) < 2:
            return []
        if self.is_grouped:
            count = min(FOLDS, len(set(self.groups or ())), max(counts))
            splitter = StratifiedGroupKFold(count, shuffle=True, random_state=SEED)
        else:
            splitter = StratifiedKFold(min(FOLDS, max(2, min(counts))), shuffle=True, random_state=SEED)
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # A class may be absent from a fold.
            splits = list(splitter.split(self.labels, self.labels, self.groups if self.is_grouped else None))
        return [(train, test) for train, test in splits if len(test) and len(self.take(train).classes) > 1]
