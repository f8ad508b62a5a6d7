"""A simulated person, who does what a screen asks. Their scores say nothing of people. It has no I/O and no clock."""

import numpy as np

from emgrt.simulation.wearer.body import Body, Floats, Traits
from emgrt.simulation.wearer.forearms import Forearm
from emgrt.simulation.wearer.mind import Mind


class Wearer:
    def __init__(self, forearm: Forearm, traits: Traits, seed: int) -> None:
        rng = np.random.default_rng([seed, 1])
        self.rate, self.mind, self._body = forearm.rate, Mind(forearm.names, traits, rng), Body(forearm, traits, rng)
        self._tick = max(1, round(0.01 * self.rate))
        self._made, self._spare = 0, np.empty((0, len(forearm.names)))

    @property
    def time(self) -> float:
        return self._made / self.rate

    def frames(self, count: int) -> Floats:
        """Return the next samples, in mV or the trials' unit."""
        parts = [self._spare]
        for _ in range(len(self._spare), count, self._tick):
            parts.append(self._body.emg(self.mind.intent(self.time), self._tick))
            self._made += self._tick
        frames = np.concatenate(parts) if len(parts) > 1 else self._spare
        self._spare = frames[count:]
        return frames[:count]
