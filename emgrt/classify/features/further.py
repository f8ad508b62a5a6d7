"""The features of `anfis`, `ar-mlp` and `som`. They follow the default method's, which that classifier still needs."""

import numpy as np

from emgrt.classify.features.windows import TINY, WindowFeatures
from emgrt.recordings.recording import Floats

_SPLIT = 250.0  # Hz


class RmsFeatures(WindowFeatures):
    further = ("log_rms",)

    def _further(self, wave: Floats, power: Floats) -> list[Floats]:
        return [np.log((wave * wave).mean(axis=-1) + TINY) / 2]


class MapFeatures(WindowFeatures):
    """A signal that does not reach 500 Hz has its spectrum split at half of its highest frequency."""

    seconds, further = 0.256, ("relative_mav", "relative_gravity", "log_high_to_low")

    def _further(self, wave: Floats, power: Floats) -> list[Floats]:
        sizes = abs(wave) + TINY
        mav, gravity = sizes.mean(axis=-1), sizes @ np.linspace(0, 1, sizes.shape[-1]) / sizes.sum(axis=-1)
        split = max(min(round(_SPLIT * self.seconds), self._high // 2), (3 * self._low + self._high) // 4)
        low, high = power[..., :split].sum(axis=-1), power[..., split:].sum(axis=-1)
        return [*(each / each.mean(axis=1, keepdims=True) for each in (mav, gravity)), np.log(high / low)]


KINDS: dict[str, type[WindowFeatures]] = {"anfis": RmsFeatures, "som": MapFeatures}
READ = {"anfis": RmsFeatures.further, "ar-mlp": ("ar1", "ar2", "ar3", "ar4", "log_mav0"), "som": MapFeatures.further}


def columns(method: str, names: list[str]) -> list[int]:
    """Return which of the features that method's own classifier reads."""
    return [column for column, name in enumerate(names) if name.rpartition(".")[2] in READ[method]]
