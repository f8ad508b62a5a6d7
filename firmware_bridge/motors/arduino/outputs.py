"""What each of the sketch's outputs is, and the level that a value gives it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

from firmware_bridge.device import SettingError
from firmware_bridge.motors.arduino.codec import BRAKE, FULL_DUTY
from firmware_bridge.motors.controller import Output, SafeState
from firmware_bridge.motors.pulses import Easing, PulseSettings

_SERVOS, _BRIDGES, _ANALOG = (*range(6), *range(100, 116)), (10, 11), 20
_PULSES = (400, 2600)
_SUPPLY, _MOST_VOLTS = 5.0, 4.5  # An Ability Hand's inputs take 5.0 V at the very most, and USB may give 5.25.


class OutputSettings(PulseSettings):
    volts: tuple[float, float] = (0.6, 1.5)  # For the slowest and the fastest movement.
    zero_volts_stops: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= self.volts[0] < self.volts[1] <= _MOST_VOLTS:
            raise SettingError(f"volts is {list(self.volts)}, but must rise, within 0-{_MOST_VOLTS} V.")


class Pin(ABC):
    is_servo = False

    def __init__(self, output: Output) -> None:
        self.number = output.number
        self.settings: OutputSettings = output.settings
        self.level = 0  # As last sent.
        self.value = 0.0

    @abstractmethod
    def move(self, value: float) -> None: ...

    def make_safe(self, state: SafeState) -> None:
        self.level, self.value = 0, 0.0


class ServoPin(Pin):
    is_servo = True

    def __init__(self, output: Output) -> None:
        super().__init__(output)
        self._easing = Easing()
        if not _PULSES[0] <= self.settings.limits[0] < self.settings.limits[1] <= _PULSES[1]:
            raise SettingError(f"limits is {list(self.settings.limits)}, but an Arduino's pulses are 400-2600 us.")

    def move(self, value: float) -> None:
        self.level = 0 if self._easing.skips(value) else round(self.settings.pulse(value))
        self.value = self.settings.value(self.level)

    def make_safe(self, state: SafeState) -> None:
        if state == "open":
            self.move(0)
        elif state == "limp":
            self._easing.go_limp(self.settings, self.level)
            super().make_safe(state)


class Bridge(Pin):
    def move(self, value: float) -> None:
        self.value = min(max(value, -1.0), 1.0)
        self.level = round(FULL_DUTY * (-self.value if self.settings.reverse else self.value))

    def make_safe(self, state: SafeState) -> None:
        self.level, self.value = BRAKE if state == "hold" else 0, 0.0


class AnalogPair(Pin):
    """Stands in for a commercial hand's two electrodes."""

    def __init__(self, output: Output) -> None:
        super().__init__(output)
        if not self.settings.zero_volts_stops:
            raise SettingError(
                "zero_volts_stops is not set. Every stop puts 0 V on both analog outputs, and that closes some hands: "
                "Ottobock's with the VarioControl, VarioDual or EVO 2 programs, and any other that closes when the "
                "signal falls or ends. Try yours off the body. If it stays still at 0 V, set zero_volts_stops = true."
            )

    def move(self, value: float) -> None:
        self.value = min(max(value, -1.0), 1.0)
        slowest, fastest = self.settings.volts
        duty = round(FULL_DUTY * (slowest + abs(self.value) * (fastest - slowest)) / _SUPPLY) if value else 0
        self.level = int(math.copysign(duty, -value if self.settings.reverse else value))


def make_pins(outputs: Sequence[Output]) -> list[Pin]:
    kinds = dict.fromkeys(_SERVOS, ServoPin) | dict.fromkeys(_BRIDGES, Bridge) | {_ANALOG: AnalogPair}
    numbers = [output.number for output in outputs]
    if unknown := [number for number in numbers if number not in kinds]:
        choices = "0-5 for servos, 10 and 11 for H-bridges, 20 for analog levels, and 100-115 on a PCA9685"
        raise SettingError(f"output is {unknown[0]}, but an Arduino has {choices}. Set it for each joint.")
    if {_BRIDGES[1], _ANALOG} <= set(numbers):
        raise SettingError("output 11 and output 20 share the pins D3 and D11. Put the H-bridge on output 10.")
    usual, given = OutputSettings(), [output.settings for output in outputs]
    if _ANALOG not in numbers and any(each.volts != usual.volts or each.zero_volts_stops for each in given):
        raise SettingError("volts and zero_volts_stops are for analog levels. Set output = 20, or leave them out.")
    if not set(numbers) & set(_SERVOS) and any(each.limits != usual.limits for each in given):
        raise SettingError("limits is for servos, and this Arduino has none. Use max_output.")
    return [kinds[output.number](output) for output in outputs]
