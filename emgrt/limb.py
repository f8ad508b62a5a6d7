"""Reads a `drive` message as a screen shows it. The tests of control and the simulated wearer both go by this."""

from collections.abc import Mapping
from typing import Any


def postures(drive: Mapping[str, Any]) -> dict[str, float]:
    """Each joint's position as a share of its cap: as measured, or else as commanded. A DC motor's command is none."""
    joints = zip(*(drive[key] for key in ("joints", "positions", "outputs", "max_outputs", "servos")), strict=True)
    return {
        name: (output if position is None else position) / cap
        for name, position, output, cap, is_servo in joints
        if is_servo or position is not None
    }


def setup_of(drive: Mapping[str, Any]) -> list[Any]:
    """What stays the same until the driver is fitted or started anew."""
    return [drive.get(key) for key in ("joints", "muscles", "max_outputs", "servos", "fitting")]


def squeezes(fitting: Mapping[str, Any]) -> bool:
    """Whether effort sets the position, so that a joint opens at rest. Otherwise it sets a speed."""
    scheme = fitting.get("scheme")
    return scheme in ("threshold", "levels") or (scheme == "proportional" and len(fitting["channels"]) == 1)
