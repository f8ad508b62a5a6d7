"""The controllers by name."""

from collections.abc import Callable
from dataclasses import dataclass

from firmware_bridge.motors.controller import Controller, Wiring
from firmware_bridge.motors.maestro import Maestro
from firmware_bridge.motors.smc import SWITCH_INPUTS, Smc


@dataclass(frozen=True)
class Kind:
    make: Callable[[Wiring], Controller]
    is_servo: bool
    outputs: int
    switch_inputs: tuple[str, ...] = ()


KINDS = {
    "maestro": Kind(Maestro, is_servo=True, outputs=24),
    "smc": Kind(Smc, is_servo=False, outputs=1, switch_inputs=tuple(SWITCH_INPUTS)),
}
