"""The recent past, for `samples` messages and `fetch` requests."""

import bisect
from collections import deque

import msgspec
import numpy as np

from emgrt.wire.messages import Fields
from firmware_bridge.device import Samples

_SECONDS = 60
_BYTES = 64_000_000
_EVENT_BYTES = 8_000_000
# In base64 these make a reply of under 1 MB.
_REPLY_SAMPLE_BYTES = 600_000
_REPLY_EVENT_BYTES = 190_000


class Ring:
    """Samples are stored without their gaps, so a long loss costs no time."""

    def __init__(self, rate: float, channels: int) -> None:
        self._size = min(round(_SECONDS * rate), _BYTES // (4 * channels))
        self._rows = np.empty((self._size, channels), "<f4")
        self._written = 0
        self._runs = deque([(0, 0)])  # Where each unbroken run starts: its sample, and the rows written before it.
        self._events: deque[tuple[int, bytes]] = deque()
        self._event_bytes = 0

    def write(self, block: Samples) -> None:
        start = self._written % self._size
        end = start + len(block)
        if end <= self._size:
            self._rows[start:end] = block
        else:
            self._rows[start:], self._rows[: end - self._size] = np.split(block, [self._size - start])
        self._written += len(block)

    def jump_to(self, sample: int) -> None:
        if self._runs[-1][1] == self._written:
            self._runs.pop()
        self._runs.append((sample, self._written))
        while len(self._runs) > 1 and self._runs[1][1] <= self._written - self._size:
            self._runs.popleft()

    def latest(self, count: int) -> bytes:
        return self._read(self._written - count, count)

    def latest_of(self, channel: int, count: int) -> Samples:
        """It has fewer samples just after the ring has wrapped."""
        end = self._written % self._size
        return self._rows[max(0, end - count) : end, channel]

    def remember(self, sample: int, topic: str, body: bytes) -> None:
        """`body` is a message's JSON."""
        event = b'{"topic":"%b",%b' % (topic.encode(), body[1:])
        self._events.append((max(sample, self._events[-1][0]) if self._events else sample, event))
        self._event_bytes += len(event)
        first_sample, first_row = self._runs[0]
        oldest = first_sample + max(0, self._written - self._size - first_row)
        while self._event_bytes > _EVENT_BYTES or (len(self._events) > 1 and self._events[0][0] < oldest):
            self._event_bytes -= len(self._events.popleft()[1])

    def fetch(self, sample: int, count: int | None) -> Fields:
        """Return the first unbroken stretch that is held of those samples, and the events from `sample` to its end."""
        start, row, held = self._locate(sample)
        channels = self._rows.shape[1]
        end = start + min(held, _REPLY_SAMPLE_BYTES // (4 * channels))
        if count is not None:
            end = min(end, sample + count)
        events: list[msgspec.Raw] = []
        size = 0
        for index in range(bisect.bisect_left(self._events, (sample, b"")), len(self._events)):
            at, event = self._events[index]
            size += len(event) + 1
            if at >= end or size > _REPLY_EVENT_BYTES:
                if start < at < end:  # End before that sample, whose events then come whole with the next reply.
                    end = at
                    del events[len(events) - index + bisect.bisect_left(self._events, (at, b"")) :]
                break
            events.append(msgspec.Raw(event))
        count = max(0, end - start)
        return {"sample": start, "count": count, "channels": channels, "data": self._read(row, count), "events": events}

    def _locate(self, sample: int) -> tuple[int, int, int]:
        """Return the first held sample from `sample` on, its row, and how many follow unbroken."""
        runs = self._runs
        for index in range(max(0, bisect.bisect_right(runs, sample, key=lambda run: run[0]) - 1), len(runs)):
            first_sample, first_row = runs[index]
            end_row = runs[index + 1][1] if index + 1 < len(runs) else self._written
            row = max(first_row + max(0, sample - first_sample), self._written - self._size)
            if row < end_row:
                return first_sample + row - first_row, row, end_row - row
        return max(sample, runs[-1][0] + self._written - runs[-1][1]), 0, 0

    def _read(self, row: int, count: int) -> bytes:
        start = row % self._size
        return self._rows[start : start + count].tobytes() + self._rows[: max(0, start + count - self._size)].tobytes()
