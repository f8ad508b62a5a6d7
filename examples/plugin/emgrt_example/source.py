"""emgrt run --source example"""

import time

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from emgrt.plugins import Input, Source


class NoiseBursts(Source):
    """Noise that is louder in every third second."""

    title = "Example"
    is_live = False  # It is made up, so a motor follows it only with --allow-replay.

    class Settings(msgspec.Struct):
        rate: float = 1000
        channels: tuple[int, ...] = (1,)
        burst: float = 0.2  # mV

    def __init__(self, place: str, settings: Settings) -> None:
        self.rate, self.inputs = settings.rate, [Input(number, "mV") for number in settings.channels]
        self._burst, self._random = settings.burst, np.random.default_rng(0)

    def open(self) -> None:
        self._began, self._sent = time.monotonic(), 0

    def read(self) -> ArrayLike:
        time.sleep(0.005)  # A real source waits for its device here.
        due = int((time.monotonic() - self._began) * self.rate)
        seconds, self._sent = np.arange(self._sent, due) / self.rate, due
        sizes = np.where(seconds % 3 >= 2, self._burst, 0.005)
        return self._random.standard_normal((len(sizes), len(self.inputs))) * sizes[:, None]
