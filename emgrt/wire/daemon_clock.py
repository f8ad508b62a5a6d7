"""Turns the daemon's `mono` into this machine's."""

import math

_MAX_DRIFT = 0.001  # NTP may steer each of the two clocks by half of this.
_NEGLIGIBLE = 0.005


class DaemonClock:
    """The daemon reads its clock between a request's departure and the reply's arrival, which bounds the offset.

    Only the bound that makes data look older is used, so a slow network can stop the motor, but never hide a delay.
    A daemon that `seems_local` shares this machine's clock, until a reply shows that it is at the end of a tunnel.
    """

    def __init__(self, seems_local: bool) -> None:
        self._seems_local = self._is_shared = seems_local
        self._session: str | None = None
        self._offset, self._measured = math.inf, 0.0

    def is_settled(self, session: str | None) -> bool:
        """Whether a prompt reply has confirmed a shared clock, so that the daemon need not be asked again."""
        return self._is_shared and session == self._session and self._offset < _NEGLIGIBLE

    def observe(self, session: str, asked: float, daemon_now: float, answered: float) -> None:
        if session != self._session:
            self._is_shared = self._seems_local
        self._is_shared &= asked <= daemon_now <= answered
        bound = self._bound(answered)
        if session != self._session or daemon_now - answered > bound:  # Another machine, or this one has slept.
            bound = math.inf
        newest = daemon_now - asked + _MAX_DRIFT * (answered - asked)
        self._session, self._offset, self._measured = session, min(bound, newest), answered

    def local(self, session: str, mono: float, now: float) -> float | None:
        """Return the earliest that `mono` can have been here, or None if that is not known."""
        if self._is_shared:
            return mono
        return mono - self._bound(now) if session == self._session else None

    def _bound(self, now: float) -> float:
        return self._offset + _MAX_DRIFT * (now - self._measured)
