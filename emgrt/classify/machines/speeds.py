"""How fast a movement should go: by how hard it is made, against how hard it was made in training."""

import numpy as np

from emgrt.classify.features.windows import WindowFeatures
from emgrt.classify.machines.base import is_rest
from emgrt.classify.machines.examples import Examples

_FIRMEST = 95  # The percentile of a class's windows.
_FAR = 3.0
_STILL, _FULL = 0.05, 0.8  # Of the way from rest to the firmest.


class Speeds:
    def __init__(self, examples: Examples, features: WindowFeatures) -> None:
        levels = {name: features.levels(windows) for name, windows in examples.windows.items()}
        self._rest = next((float(np.median(each)) for name, each in levels.items() if is_rest(name)), 0.0)
        self._firmest = {name: float(np.percentile(each, _FIRMEST)) for name, each in levels.items()}

    def exceeds(self, label: str, level: float) -> bool:
        """Whether the level is far above any that this class had in training."""
        return level > _FAR * self._firmest[label]

    def of(self, movement: str, level: float) -> float:
        firmest = self._firmest[movement]
        least = min(self._rest, firmest / 2)
        effort = (level - least) / (firmest - least or 1)
        return min(max((effort - _STILL) / (_FULL - _STILL), 0.0), 1.0)
