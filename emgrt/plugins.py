"""All that a plug-in needs. docs/plugins.md explains it."""

from emgrt.drive.schemes.base import Scheme, Signals, Wish
from emgrt.recordings.kinds import Format
from firmware_bridge.device import DeviceError, Emulator, Input, Lost, Source
from firmware_bridge.emulation import Playback
from firmware_bridge.motors.controller import Controller, Output, Reading, Wiring

__all__ = [
    "Controller",
    "DeviceError",
    "Emulator",
    "Format",
    "Input",
    "Lost",
    "Output",
    "Playback",
    "Reading",
    "Scheme",
    "Signals",
    "Source",
    "Wiring",
    "Wish",
]
