"""What a controller does with a servo whose position it can read. Positions are 0 (open) to 1, and may lie beyond."""

from firmware_bridge.device import SettingError

_SPEED = 1.0  # Travels a second.
_SQUEEZE = 0.03


class Approach:
    """Brings a servo that was left anywhere to its goal gently. It never holds up a move away from open."""

    def __init__(self, position: float, now: float) -> None:
        self._position, self._began = position, now

    def goal(self, value: float, now: float) -> float:
        value, way = min(max(value, 0.0), 1.0), _SPEED * (now - self._began)
        if self._position + way < 0:
            return self._position + way
        return max(value, self._position - way)


def held(goal: float, position: float) -> float:
    """A servo that is told to hold keeps some squeeze, but must not run on to a goal that it had yet to reach."""
    return min(max(goal, position - _SQUEEZE), position + _SQUEEZE)


def check_angles(angles: tuple[float, float], most: float) -> None:
    if not 0 <= angles[0] <= angles[1] - 1 <= most - 1:
        cure = "To change direction, set reverse = true."
        raise SettingError(f"angles is {list(angles)}, but must rise by 1 or more, within 0-{most} degrees. {cure}")
