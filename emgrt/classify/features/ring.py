"""What the features would have been, had a band of electrodes been turned round the arm."""

import math

import numpy as np

from emgrt.classify.features.windows import WindowFeatures
from emgrt.errors import ConfigError
from emgrt.recordings.recording import Floats

_FEWEST_CHANNELS = 4
_FURTHEST = 3 / 16  # Of the circle, each way: 1.5 electrodes of 8. Further, one movement looks like another.
_COPIES = 7


class Ring:
    """Turns are counted in electrodes. `turns` are those that a model is trained for."""

    def __init__(self, features: WindowFeatures) -> None:
        self.size, order = features.channels, features.turn()
        check_size(self.size)
        if order is None:
            raise ConfigError("--ring cannot be added to a version 1 model of over 8 channels. Train without --update.")
        self._orders = [np.arange(len(order))]
        while len(self._orders) < self.size:
            self._orders.append(self._orders[-1][order])
        self.turns: list[float] = np.linspace(-_FURTHEST * self.size, _FURTHEST * self.size, _COPIES).tolist()

    def turned(self, features: Floats, turn: float) -> Floats:
        """Between two electrodes, each feature lies between theirs."""
        whole = math.floor(turn)
        before, after = (features[..., self._orders[steps % self.size]] for steps in (whole, whole + 1))
        return np.asarray(before + (turn - whole) * (after - before))

    def evened(self, covariance: Floats) -> Floats:
        """Return the mean of a covariance as it is, and turned an eighth of the circle each way."""
        steps = math.ceil(self.size / 8 - 0.49)
        orders = [self._orders[turn % self.size] for turn in (-steps, 0, steps)]
        return np.asarray(sum(covariance[np.ix_(order, order)] for order in orders) / len(orders))


def check_size(channels: int) -> None:
    if channels < _FEWEST_CHANNELS:
        raise ConfigError(f"A ring needs {_FEWEST_CHANNELS} or more channels round the arm, but there are {channels}.")
