"""`Recorder`: from the first sample to the closed file, across the daemon's restarts."""

import contextlib
import logging
import math
import time
from collections import deque
from pathlib import Path
from typing import NamedTuple

from emgrt.errors import EmgrtError, import_extra
from emgrt.recorder.assessment import MuscleSummary
from emgrt.recorder.companions import Companions
from emgrt.recorder.follower import Follower, ask
from emgrt.recorder.parts import Parts
from emgrt.recorder.tape import Tape
from emgrt.recordings.export import write_error
from emgrt.wire.endpoints import Endpoint
from emgrt.wire.handshake import Refused
from emgrt.wire.messages import MAX_LABEL, Fields, Message, wire_fields
from emgrt.wire.subscriber import Subscriber

log = logging.getLogger(__name__)

_TOPICS = ("samples", "activation", "fault", "marker", "status")
_POLL = 0.05
_SILENCE = 2.5
_FIRST_SAMPLE = 10.0  # With a duration, how long to wait for it.
_LAST_WORDS = 5.0
_MARK_PATIENCE = 15.0  # Giving up on a daemon that is only slow would store the marker twice.
_PROBE = 2.0
_EARLY_MESSAGES = 10_000


class Progress(NamedTuple):
    """`state` is the daemon's, or "waiting" while there is none."""

    state: str
    seconds: float
    lost_seconds: float
    size: int
    paths: list[Path]


class _Moment(NamedTuple):
    """When a sample was taken, by the daemon's two clocks and by ours."""

    mono: float
    wall: float
    heard: float


