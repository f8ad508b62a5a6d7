"""Reads a `drive` message as a screen shows it. The tests of control and the simulated wearer both go by this."""

from collections.abc import Mapping
from typing import Any


def postures(drive: Mapping[str, Any]) -> dict[str, float]:
    """Each joint's position as a share of its cap: as measured, or else as commanded."""
    joints = zip(drive["joints"], drive["positions"], drive["outputs"], drive["max_outputs"], strict=True)
    return {name: (output if position is None else position) / cap for name, position, output, cap in joints}


def squeezes(fitting: Mapping[str, Any]) -> bool:
    """Whether effort sets the position, so that a joint opens at rest. Otherwise it sets a speed."""
    scheme = fitting.get("scheme")
    return scheme in ("threshold", "levels") or (scheme == "proportional" and len(fitting["channels"]) == 1)
