"""The features of the usable trials with one set of labels, and their division into folds."""

import warnings
from collections import Counter
from dataclasses import dataclass

import numpy as np

from emgrt.classify.machines.base import Integers
from emgrt.classify.machines.examples import Examples
from emgrt.recordings.recording import Floats

FOLDS = 5
SEED = 0


@dataclass(frozen=True)
class Dataset:
    """Each list has an entry for each trial. A trial's features are a row for each of its windows."""

    features: list[Floats]
    labels: list[str]
    groups: list[str] | None = None

    @classmethod
    def of(cls, examples: Examples) -> "Dataset":
        labels = [name for name, trials in examples.trials.items() for _ in trials]
        return cls([trial for trials in examples.trials.values() for trial in trials], labels)

    def examples(self) -> Examples:
        trials: dict[str, list[Floats]] = {name: [] for name in self.classes}
        for label, features in zip(self.labels, self.features, strict=True):
            trials[label].append(features)
        return Examples(trials)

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
        """Return (training, testing) trials. A fold that would train on a single class is left out.

        The only trial of a class is in every fold's training, and is never tested.
        """
        counts = Counter(self.labels)
        is_lone = np.array([counts[label] == 1 for label in self.labels])
        lone, others = np.flatnonzero(is_lone), np.flatnonzero(~is_lone)
        splits = self.take(others)._splits() if len(others) else []
        folds = [(np.concatenate([others[train], lone]), others[test]) for train, test in splits]
        return [(train, test) for train, test in folds if len(test) and len(self.take(train).classes) > 1]

    def _splits(self) -> list[tuple[Integers, Integers]]:
        from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold

        counts = Counter(self.labels).values()
        if self.is_grouped:
            count = min(FOLDS, len(set(self.groups or ())), max(counts))
            splitter = StratifiedGroupKFold(count, shuffle=True, random_state=SEED)
        else:
            splitter = StratifiedKFold(min(FOLDS, min(counts)), shuffle=True, random_state=SEED)
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # A class may be absent from a fold.
            return list(splitter.split(self.labels, self.labels, self.groups if self.is_grouped else None))
