"""A hobby servo, which gets pulses and reports nothing."""

import math

import msgspec

from firmware_bridge.device import SettingError

_NEAR = 25  # In microseconds, like all pulses here.
_EASING_STEP, _EASING_PERIODS = 100, 3  # A servo moves about this far for one pulse, and gets one in so many periods.


class PulseSettings(msgspec.Struct):
    limits: tuple[float, float] = (1000, 2000)
    reverse: bool = False

    def __post_init__(self) -> None:
        if not 64 <= self.limits[0] < self.limits[1] <= 4080:
            cure = "Write them like [1000, 2000], and to change direction set reverse = true."
            raise SettingError(f"limits is {list(self.limits)}, but must rise, within 64-4080 us. {cure}")

    @property
    def pulses(self) -> tuple[float, ...]:
        """At the values 0 and 1."""
        return self.limits[::-1] if self.reverse else self.limits

    def pulse(self, value: float) -> float:
        opened, closed = self.pulses
        return opened + min(max(value, 0), 1) * (closed - opened)

    def value(self, pulse: float) -> float:
        """A servo with no pulses counts as open."""
        opened, closed = self.pulses
        return min(max(0.0, (pulse - opened) / (closed - opened)), 1.0) if pulse else 0.0


class Easing:
    """A servo that went limp while closed opens by single pulses.

    Starting from its old position would be smoother, but would close a hand that someone has pulled open.
    """

    def __init__(self) -> None:
        self._periods = 0

    def go_limp(self, settings: PulseSettings, pulse: float) -> None:
        if pulse and (steps := math.ceil((abs(pulse - settings.pulse(0)) - _NEAR) / _EASING_STEP)) > 0:
            self._periods = _EASING_PERIODS * steps

    def skips(self, value: float) -> bool:
        """Whether this period goes without its pulse."""
        skips = bool(self._periods % _EASING_PERIODS) and not value
        self._periods = 0 if value else max(0, self._periods - 1)
        return skips
