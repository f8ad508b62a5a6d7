"""Turns the daemon's `mono` into this machine's."""

import math
from typing import Protocol

_MAX_DRIFT = 0.001  # NTP may steer each of the two clocks by half of this.


class DaemonClock(Protocol):
    def local(self, session: str, mono: float, now: float) -> float | None:
        """Return the earliest that `mono` can have been here, or None if that is not known."""


class SameClock:
    def local(self, session: str, mono: float, now: float) -> float | None:
        return mono


class RemoteClock:
    """The daemon reads its clock between a request's departure and the reply's arrival, which bounds the offset.

    Only the bound that makes data look older is used, so a slow network can stop the motor, but never hide a delay.
    """

    def __init__(self) -> None:
        self._session: str | None = None
        self._offset, self._measured = math.inf, 0.0

    def observe(self, session: str, asked: float, daemon_now: float, answered: float) -> None:
        bound = self._bound(answered)
        if session != self._session or daemon_now - answered > bound:  # Another machine, or this one has slept.
            bound = math.inf
        newest = daemon_now - asked + _MAX_DRIFT * (answered - asked)
        self._session, self._offset, self._measured = session, min(bound, newest), answered

    def local(self, session: str, mono: float, now: float) -> float | None:
        return mono - self._bound(now) if session == self._session else None

    def _bound(self, now: float) -> float:
        return self._offset + _MAX_DRIFT * (now - self._measured)
