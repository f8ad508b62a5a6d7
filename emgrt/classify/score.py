"""A classifier's cross-validated score, and what it says of each class."""

import msgspec
import numpy as np

from emgrt.classify.machines.base import is_rest
from emgrt.recordings.recording import Floats

GOOD = 0.85  # The share of a class's windows that must be right.

_CONFUSED = 0.1
_MOST_PAIRS = 3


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
    window_confusion: list[list[int]] | None = None

    def qualities(self) -> dict[str, float | None]:
        """Return the share of each class's windows that are right, or None if it was not tested."""
        shares = self._shares()
        return {name: float(shares[n, n]) if shares[n].any() else None for n, name in enumerate(self.classes)}

    def confusions(self) -> list["Confusion"]:
        """Return the worst pairs first."""
        shares, found = self._shares(), []
        for taken, taker in np.argwhere(shares >= _CONFUSED).tolist():
            if (shares[taken, taker], taken) > (shares[taker, taken], taker):
                # Rest cannot be done in another way, but a movement can be made more firmly.
                redo = taker if is_rest(self.classes[taken]) else taken
                names = (self.classes[number] for number in (taken, taker, redo))
                found.append(Confusion(float(shares[taken, taker]), *names))
        return sorted(found, key=lambda each: -each.share)[:_MOST_PAIRS]

    def _shares(self) -> Floats:
        counts = np.array(self.window_confusion or self.confusion)
        return np.asarray(counts / np.maximum(counts.sum(axis=1, keepdims=True), 1))


class Confusion(msgspec.Struct, frozen=True):
    share: float
    movement: str
    taken_for: str
    redo: str

    def __str__(self) -> str:
        pair = f"{self.movement} and {self.taken_for} are confused"
        return f"{pair}: {100 * self.share:.0f} % of {self.movement} is taken for {self.taken_for}. Redo {self.redo}."
