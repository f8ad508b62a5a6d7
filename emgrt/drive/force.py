"""Finds the joints that press as hard as they may, by `stop_current` and `stop_force`."""

from collections.abc import Iterator, Mapping, Sequence

from emgrt.config.drive import Joint
from firmware_bridge.device import DeviceError
from firmware_bridge.motors.controller import Reading

_INRUSH = 0.06  # Seconds. A motor draws as much to get going as it does in a stall.


class ForceLimits:
    def __init__(self, joints: Mapping[int, tuple[str, Joint]]) -> None:
        """`joints` are by index."""
        self._joints = {index: each for index, each in joints.items() if each[1].stop_current or each[1].stop_force}
        self._drawing_since: dict[int, float] = {}

    def __bool__(self) -> bool:
        return bool(self._joints)

    def reached(self, now: float, readings: Sequence[Reading]) -> Iterator[int]:
        """Raise DeviceError for a limit that nothing measures."""
        for index, (name, joint) in self._joints.items():
            _, current, touch = readings[index]
            for key, measured in (("stop_current", current), ("stop_force", touch)):
                if getattr(joint, key) and measured is None:
                    raise DeviceError(f"The joint {name} has a {key}, but no sensor for it. Leave that setting out.")
            if not joint.stop_current or abs(current or 0) < joint.stop_current:
                self._drawing_since.pop(index, None)
            elif now - self._drawing_since.setdefault(index, now) >= _INRUSH:
                yield index
            if joint.stop_force and (touch or 0) >= joint.stop_force:
                yield index
