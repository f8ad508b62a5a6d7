"""Decides from the daemon's messages whether the motors may move, and moves the hand. It has no I/O and no clock."""

import math

from emgrt.config.drive import DriveSettings
from emgrt.drive.binding import Binding
from emgrt.drive.fitted import connect_hand, retune_hand
from emgrt.drive.guards import PlugInError
from emgrt.drive.hand import Hand
from emgrt.drive.inputs import parse
from emgrt.drive.schemes.base import has_passed
from emgrt.errors import ConfigError
from emgrt.wire.daemon_clock import DaemonClock
from emgrt.wire.structs import ActivationMessage, GestureMessage, LevelMessage, StatusMessage

_SILENT_DAEMON = 2.5  # Even a stalled one sends its status each second.

_NO_DAEMON = "No daemon is heard. Start `emgrt run`, or check --endpoint and any keys."
_NO_STATUS = "No readable status has come from the daemon yet."
_TOO_FAST = 1.25
_MALFORMED = "A message was malformed. Check that the daemon and the driver are of the same release."
_RESTARTED = "The daemon has started a new session."
_STALE = "The daemon's data is stale."
_FUTURE = "The daemon's data is dated in the future. Name a daemon on another machine by that machine's address."
_NO_CLOCK = "The daemon has not told its clock yet."
_REPLAY = "The daemon plays a simulation or a file, which a real motor follows only with --allow-replay."
_STALE_GESTURES = "No fresh gesture comes. Start `emgrt classify`."


class _StopReason(Exception):
    """A reason to stop."""


