"""`train --method regression`: each trial's effort, made-up pairs of movements, and the score."""

import logging
from dataclasses import dataclass

import numpy as np

from emgrt.classify.features.windows import WindowFeatures
from emgrt.classify.learning.dataset import SEED, Dataset
from emgrt.classify.machines import regressor
from emgrt.classify.machines.base import REST, Integers, is_rest
from emgrt.classify.machines.examples import evenly
from emgrt.classify.machines.regressor import Regressor
from emgrt.classify.trials import EFFORT, Trial
from emgrt.errors import FormatError
from emgrt.recordings import sheets
from emgrt.recordings.recording import Floats
from emgrt.trials.table import Row

log = logging.getLogger(__name__)

_WORDS = {"light": 1 / 3, "medium": 2 / 3, "normal": 2 / 3, "hard": 1.0, "firm": 1.0}
_MOST_WINDOWS, _MOST_PAIRS = 6000, 2000
_BATCH = 50


@dataclass(frozen=True)
class Efforts:
    """`targets` is trials x movements."""

    trials: list[Trial]
    dataset: Dataset
    features: WindowFeatures
    movements: list[str]
    targets: Floats

    @classmethod
    def of(cls, trials: list[Trial], dataset: Dataset, features: WindowFeatures) -> "Efforts":
        if not any(map(is_rest, dataset.classes)):
            raise FormatError(f"{trials[0].row.place}: regression needs trials of `{REST}`. Record some.")
        parts = [_parts(label, dataset.classes) for label in dataset.labels]
        movements = sorted({name for names in parts for name in names})
        is_made = np.array([[name in names for name in movements] for names in parts])
        if any(trial.row.labels.get(EFFORT) for trial in trials):
            efforts = np.array([_stated(t.row) if names else 0 for t, names in zip(trials, parts, strict=True)])
            efforts = efforts / efforts.max()
        else:
            log.warning("There is no column `%s`, so each trial's effort is taken from the size of its signal.", EFFORT)
            levels = np.array([np.median(features.levels(rows)) for rows in dataset.features])
            labels = np.array(dataset.labels)
            efforts = levels / [levels[labels == label].max() for label in labels]
        return cls(trials, dataset, features, movements, is_made * efforts[:, None])

    def fit(self, trials: Integers) -> Regressor:
        rows = [evenly(self.dataset.features[trial], max(_MOST_WINDOWS // len(trials), 1)) for trial in trials]
        targets = np.repeat(self.targets[trials], [len(each) for each in rows], axis=0)
        pairs, pair_targets = self.pairs(trials, min(len(targets), _MOST_PAIRS))
        return regressor.fit(self.movements, np.concatenate([*rows, pairs]), np.concatenate([targets, pair_targets]))

    def cross_validate(self) -> dict[str, float] | None:
        """Return each movement's R squared, over the windows of all held-out trials."""
        found, wanted = [], []
        for train, test in self.dataset.folds():
            fitted = self.fit(train)
            for trial in test:
                found.append(fitted.efforts(self.dataset.features[trial]))
                wanted.append(np.broadcast_to(self.targets[trial], found[-1].shape))
        if not found:
            return None
        errors = ((np.concatenate(found) - np.concatenate(wanted)) ** 2).mean(axis=0)
        spreads = np.concatenate(wanted).var(axis=0)
        return {name: float(1 - e / s) for name, e, s in zip(self.movements, errors, spreads, strict=True) if s}

    def pairs(self, trials: Integers, count: int) -> tuple[Floats, Floats]:
        """The signals of two muscles add up. So the sum of two movements' windows stands for both at once."""
        rng, singles = np.random.default_rng(SEED), trials[np.count_nonzero(self.targets[trials], axis=1) == 1]
        chosen = rng.choice(singles, (count, 2)) if len(singles) else np.empty((0, 2), int)
        chosen = chosen[np.ptp(self.targets[chosen].argmax(axis=2), axis=1) > 0]
        features, targets = [np.empty((0, len(self.features.names)))], [np.empty((0, len(self.movements)))]
        for batch in (chosen[start : start + _BATCH] for start in range(0, len(chosen), _BATCH)):
            sums = np.array([self._window(first, rng) + self._window(second, rng) for first, second in batch])
            is_whole = self.features.is_whole(sums)
            features.append(self.features.of_windows(sums[is_whole]))
            targets.append(self.targets[batch[is_whole]].sum(axis=1))
        return np.concatenate(features), np.concatenate(targets)

    def _window(self, number: int, rng: np.random.Generator) -> Floats:
        trial, length = self.trials[number], self.features.length
        end = max(trial.end - int(rng.integers(max(len(trial.signal) - length, 0) + 1)), length)
        return trial.recording.signal[end - length : end].T


def _parts(label: str, classes: list[str]) -> list[str]:
    """`close+pronation` is both, if each is a class too."""
    parts = [part.strip() for part in label.split("+")]
    return [name for name in (parts if set(parts) <= set(classes) else [label]) if not is_rest(name)]


def _stated(row: Row) -> float:
    cell = row.labels.get(EFFORT, "")
    effort = _WORDS.get(cell.lower()) or sheets.number(cell.removesuffix("%").strip())
    if effort is None or not 0 < effort < np.inf:
        raise FormatError(f"{row.place}: the effort is {cell[:40]!r}. Write light, medium, hard or a number above 0.")
    return effort
