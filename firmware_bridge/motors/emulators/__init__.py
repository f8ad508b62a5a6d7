"""Motor controllers on ptys. They share no code with the drivers, so that each checks the other."""

from collections.abc import Callable

from firmware_bridge.motors.emulators.board import BoardEmulator
from firmware_bridge.motors.emulators.maestro import MaestroEmulator
from firmware_bridge.motors.emulators.smc import SmcEmulator

EMULATORS: dict[str, Callable[[], BoardEmulator]] = {"maestro": MaestroEmulator, "smc": SmcEmulator}
