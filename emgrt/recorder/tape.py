"""Lays sessions end to end in files: counts the rows, rotates, and commits twice a second or more."""

import heapq
import itertools
import logging
import math
import secrets
import time

import msgspec

from emgrt.recorder.assessment import Assessment
from emgrt.recorder.parts import Parts
from emgrt.recordings import limits
from emgrt.recordings.contents import Block
from emgrt.recordings.formats import take_log
from emgrt.recordings.formats.take import Header
from emgrt.recordings.formats.take_writer import CHUNK_SECONDS, TakeWriter
from emgrt.wire.messages import Fields, aux_of

log = logging.getLogger(__name__)

_MAX_LOST_SECONDS = 3600  # In one file. After more, the recording goes on in the next.
_STEP_SECONDS = 0.1
_MAX_LEAD = 60  # Seconds by which the tape may be behind, and still catch up from the daemon's ring.


def settled(message: Fields) -> int:
    """Return the sample with which a message belongs."""
    return int(message["decided" if "decided" in message else "sample"])


class Tape:
    """`sample` is the next one of the present session. `seconds`, `lost_seconds` and `size` cover all parts."""

    def __init__(self, parts: Parts, meta: dict[str, str]) -> None:
        self.assessment = Assessment()
        self.sample = 0
        self.seconds = self.lost_seconds = 0.0
        self.clock = (0, 0.0)  # A sample, and its Unix time.
        self._parts, self._meta, self._take = parts, meta, secrets.token_hex(6)
        self._writer: TakeWriter | None = None
        self._header: Header | None = None
        self._status: Fields = {}
        self._waiting: list[tuple[int, int, str, Fields]] = []
        self._order = itertools.count()
        self._began_at = self._rows = self._lost_in_part = self._closed_size = 0
        self._committed, self._is_fed = time.monotonic(), False

    @property
    def size(self) -> int:
        writer = self._writer
        return self._closed_size + (writer.size if writer else 0)

    def begin(self, status: Fields, sample: int, pause: int) -> None:
        """Go on with a new session's `sample`, after `pause` rows in which there was no daemon."""
        self._release(math.inf)
        aux = aux_of(status)
        rails = [(low, high) for low, high in status["rails"]]
        header = Header(status["rate"], status["names"], status["units"], aux, rails, None, self._take)
        end = self._writer.rows if self._writer else None
        if header != self._header or status.get("person") != self._status.get("person"):
            self.close()
            self.seconds += pause / header.rate
            self._header = header
        elif pause:
            self.gap(pause, "restart")
        self.sample, self._began_at, self._status = sample, sample, status
        self.assessment.begin(header.names, header.units, aux)
        if self._writer:
            self._introduce(self._writer, end)

    def samples(self, block: Block) -> None:
        while len(block):
            writer = self._writer_with_room()
            rate = writer.header.rate
            count = math.ceil(min(len(block), _STEP_SECONDS * rate, self._room(writer)))
            self._release(self.sample + count)
            if self._writer is not writer:
                continue
            writer.samples(block[:count])
            if writer.rows == count:  # A file without samples cannot be read, so the first do not wait.
                self.commit()
            self.assessment.samples(block[:count])
            self._advance(count)
            block, self._is_fed = block[count:], True

    def gap(self, count: int, cause: str) -> None:
        assert self._header
        allowed = min(_MAX_LOST_SECONDS * self._header.rate, limits.MAX_LOST // len(self._header.names))
        if self._lost_in_part + count > allowed:
            self.close()
        elif self._writer or not self._rows:
            self._writer = self._writer or self._writer_with_room()
            self._release(self.sample + count)
            if self._writer:
                self._writer.gap(count, cause)
            self._lost_in_part += count
        self._advance(count)
        self.lost_seconds += count / self._header.rate

    def note(self, topic: str, message: Fields) -> None:
        """It waits for its sample, so that the two land in one file."""
        heapq.heappush(self._waiting, (settled(message), next(self._order), topic, message))

    def note_companion(self, topic: str, message: Fields) -> None:
        """Its `sample` may be of an earlier session, or of none. It then lands where the tape is."""
        assert self._header
        if not self._began_at <= (sample := message["sample"]) <= self.sample + _MAX_LEAD * self._header.rate:
            sample = self.sample
        self.note(topic, message | {"sample": sample})

    def do_chores(self, end: float) -> None:
        """Call it often. Messages from sample `end` on are not part of the recording."""
        if time.monotonic() >= self._committed + CHUNK_SECONDS:
            self._release(self.sample if self._is_fed else end)
            self.commit()
            self._is_fed = False

    def commit(self) -> None:
        self._committed = time.monotonic()
        if self._writer:
            self._writer.commit()

    def finish(self, end: float) -> None:
        self._release(end)
        self.close()

    def close(self) -> None:
        writer, self._writer, self._lost_in_part = self._writer, None, 0
        if writer:
            try:
                writer.close()
            finally:
                self._closed_size += writer.size

    def _advance(self, count: int) -> None:
        assert self._header
        self.sample, self._rows = self.sample + count, self._rows + count
        self.seconds += count / self._header.rate

    def _room(self, writer: TakeWriter) -> float:
        rows = self._parts.max_seconds * writer.header.rate
        return max(1, round(rows)) - writer.rows if rows < math.inf else rows

    def _writer_with_room(self) -> TakeWriter:
        if self._writer and (self._room(self._writer) <= 0 or self._writer.size >= self._parts.max_bytes):
            self._release(self.sample)
            self.close()
        if not self._writer:
            assert self._header
            start_time = self.clock[1] + (self.sample - self.clock[0]) / self._header.rate
            place = {"start_time": start_time, "part": len(self._parts.paths) + 1, "first_row": self._rows}
            meta = ({"person": person} if (person := self._status.get("person")) else {}) | self._meta
            self._writer = TakeWriter(self._parts.create(), msgspec.structs.replace(self._header, **place), meta)
            self._introduce(self._writer, None)
            self._writer.commit()
            log.info("Recording to %s", self._parts.paths[-1])
        return self._writer

    def _introduce(self, writer: TakeWriter, previous_end: int | None) -> None:
        self._write(writer, "session", {"session": self._status["session"], "sample": 0, "previous_end": previous_end})
        self._write(writer, "status", self._status)

    def _release(self, end: float) -> None:
        while self._writer and self._waiting and self._waiting[0][0] < end:
            _, _, topic, message = heapq.heappop(self._waiting)
            if topic == "status" and message["seq"] > self._status["seq"]:
                before, self._status = self._status, message
                if message.get("person") != before.get("person"):  # A file is one person's.
                    self.close()
                    return
            self._write(self._writer, topic, message)
            if topic == "activation":
                seconds = self.seconds + (message["sample"] - self.sample) / self._writer.header.rate
                self.assessment.event(take_log.event(message | {"row": 0}), seconds)

    def _write(self, writer: TakeWriter, topic: str, message: Fields) -> None:
        kept = {key: value for key, value in message.items() if key != "control"}  # A socket's path is no data.
        writer.message(topic, kept | {"row": writer.rows + message["sample"] - self.sample})
