"""Which of the device's inputs each joint follows. Names and positions can change under a hand that is armed."""

from collections.abc import Sequence
from typing import NamedTuple

from emgrt.wire.structs import StatusMessage


class _Lead(NamedTuple):
    name: str
    number: int | None  # None from a daemon that does not tell.

    def __str__(self) -> str:
        return self.name if self.number is None else f"{self.name} (input {self.number})"


class Binding:
    def __init__(self, status: StatusMessage, joints: Sequence[str], followed: Sequence[tuple[int, ...]]) -> None:
        numbers: Sequence[int | None] = status.inputs or [None] * len(status.names)
        self._source, self._leads = status.source, list(map(_Lead, status.names, numbers))
        self._joints = {joint: [self._leads[n] for n in own] for joint, own in zip(joints, followed, strict=True)}

    def change_from(self, before: "Binding") -> str | None:
        """Describe it, if a joint would now follow another muscle. Renaming one is no change."""
        cure = "Check that this is meant."
        if self._source != before._source:
            return f"The daemon's source has changed from {before._source[:200]} to {self._source[:200]}. {cure}"
        for joint, leads in self._joints.items():
            old = before._joints[joint]
            if len(old) != len(leads) or not all(map(self._is_same, old, leads)):
                then, now = (" and ".join(map(str, each)) for each in (old, leads))
                return f"The joint {joint} followed {then}, and would now follow {now}. {cure}"
        return None

    def _is_same(self, old: _Lead, new: _Lead) -> bool:
        if old.number is None:
            return old.name == new.name
        return old.number == new.number and (old.name == new.name or all(old.name != n for n, _ in self._leads))
