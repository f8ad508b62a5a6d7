"""The windows that a classifier was fitted to. A model keeps some, so that it can be updated and can adapt."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from emgrt.classify.machines.kernel import KernelMachine
from emgrt.recordings.recording import Floats

_KEPT, _FEWEST_KEPT = 150, 30  # Windows of a class.
_KEPT_VALUES = 1_500_000  # In all, which bounds the file.
_KEPT_TRIALS = 30
_LEAST_SPREAD = 1e-3


@dataclass(frozen=True, eq=False)
class Examples:
    """Features by class. `past` has those of earlier placings of the electrodes, moved to suit this one."""

    trials: dict[str, list[Floats]]
    past: dict[str, Floats] = field(default_factory=dict)

    @classmethod
    def recovered(cls, machine: KernelMachine) -> "Examples":
        """A version 1 model has training windows as its vectors, though not their labels or their trials."""
        features = machine.vectors * np.where(machine.scale < 1e30, machine.scale, 0) + machine.mean
        shares = machine.shares(features)
        trials = {}
        for number, name in enumerate(machine.classes):
            is_own = shares.argmax(axis=1) == number
            is_own[shares[:, number].argmax()] = True  # No class may go without.
            trials[name] = [features[is_own]]
        return cls(trials)

    @property
    def classes(self) -> list[str]:
        return sorted(self.trials)

    @cached_property
    def windows(self) -> dict[str, Floats]:
        return {name: np.concatenate(trials) for name, trials in self.trials.items()}

    def spread(self) -> Floats:
        """Return each feature's SD within a class. With a window or two of each, the SD between them stands in."""
        groups = self.windows.values()
        rows = np.concatenate(list(groups))
        squares = sum(len(each) * each.var(axis=0) for each in groups) + rows.var(axis=0)
        return np.asarray(np.maximum(np.sqrt(squares / (len(rows) - len(groups) + 2)), _LEAST_SPREAD))

    def thinned(self) -> "Examples":
        """Return those to store, evenly taken from each class and trial."""
        width = next(iter(self.windows.values())).shape[1]
        most = min(_KEPT, max(_KEPT_VALUES // (width * (len(self.trials) + len(self.past))), _FEWEST_KEPT))
        trials = {}
        for name, whole in self.trials.items():
            kept = evenly(np.arange(len(whole), dtype=float), _KEPT_TRIALS)
            trials[name] = [evenly(whole[int(trial)], most // len(kept)).round(3) for trial in kept]
        return Examples(trials, {name: evenly(rows, most).round(3) for name, rows in self.past.items()})


def evenly(rows: Floats, most: int) -> Floats:
    count = min(most, len(rows))
    return np.asarray(rows[((np.arange(count) + 0.5) * len(rows) / count).astype(int)])
