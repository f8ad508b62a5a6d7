"""Follows one session of a daemon, and fetches from its ring whatever the subscription dropped."""

import base64
import logging
import math
from collections.abc import Iterator

import numpy as np

from emgrt.recorder.tape import Tape, settled
from emgrt.recordings.contents import Block
from emgrt.text import printable
from emgrt.wire.endpoints import Endpoint
from emgrt.wire.messages import Fields, Message, wire_fields
from emgrt.wire.requests import RequestError, ask_daemon

log = logging.getLogger(__name__)

_OVERLAP_SECONDS = 0.1  # A marker can come after the samples that it belongs to.
_STATUS_SECONDS = 10  # An unchanged status is kept this often, for its clock.
_WATCHED = ("state", "settings", "settings_from", "rest_from", "calibration", "person", "fitting")
_REMEMBERED = 20_000


def ask(endpoint: Endpoint, op: str, arguments: Fields | None = None, patience: float = 5.0) -> Fields | None:
    """Return None if the daemon is gone."""
    try:
        return ask_daemon(endpoint, op, arguments, patience)
    except RequestError:
        return None


class Follower:
    """Samples from `end` on are not wanted."""

    def __init__(self, endpoint: Endpoint, tape: Tape, status: Fields) -> None:
        self.session, self.rate, self.status = status["session"], status["rate"], status
        self.start, self.end = 0, math.inf
        self._endpoint, self._tape = endpoint, tape
        self._seen = {("status", status["seq"]): None}  # In order, so that the oldest can be forgotten.
        self._heard: dict[str, int] = {}
        self._kept_status = status
        self._next_seq: int | None = None

    def earliest(self, wanted: int, first: Message) -> int:
        """Return the first sample from `wanted` on that can still be had. `first` is the first that we were sent."""
        if first.seq == 0 and wanted == 0:
            self._next_seq = 0
            return 0
        reply = next(self._fetched(wanted, first.sample), None)
        return int(min(first.sample, reply["sample"]) if reply else first.sample)

    def take(self, message: Message) -> None:
        if message.topic == "samples":
            if message.seq != self._next_seq:
                self.catch_up(message.sample)
            self._next_seq = message.seq + 1
            self._tape.clock = (message.sample, message.time)
            self._write(message.sample, message.data, "lost")
            return
        fields = wire_fields(message)
        if any((message.topic, message.seq - back) not in self._seen for back in range(1, message.missed + 1)):
            self.catch_up(message.sample + 1, self._heard.get(message.topic, self.start), notes_only=True)
        self._heard[message.topic] = settled(fields)
        if message.topic != "status":
            self._note(message.topic, fields)
            return
        self.status, kept = fields, self._kept_status
        if any(fields.get(key) != kept.get(key) for key in _WATCHED) or (
            message.sample >= kept["sample"] + _STATUS_SECONDS * self.rate
        ):
            self._kept_status = fields
            self._note("status", fields)
        if message.state == "stopped" and self._tape.sample <= message.sample:
            self.catch_up(message.sample + 1)

    def catch_up(self, end: int, since: int | None = None, notes_only: bool = False) -> None:
        """Write all up to sample `end`, as samples or as a gap, and the messages `since` a sample."""
        end = int(min(end, self.end))
        since = self._tape.sample if since is None else since
        cause = "missed"
        for reply in self._fetched(max(self.start, since - round(_OVERLAP_SECONDS * self.rate)), end):
            for event in reply["events"]:
                self._note(event.pop("topic"), event)
            if not notes_only and reply["count"]:
                data = np.frombuffer(base64.b64decode(reply["data"]), "<f4").reshape(reply["count"], -1)
                self._write(reply["sample"], data, cause)
                cause = "lost"
        if not notes_only:
            self._write(end, np.empty((0, 0)), cause)

    def _fetched(self, sample: int, end: int) -> Iterator[Fields]:
        while sample < end:
            self._tape.commit()  # The answer may be slow.
            patience = 1 if self.status["state"] == "stopped" else 5
            reply = ask(self._endpoint, "fetch", {"sample": sample, "count": end - sample}, patience)
            if not reply or reply["session"] != self.session:
                return
            yield reply
            if not reply["count"]:
                return
            sample = reply["sample"] + reply["count"]

    def _write(self, sample: int, data: Block, cause: str) -> None:
        """Leave out what the tape has already."""
        tape = self._tape
        if (missing := int(min(sample, self.end)) - tape.sample) > 0:
            if cause == "missed":
                log.warning("%.3f s could not be fetched from the daemon, and are a gap.", missing / self.rate)
            tape.gap(missing, cause)
        tape.samples(data[max(0, tape.sample - sample) : int(max(0, min(len(data), self.end - sample)))])

    def _note(self, topic: str, message: Fields) -> None:
        if (key := (topic, message["seq"])) in self._seen:
            return
        self._seen[key] = None
        if len(self._seen) > _REMEMBERED:
            del self._seen[next(iter(self._seen))]
        if settled(message) >= self.start or topic == "status":
            self._tape.note(topic, message)
            if topic == "fault" and not message["cleared"]:
                log.warning("%s", printable(message["message"]))
