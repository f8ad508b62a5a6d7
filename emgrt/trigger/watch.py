"""Lets the rules see the daemon's messages only while those can be trusted. It has no I/O and no clock."""

import math
from collections.abc import Callable

import msgspec

from emgrt.errors import ConfigError
from emgrt.trigger.rules import RuleState
from emgrt.wire.daemon_clock import DaemonClock
from emgrt.wire.messages import VERSION, aux_of
from emgrt.wire.structs import ActivationMessage, LevelMessage, MarkerMessage, StatusMessage, WireMessage

_DECODERS: dict[bytes, Callable[[bytes], WireMessage]] = {
    struct.topic.encode(): msgspec.json.Decoder(struct).decode
    for struct in (StatusMessage, LevelMessage, ActivationMessage, MarkerMessage)
}
TOPICS = [topic.decode() for topic in _DECODERS]

_NO_DAEMON = "No daemon is heard. Start `emgrt run`, or check --endpoint and any keys."
_MALFORMED = "A message was malformed. Check that the daemon and the trigger are of the same release."
_STALE = "The daemon's data is stale."
_REPLAY = "The daemon plays a simulation or a file, which a real output follows only with --allow-replay."


class _Doubt(Exception):
    pass


class Watch:
    """`causes` holds, for each rule that may not fire, why."""

    def __init__(self, rules: list[RuleState], clock: DaemonClock, stale: float, allow_replay: bool) -> None:
        self.rules, self.causes = rules, dict.fromkeys(rules, _NO_DAEMON)
        self.sample, self.expires = 0, math.inf
        self.latch: str | None = None
        self._clock, self._stale, self._allow_replay = clock, stale, allow_replay
        self._status: StatusMessage | None = None
        self._mismatches: dict[RuleState, str] = {}

    @property
    def session(self) -> str | None:
        return self._status.session if self._status else None

    def halt(self, cause: str) -> None:
        self.expires = math.inf
        for rule in self.rules:
            self._halt(rule, cause)

    def check(self, now: float) -> None:
        if now >= self.expires:
            self.halt(_STALE)

    def receive(self, frame: bytes, now: float) -> None:
        self.check(now)  # Fresh data must not paper over the gap before it.
        topic, _, body = frame.partition(b" ")
        try:
            message = _DECODERS[topic](body)
            if message.v != VERSION:
                raise _Doubt(_MALFORMED)
            if type(message) is ActivationMessage:
                self._follow_activation(message, now)
            elif type(message) is LevelMessage:
                self._follow_level(message, now)
            elif type(message) is MarkerMessage:
                self._follow_marker(message, now)
            elif type(message) is StatusMessage:
                self._follow_status(message)
        except (KeyError, IndexError, ValueError, RecursionError, msgspec.DecodeError):
            self.halt(_MALFORMED)
        except _Doubt as doubt:
            self.halt(str(doubt))

    def _halt(self, rule: RuleState, cause: str) -> None:
        self.causes[rule] = cause
        rule.doubt(cause)

    def _follow_status(self, status: StatusMessage) -> None:
        before, self._status = self._status, status
        if before is None or (status.session, status.names) != (before.session, before.names):
            aux = aux_of(msgspec.structs.asdict(status)) or [False] * len(status.names)
            muscles, self._mismatches = [name for name, is_aux in zip(status.names, aux, strict=True) if not is_aux], {}
            for rule in self.rules:
                try:
                    rule.connect(status.names, muscles)
                except ConfigError as error:
                    self._mismatches[rule] = str(error)
            raise _Doubt("The daemon has started a new session.")
        if (status.person, status.calibration) != (before.person, before.calibration):
            raise _Doubt("The person or the calibration has changed.")
        if status.state != "running":
            raise _Doubt(f"The daemon is {status.state[:40]}.")

    def _follow_level(self, level: LevelMessage, now: float) -> None:
        status, last, self.sample = self._status_of(level), self.sample, level.sample
        expires = self._expiry(level.mono, now)
        if level.state != "running":
            raise _Doubt(f"The daemon is {level.state[:40]}.")
        if self.expires < math.inf and not 0 < level.sample - last <= self._stale * status.rate:
            raise _Doubt("The daemon's samples have a gap, or are out of order.")
        self.expires = expires
        for rule in self.rules:
            if cause := self.latch or self._mismatches.get(rule) or self._objection(rule, level, status):
                self._halt(rule, cause)
            else:
                self.causes.pop(rule, None)
                rule.level(level, level.sample / status.rate, now)

    def _objection(self, rule: RuleState, level: LevelMessage, status: StatusMessage) -> str | None:
        if not level.live and not self._allow_replay and rule.rule.to != "print":
            return _REPLAY
        for column in rule.columns:
            if not level.valid[column]:
                return f"The signal of {status.names[column]} is invalid. Check its electrodes."
            if rule.rule.band and level.effort[column] is None:
                return f"A band needs the maximal effort of {status.names[column]}. Run: emgrt calibrate"
        return None

    def _follow_activation(self, message: ActivationMessage, now: float) -> None:
        rate = self._status_of(message).rate
        self._expiry(message.mono + (message.decided - message.sample) / rate, now)
        for rule in self.rules:
            if rule not in self.causes:
                rule.activation(message, message.decided / rate, now)

    def _follow_marker(self, marker: MarkerMessage, now: float) -> None:
        """A request that comes late was meant for a moment that has passed."""
        for rule in self.rules:
            if marker.label == rule.rule.when and marker.origin != "trigger":
                asked = self._clock.local(marker.session, marker.mono, now)
                is_late = asked is None or not -self._stale < now - asked < 2 * self._stale
                if cause := self.causes.get(rule) or ("The request is not for now." if is_late else None):
                    rule.refusals.append((marker.fields, cause))
                else:
                    rule.ask(marker.fields, now)

    def _status_of(self, message: WireMessage) -> StatusMessage:
        if self._status is None or message.session != self._status.session:
            raise _Doubt("No status of this session has come yet.")
        return self._status

    def _expiry(self, mono: float, now: float) -> float:
        if (time := self._clock.local(self.session or "", mono, now)) is None:
            raise _Doubt("The daemon has not told its clock yet.")
        if not -self._stale < now - time < self._stale:
            raise _Doubt(_STALE)
        return min(time, now) + self._stale