class Recorder:
    """`run` blocks. `stop`, `mark` and `progress` serve other threads. No time-out uses the wall clock."""

    def __init__(
        self,
        endpoint: Endpoint,
        parts: Parts,
        duration: float | None = None,
        pre_roll: float = 0,
        meta: dict[str, str] | None = None,
        driver: Endpoint | None = None,
    ) -> None:
        self._began = self._heard = self._fed = time.monotonic()
        import_extra("mcap.writer", "files")
        self._endpoint, self._parts, self._pre_roll = endpoint, parts, pre_roll
        self._companion_endpoints = {"drive": driver or endpoint, "gesture": endpoint, "trigger": driver or endpoint}
        self._seconds = duration or math.inf  # The tape's length at which to stop.
        self._tape = Tape(parts, meta or {})
        self._follower: Follower | None = None
        self._early: deque[Message] = deque(maxlen=_EARLY_MESSAGES)  # Of a session that lacks status or samples.
        self._end = _Moment(0, 0, 0)
        self._labels: deque[tuple[float, str]] = deque()  # Markers that no daemon took, with their times.
        self._state, self._is_stopping = "", False

    def run(self) -> None:
        """Record until `stop`, or for the duration. Whatever is raised, the files are readable."""
        try:
            with (
                contextlib.closing(self._tape),
                contextlib.closing(Companions(self._companion_endpoints)) as self._companions,
                Subscriber(self._endpoint, _TOPICS, _POLL) as messages,
            ):
                while not self._is_stopping and not self._is_complete():
                    if not self._step(messages) and self._is_overdue():
                        break
                self._finish(messages)
        except Refused:  # An OSError too, but no fault of the disk.
            raise
        except OSError as error:
            self._parts.remove_if_empty()
            paths = self._parts.paths
            kept = " What was recorded until then is readable." if paths and self._tape.seconds else ""
            raise EmgrtError(f"{write_error(paths[-1] if paths else self._parts.target, error)}{kept}") from None

    def stop(self) -> None:
        """Safe in a signal handler."""
        self._is_stopping = True

    def mark(self, label: str) -> float:
        """Return its time in the recording. Other subscribers get it too, if there is a daemon.

        If there is none, it is put at this moment of the gap, or on the last row if the recording ends within that.
        """
        label, tape, follower = label[:MAX_LABEL], self._tape, self._follower
        seconds = tape.seconds + (time.monotonic() - self._end.heard if self._end.heard else 0)
        # A request would wait for the next daemon, and land at its start.
        is_there = self._state != "stopped" and ask(self._endpoint, "status", patience=_PROBE) is not None
        if not is_there or (marker := ask(self._endpoint, "mark", {"label": label}, _MARK_PATIENCE)) is None:
            self._labels.append((seconds, label))
        elif follower and marker.get("session") == follower.session:
            seconds = tape.seconds + (marker["sample"] - tape.sample) / follower.rate
        return max(0, seconds)

    def progress(self) -> Progress:
        tape = self._tape
        return Progress(self._state or "waiting", tape.seconds, tape.lost_seconds, tape.size, list(self._parts.paths))

    def assessment(self) -> list[MuscleSummary]:
        return self._tape.assessment.muscles()

    def _step(self, messages: Subscriber) -> bool:
        """Return whether a message came."""
        message = None
        with contextlib.suppress(TimeoutError):
            message = next(messages)
        if message is not None:
            self._heard = time.monotonic()
            self._take(message)
        elif self._state != "waiting" and time.monotonic() > self._heard + _SILENCE:
            self._state = "waiting"
            log.warning("Waiting for a daemon at %s ...", self._endpoint)
        if self._follower:
            self._place_labels(self._follower, self._tape.seconds)
            for topic, fields in self._companions.news():
                self._tape.note_companion(topic, fields)
            self._tape.do_chores(self._follower.end)
        elif self._state == "waiting":
            deque(self._companions.news(), maxlen=0)  # They are from before the take.
        return message is not None

    def _place_labels(self, follower: Follower, until: float) -> None:
        while self._labels and self._labels[0][0] <= until:
            seconds, label = self._labels.popleft()
            sample = self._tape.sample - max(1, round((self._tape.seconds - seconds) * follower.rate))
            fields = {"session": follower.session, "sample": sample, "label": label, "origin": "recorder"}
            self._tape.note("marker", fields)

    def _take(self, message: Message) -> None:
        if message.topic == "status":
            self._state = message.state
        if self._follower and message.session == self._follower.session:
            self._follower.take(message)
            if message.topic == "samples":
                self._fed, lasts = self._heard, message.count / self._follower.rate
                self._end = _Moment(message.mono + lasts, message.time + lasts, self._heard)
            return
        if self._early and self._early[-1].session != message.session:
            self._early.clear()
        self._early.append(message)
        status, first = (next((m for m in self._early if m.topic == topic), None) for topic in ("status", "samples"))
        if status and first:
            self._begin(Follower(self._endpoint, self._tape, wire_fields(status)), first)
            while self._early:
                self._take(self._early.popleft())

    def _begin(self, follower: Follower, first: Message) -> None:
        tape, rate = self._tape, follower.rate
        if self._follower:
            start, pause = 0, max(1, round(self._pause(first, rate) * rate))
            if tape.seconds + pause / rate >= self._seconds:
                self._seconds = tape.seconds
                self._early.clear()
                return
            log.warning("The daemon started anew, after %.1f s. The recording goes on.", pause / rate)
        else:
            # It begins when it was asked for, not when the connection was made.
            asked = max(0, first.sample - round((self._heard - self._began) * rate))
            start, pause = follower.earliest(max(0, asked - round(self._pre_roll * rate)), first), 0
            before = min(self._pre_roll, max(0, asked - start) / rate)
            if before < self._pre_roll - 0.1:
                log.warning("The daemon holds only %.1f s of the pre-roll.", before)
            self._seconds += before
        tape.clock = (first.sample, first.time)
        tape.begin(follower.status, start, pause)
        follower.start = start
        if self._seconds < math.inf:
            follower.end = start + max(1, round((self._seconds - tape.seconds) * rate))
        self._follower = follower

    def _pause(self, first: Message, rate: float) -> float:
        """Return the seconds from the last session's end to this one's sample 0."""
        now = _Moment(first.mono, first.time, self._heard)
        mono, wall, heard = (new - old - first.sample / rate for new, old in zip(now, self._end, strict=True))
        # The daemon's monotonic clock is the best, unless its machine was restarted. Then no other agrees with it.
        return float(mono if min(abs(mono - wall), abs(mono - heard)) < 2 else heard)

    def _is_complete(self) -> bool:
        follower = self._follower
        return bool(follower and (self._tape.sample >= follower.end or self._tape.seconds >= self._seconds))

    def _is_overdue(self) -> bool:
        """Whether the duration has passed without its samples."""
        left = self._seconds - self._tape.seconds
        patience = left + _SILENCE if self._follower or left == math.inf else _FIRST_SAMPLE
        if is_overdue := time.monotonic() > self._fed + patience:
            log.warning("No samples have come for %.0f s, so the recording ends.", patience)
        return is_overdue

    def _finish(self, messages: Subscriber) -> None:
        """Take in all up to now, since the subscription may be behind."""
        is_gone = self._state in ("stopped", "waiting", "")
        now = None if is_gone or self._is_complete() else ask(self._endpoint, "status")
        deadline = time.monotonic() + _LAST_WORDS
        while not self._is_complete() and not self._has_reached(now) and time.monotonic() < deadline:
            if not self._step(messages):
                break
        if not (follower := self._follower):
            return
        is_same = now is not None and now["session"] == follower.session
        if is_same or (self._is_complete() and follower.status["state"] != "stopped"):
            end = max(self._tape.sample, now["sample"] + 1 if now and is_same else 0)
            # A marker made during a stall lies beyond the last sample.
            follower.end = min(follower.end, math.inf if self._state == "stalled" else end)
            follower.catch_up(end, self._tape.sample - round(_LAST_WORDS * follower.rate))
        self._place_labels(follower, math.inf)
        self._tape.finish(follower.end)

    def _has_reached(self, status: Fields | None) -> bool:
        follower = self._follower
        return bool(
            status and follower and follower.session == status["session"] and self._tape.sample > status["sample"]
        )
