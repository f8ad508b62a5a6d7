"""The [detect] settings, which are also `Detector`'s keywords."""

from collections.abc import Sequence
from typing import Literal

import msgspec

from emgrt.errors import ConfigError, suggest

METHODS = ("adaptive", "tkeo", "envelope", "bonato")
MAINS = ("auto", 50, 60, "off")
ENVELOPES = ("rms", "linear")
MIN_RATE, MAX_RATE = 100, 16_000
MAX_CHANNELS = 256


class DetectSettings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    method: str = "adaptive"
    band: tuple[float, float] | Literal["off"] | None = None
    mains: int | str = "auto"
    rest: float = 1.0
    sensitivity: float | dict[str, float] = 1.0  # A table is by muscle, and those that it leaves out have 1.
    envelope: str = "rms"

    def check(self) -> None:
        """Refuse what is wrong at any rate."""
        for name, choices in (("method", METHODS), ("mains", MAINS), ("envelope", ENVELOPES)):
            if (value := getattr(self, name)) not in choices:
                raise ConfigError(f"detect.{name} cannot be {value!r}. {suggest(str(value), map(str, choices))}")
        if not 0.1 <= self.rest <= 60:
            raise ConfigError(f"detect.rest is {self.rest:g}, but must be 0.1-60 seconds.")
        for name, value in self.sensitivity.items() if isinstance(self.sensitivity, dict) else [("", self.sensitivity)]:
            if not 0.1 <= value <= 10:
                whose = name and f" of {name[:80]}"
                raise ConfigError(f"detect.sensitivity{whose} is {value:g}, but must be 0.1-10. The default is 1.")
        if self.band == "off" and self.method != "envelope":
            raise ConfigError('detect.band = "off" is for ready-made envelopes. Set detect.method = "envelope".')
        if isinstance(self.band, tuple) and not 1 <= self.band[0] < self.band[1]:
            raise ConfigError(f"detect.band is {list(self.band)}, but must be [low, high] in Hz with 1 <= low < high.")

    def sensitivities(self, names: Sequence[str]) -> list[float]:
        given = self.sensitivity
        return [given.get(name, 1.0) if isinstance(given, dict) else given for name in names]

    def unknown_muscle(self, names: Sequence[str]) -> str | None:
        """Describe an entry of `sensitivity` that is for none of these."""
        for name in self.sensitivity if isinstance(self.sensitivity, dict) else ():
            if name not in names:
                return f"detect.sensitivity has {name[:80]!r}, which is no muscle here. {suggest(name[:80], names)}"
        return None

    def edges(self, rate: float) -> tuple[float, float]:
        """Return the pass band at `rate`."""
        if not isinstance(self.band, tuple):
            return 20.0, min(450.0, 0.45 * rate)
        if self.band[1] >= rate / 2:
            raise ConfigError(
                f"detect.band ends at {self.band[1]:g} Hz, but sampling at {rate:g}/s needs it below {rate / 2:g}. "
                "Lower it, raise the rate, or leave the band unset."
            )
        if self.band[0] < rate / 4000:  # Below this, the kernel's float32 coefficients lose the corner.
            raise ConfigError(
                f"detect.band starts at {self.band[0]:g} Hz, but sampling at {rate:g}/s needs {rate / 4000:g} or more."
            )
        return self.band


def check_stream(rate: float, channels: int) -> None:
    if not MIN_RATE <= rate <= MAX_RATE:
        raise ConfigError(f"The rate is {rate:g} samples/s, but detection needs {MIN_RATE}-{MAX_RATE}.")
    if not 1 <= channels <= MAX_CHANNELS:
        raise ConfigError(f"There are {channels} channels, but detection takes 1-{MAX_CHANNELS}.")
