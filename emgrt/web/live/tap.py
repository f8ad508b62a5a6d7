"""The last seconds of one channel, as the daemon sent them."""

import time
from collections import deque

import numpy as np

from emgrt.recordings.recording import Floats
from emgrt.wire.messages import Fields, Message

_FRESH = 0.75  # Seconds.


class Tap:
    """The listener's thread fills it, and any other may read. `seconds` is how much it keeps."""

    def __init__(self, status: Fields, column: int, seconds: float) -> None:
        self.rate: float = status["rate"]
        self._session, self._person, self._column = status["session"], status.get("person"), column
        self._length, self._first, self._end = round(seconds * self.rate), 0, 0
        self._blocks: deque[tuple[int, Floats]] = deque()
        self._heard = time.monotonic()

    def is_of(self, status: Fields | None) -> bool:
        return status is not None and (status["session"], status.get("person")) == (self._session, self._person)

    @property
    def is_fresh(self) -> bool:
        return time.monotonic() < self._heard + _FRESH

    @property
    def is_full(self) -> bool:
        return bool(self._end - self._first >= self._length)

    def take(self, samples: Message) -> None:
        if samples.session != self._session:
            return
        if not self._blocks:
            self._first = samples.sample
        self._blocks.append((samples.sample, samples.data[:, self._column].astype(float)))
        self._end, self._heard = samples.sample + samples.count, time.monotonic()
        while self._blocks[0][0] + len(self._blocks[0][1]) <= self._end - self._length:
            self._blocks.popleft()

    def latest(self, seconds: float) -> Floats:
        """What was lost is NaN."""
        blocks, signal = self._blocks.copy(), np.full(round(seconds * self.rate), np.nan)
        start = blocks[-1][0] + len(blocks[-1][1]) - len(signal) if blocks else 0
        for sample, values in blocks:
            if (end := sample + len(values) - start) > 0:
                signal[max(sample - start, 0) : end] = values[-end:]
        return signal
