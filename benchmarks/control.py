"""The table of docs/models.md: accuracy on another sitting, on later days, and after the band has turned."""

import argparse
import logging
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from benchmarks.classification import THRESHOLD, hudgins
from emgrt.classify import prediction
from emgrt.classify.layout import ChannelSet
from emgrt.classify.learning import training
from emgrt.classify.learning.preparation import Options
from emgrt.classify.machines.base import UNKNOWN
from emgrt.classify.model import Model
from emgrt.classify.trials import Trial
from emgrt.recordings.recording import Recording
from emgrt.trials.table import Row

Condition = tuple[
    str, Model, np.ndarray, np.ndarray, bool
]  # Its name, model, training, testing, and whether it adapts.


class Sittings:
    """One person's file: `signal` and `rate`, and for each trial `start`, `end`, `label` and `sitting`."""

    def __init__(self, path: Path) -> None:
        self._path, self._data = path, dict(np.load(path))
        self.sitting, signal = self._data["sitting"], self._data["signal"].astype(float)
        names = [f"ch{number + 1}" for number in range(signal.shape[1])]
        self._layout = ChannelSet(float(self._data["rate"]), names, [""] * len(names))
        self._recording = Recording(signal, self._layout.rate, names, self._layout.units)

    def trials(self, chosen: np.ndarray, length: int | None = None) -> list[Trial]:
        """They are shuffled within each sitting. With `length`, each is cut into windows."""
        order = sorted(np.random.default_rng(0).permutation(np.flatnonzero(chosen)), key=self.sitting.__getitem__)
        found = []
        for start, end, label in zip(
            *(self._data[key][order].tolist() for key in ("start", "end", "label")), strict=True
        ):
            row, step = (
                Row(self._path.stem, self._path, None, None, None, {"movement": label}, {}),
                length or end - start,
            )
            found += [Trial(row, self._recording, first, first + step) for first in range(start, end - step + 1, step)]
        return found

    def windows(self, chosen: np.ndarray) -> tuple[list[Trial], np.ndarray]:
        windows = self.trials(chosen, round(0.2 * self._layout.rate))
        return windows, np.array([each.row.labels["movement"] for each in windows])

    def model(self, chosen: np.ndarray, **options: object) -> Model:
        return training.train(self.trials(chosen), self._layout, Options(**options))[0]

    def shares(self, model: Model, test: np.ndarray, threshold: float = 0, adapts: bool = False) -> np.ndarray:
        """Return those of the windows that are right, unknown and wrong."""
        windows, true = self.windows(test)
        said = np.array(
            [row["predicted_movement"] for row in prediction.predict(model, windows, [], threshold, adapts)]
        )
        return np.mean([said == true, said == UNKNOWN, (said != true) & (said != UNKNOWN)], axis=1)

    def peer(self, train: np.ndarray, test: np.ndarray) -> float:
        def features(windows: list[Trial]) -> np.ndarray:
            return hudgins(np.array([(each.signal - each.signal.mean(axis=0)).T for each in windows]))

        (known, labels), (new, true) = self.windows(train), self.windows(test)
        return LinearDiscriminantAnalysis().fit(features(known), labels).score(features(new), true)

    def conditions(self) -> Iterator[Condition]:
        sitting, number = self.sitting, np.arange(len(self.sitting))
        if self._path.name.startswith("cycles"):
            for name, train in (("Another sitting", sitting == 0), ("From one repetition", number < 11)):
                yield name, self.model(train), train, sitting == 1, False
        elif self._path.name.startswith("days"):
            for name, adapts in (("22 later days", False), ("The same, with --adapt", True)):
                yield name, self.model(sitting < 3), sitting < 3, sitting >= 3, adapts
        else:
            first, ring = sitting == 0, self.model(sitting == 0, is_ring=True)
            yield "The band turned", self.model(first), first, ~first, False
            yield "The same, with --ring", ring, first, ~first, False
            yield "The same, with --ring and --adapt", ring, first, ~first, True
            is_first_round = (number - 25) % 10 < 5
            for train, test in (((sitting == n) & is_first_round, (sitting == n) & ~is_first_round) for n in (1, 4)):
                yield "Then --update with one round", self.model(train, old=ring), train, test, False


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    logging.disable(logging.WARNING)
    rows = defaultdict(list)
    for person in map(Sittings, sorted(parser.parse_args().folder.glob("*.npz"))):
        for name, model, train, test, adapts in person.conditions():
            right, at_threshold = (person.shares(model, test, threshold, adapts) for threshold in (0, THRESHOLD))
            rows[name].append([person.peer(train, test), right[0], *at_threshold])
    print(f"| Condition | Hudgins, LDA | emgrt | At {THRESHOLD}: right | Unknown | Wrong |")
    for name, scores in rows.items():
        print(f"| {name} | {' | '.join(f'{share:.3f}' for share in np.mean(scores, axis=0))} |")


if __name__ == "__main__":
    main()
