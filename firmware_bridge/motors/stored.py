"""The settings that Pololu's boards store, through the native USB requests of Pololu's SDK."""

import struct
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

from firmware_bridge.motors.controller import Wiring
from firmware_bridge.motors.usb import UsbPort

POLOLU = 0x1FFB
MAESTRO_CHANNELS = {0x89: 6, 0x8A: 12, 0x8B: 18, 0x8C: 24}  # By product.
G2_PRODUCTS = (0xA3, 0xA5, 0xA7, 0xA9)

_GET, _SET, _REINITIALISE = 0x81, 0x82, 0x90
_SERIAL_MODE, _TIMEOUT, _CRC, _HOME, _SHORTEST, _LONGEST, _PER_CHANNEL = 3, 6, 8, 30, 32, 33, 9
_SERIAL_MODES = ("USB Dual Port", "USB Chained", "UART, detect baud rate", "UART, fixed baud rate")
_SAFE_TIMEOUT = 10  # In units of 10 ms.
_G2_SETTINGS_BYTES = 132


class Change(NamedTuple):
    text: str
    parameter: int
    size: int
    value: int


class G2Settings(NamedTuple):
    coasts: bool
    has_safe_start: bool
    obeys_serial: bool  # Its input mode is Serial/USB, and its serial mode Binary.
    crc: tuple[bool, bool]  # For commands, and for replies.


def maestro_changes(usb: UsbPort, wiring: Wiring) -> Iterator[Change]:
    """What stands between a Maestro and this wiring's safe state. The serial mode, which lets it move, comes last."""

    def change(
        name: str, parameter: int, size: int, wanted: int, say: Callable[[int], str], *fine: int
    ) -> list[Change]:
        stored = _parameter(usb, parameter, size)
        text = f"{name}: from {say(stored)} to {say(wanted)}"
        return [] if stored in (wanted, *fine) else [Change(text, parameter, size, wanted)]

    for number, settings, _ in wiring.outputs:
        home = {"limp": 0, "hold": 1, "open": round(4 * settings.pulse(0))}[wiring.safe_state]
        yield from change(f"Channel {number}, on startup or error", _HOME + _PER_CHANNEL * number, 2, home, _home)
    yield from change("Serial time-out", _TIMEOUT, 2, _SAFE_TIMEOUT, lambda n: f"{n / 100:g} s" if n else "off")
    yield from change("CRC", _CRC, 1, int(wiring.settings.crc), lambda n: "on" if n else "off")
    yield from change("Serial mode", _SERIAL_MODE, 1, 0, lambda n: _SERIAL_MODES[n % 4], 1)


def store(usb: UsbPort, changes: list[Change]) -> None:
    for change in changes:
        usb.set(_SET, change.value, change.size << 8 | change.parameter)
    usb.set(_REINITIALISE)
    time.sleep(0.05)


def maestro_limits(usb: UsbPort, channel: int) -> tuple[int, ...]:
    """In microseconds."""
    return tuple(16 * _parameter(usb, first + _PER_CHANNEL * channel, 1) for first in (_SHORTEST, _LONGEST))


def g2_settings(usb: UsbPort) -> G2Settings:
    bits, input_mode, serial_mode = struct.unpack_from("<IBxB", usb.get(_GET, 0, _G2_SETTINGS_BYTES))
    coasts, no_safe_start, commands_crc, replies_crc = (bool(bits >> bit & 1) for bit in (9, 3, 10, 11))
    obeys_serial = input_mode == serial_mode == 0
    return G2Settings(coasts, not no_safe_start, obeys_serial, (commands_crc, replies_crc))


def _parameter(usb: UsbPort, parameter: int, size: int) -> int:
    return int.from_bytes(usb.get(_GET, parameter, size), "little")


def _home(value: int) -> str:
    return {0: "Off", 1: "Ignore"}.get(value, f"Go to {value / 4:g} us")