class Interlock:
    """`cause` is why the motors may not move. It is None once all has been well, and at rest, for long enough.

    The hand moves only between `take_over` and the next doubt.
    """

    def __init__(self, settings: DriveSettings, hand: Hand, clock: DaemonClock, follows_replay: bool) -> None:
        self.cause: str | None = _NO_DAEMON
        self.is_steering = False
        self.sample = 0
        self._settings, self._hand, self._clock, self._follows_replay = settings, hand, clock, follows_replay
        self._status: StatusMessage | None = None
        self._mismatch: str | None = None
        self._binding: Binding | None = None
        self._is_bound, self._to_latch = False, list[str]()
        self._level: LevelMessage | None = None  # The last that was good.
        self._rest_began: LevelMessage | None = None
        self._level_expires = self._heard = math.inf
        self._gestures_expire = -math.inf if hand.needs_gestures else math.inf
        self._classifier: str | None = None
        self._restless = f"The muscles must rest for {settings.rest:g} s."

    @property
    def session(self) -> str | None:
        return self._status.session if self._status else None

    @property
    def person(self) -> str | None:
        return self._status.person if self._status else None

    @property
    def expires(self) -> float:
        """When `check` will stop the motors, unless newer data comes."""
        return math.inf if self._level is None else min(self._level_expires, self._gestures_expire)

    @property
    def muscles(self) -> list[list[str]]:
        """The names of those that each joint follows."""
        names = self._status.names if self._status else []
        return [[names[column] for column in columns] for columns in self._hand.followed]

    def take_grave_cause(self) -> str | None:
        """Return, once, a cause that needs a latch: a joint has come to follow other inputs, or a scheme has failed."""
        return self._to_latch.pop(0) if self._to_latch else None

    def check(self, now: float) -> None:
        if self._level is not None and (now >= self._level_expires or now >= self._gestures_expire):
            self.halt(_STALE if now >= self._level_expires else _STALE_GESTURES)
        elif now > self._heard + _SILENT_DAEMON:
            self.halt(_NO_DAEMON)

    def halt(self, cause: str) -> None:
        self.cause, self.is_steering = cause, False
        self._level = self._rest_began = None

    def await_rest(self) -> None:
        """Stop, and count the rest from now."""
        self.cause, self.is_steering, self._rest_began = self.cause or self._restless, False, None

    def take_over(self, values: list[float]) -> None:
        """Start to steer, from where the motors are, if the muscles still rest."""
        if self.cause is None:
            self._hand.restart(values)
            self.is_steering = True

    def receive(self, frame: bytes, now: float) -> None:
        self.check(now)  # Fresh data must not paper over the gap before it.
        if not self._hand.needs_gestures and frame.startswith(b"gesture "):
            return
        message = parse(frame)
        if type(message) is not GestureMessage:
            self._heard = now
        try:
            if type(message) is ActivationMessage:
                self._follow_activation(message, now)
            elif type(message) is LevelMessage:
                self._follow_level(message, now)
            elif type(message) is GestureMessage:
                self._follow_gesture(message, now)
            elif type(message) is StatusMessage:
                self._follow_status(message)
            else:
                raise _StopReason(_MALFORMED)
        except _StopReason as doubt:
            self.halt(str(doubt))
        except PlugInError as error:
            self.halt(str(error))
            self._to_latch.append(str(error))

    def _follow_status(self, status: StatusMessage) -> None:
        if status.inputs and len(status.inputs) != len(status.names):
            raise _StopReason(_MALFORMED)
        before, self._status = self._status, status
        if before and status.person != before.person:
            self._hand.choose_first()
        if before is None or _stream_of(status) != _stream_of(before):
            self._connect(status)
            self.halt(self._mismatch or (_RESTARTED if before else self._restless))
        elif status.person != before.person:
            self._refit(status, "Another person has been chosen.")
        elif status.calibration != before.calibration:
            self._refit(status, "The calibration has changed.")
        elif status.fitting != before.fitting and (
            self._mismatch or not retune_hand(self._hand, self._settings, status)
        ):
            self._refit(status, "The fitting has changed.")
        _require_running(status.state)

    def _connect(self, status: StatusMessage) -> None:
        self._mismatch, self._is_bound = None, False
        try:
            connect_hand(self._hand, self._settings, status)
        except ConfigError as error:
            self._mismatch = str(error)
        self._gestures_expire = -math.inf if self._hand.needs_gestures else math.inf

    def _refit(self, status: StatusMessage, cause: str) -> None:
        if self._is_bound:  # The inputs are the same, so other muscles are followed only because someone chose them.
            self._binding = None
        self._connect(status)
        self.halt(self._mismatch or cause)

    def _follow_level(self, level: LevelMessage, now: float) -> None:
        status = self._status_of(level.session)
        self.sample = level.sample
        if not self._is_bound:  # Not before samples come, since until then a device's channels may be a guess.
            self._bind(status)
        expires = self._expiry(level.mono, now, _STALE)
        self._judge(level, status)
        if self._gestures_expire <= now:
            raise _StopReason(_STALE_GESTURES)
        if self._level and not 0 < level.sample - self._level.sample <= self._settings.stale * status.rate:
            raise _StopReason("The daemon's samples have a gap, or are out of order.")
        active = level.active
        if level.provisional and True in level.provisional:
            active = [is_on and not is_doubted for is_on, is_doubted in zip(active, level.provisional, strict=True)]
        self._level, self._level_expires = level, expires
        self._hand.senses.take_level(active, level.effort, level.envelope)
        if self.is_steering:
            self._hand.step(level.sample / status.rate)
        else:
            self.cause = None if self._has_rested(level, status.rate) else self._restless

    def _bind(self, status: StatusMessage) -> None:
        before, self._binding = self._binding, Binding(status, self._hand.names, self._hand.followed)
        self._is_bound = True
        if before and (change := self._binding.change_from(before)):
            self._to_latch.append(change)

    def _judge(self, level: LevelMessage, status: StatusMessage) -> None:
        doubts = level.provisional or level.active
        if not len(level.active) == len(level.valid) == len(level.effort) == len(doubts) == len(status.names):
            raise _StopReason(_MALFORMED)
        if not level.live and not self._follows_replay:
            raise _StopReason(_REPLAY)
        if level.live and (status.measured_rate or 0) > _TOO_FAST * status.rate:  # Slew and speed go by sample time.
            raise _StopReason(f"{status.source} sends far more than its {status.rate:g} samples/s. Correct its rate.")
        _require_running(level.state)
        for column in self._hand.columns:
            if not level.valid[column]:
                raise _StopReason(f"The signal of {status.names[column]} is invalid. Check its electrodes.")
            if self._hand.scheme.needs_effort and level.effort[column] is None:
                need = f"{self._hand.scheme.name} needs the maximal effort of {status.names[column]}."
                why = f" The calibration is set aside, since {status.set_aside[:200]}." if status.set_aside else ""
                raise _StopReason(f"{need}{why} Run: emgrt calibrate")

    def _has_rested(self, level: LevelMessage, rate: float) -> bool:
        hand, rest = self._hand, self._settings.rest
        if any(level.active[column] for column in hand.columns) or not hand.is_resting():
            self._rest_began = None
            return False
        first = self._rest_began = self._rest_began or level
        # A device that runs faster than it claims must not shorten the rest. A replay may.
        is_real = not level.live or has_passed(rest, first.mono, level.mono)
        return is_real and has_passed(rest, first.sample / rate, level.sample / rate)

    def _follow_activation(self, activation: ActivationMessage, now: float) -> None:
        status = self._status_of(activation.session)
        if activation.channel >= len(status.names):
            raise _StopReason(_MALFORMED)
        if self._level is None or activation.channel not in self._hand.columns:
            return
        if activation.kind not in ("onset", "offset") or activation.sample > activation.decided:
            raise _StopReason(_MALFORMED)
        if activation.kind == "offset" and activation.reason != "relaxed":
            name = status.names[activation.channel]
            raise _StopReason(f"The contraction of {name} was cut short ({str(activation.reason)[:40]}).")
        self._expiry(activation.mono + (activation.decided - activation.sample) / status.rate, now, _STALE)
        self._hand.senses.take_activation(activation.channel, activation.kind == "onset" and not activation.provisional)
        if not self.is_steering:
            self.await_rest()
        elif not self._hand.scheme.needs_effort:
            self._hand.step(activation.decided / status.rate, is_tick=False)

    def _follow_gesture(self, gesture: GestureMessage, now: float) -> None:
        if self._status is None:
            return
        self._gestures_expire = -math.inf
        if gesture.movements is None and self._hand.scheme.needs_movements:
            raise _StopReason("The classifier sends no movements. Upgrade emgrt on its machine.")
        self._gestures_expire = self._expiry(gesture.mono, now, _STALE_GESTURES)
        before, self._classifier = self._classifier, gesture.session
        if before not in (None, gesture.session):
            raise _StopReason("The classifier has started a new session.")
        if self.is_steering and self._level:
            time = self._level.sample / self._status.rate + gesture.mono - self._level.mono
            self._hand.gesture(time, None if gesture.label == "unknown" else gesture.label, gesture.movements or {})

    def _status_of(self, session: str) -> StatusMessage:
        if self._status is None or session != self._status.session:
            raise _StopReason(_RESTARTED if self._status else _NO_STATUS)
        if self._mismatch:
            raise _StopReason(self._mismatch)
        return self._status

    def _expiry(self, mono: float, now: float, cause_if_stale: str) -> float:
        """Return when data of this time turns stale."""
        assert self._status is not None
        if (time := self._clock.local(self._status.session, mono, now)) is None:
            raise _StopReason(_NO_CLOCK)
        stale = self._settings.stale
        if not -stale < now - time < stale:
            raise _StopReason(cause_if_stale if time < now else _FUTURE)
        return (time if time < now else now) + stale


def _stream_of(status: StatusMessage) -> tuple[object, ...]:
    return status.session, status.names, status.rate, status.source, status.inputs


def _require_running(state: str) -> None:
    if state != "running":
        raise _StopReason(f"The daemon is {state[:40]}.")
