"""What the emulators of serial EMG devices share: a pty, and a signal that plays in real time."""

import contextlib
import os
import select
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_MIN_SLEEP, _MAX_SLEEP = 0.001, 0.1
_MAX_FRAMES = 4096  # At a time, so that commands are heard while a backlog is sent.


@dataclass(frozen=True)
class Playback:
    """A signal in mV, samples x channels, with NaN where frames are to be lost."""

    signal: Floats
    rate: float
    loop: bool = False
    speed: float = 1.0

    def frames(self, first: int, count: int, rate: float) -> Floats:
        """Return up to `count` frames as a device that samples at `rate` would see them."""
        length = len(self.signal)
        position = np.arange(first, first + count) * (self.rate / rate)
        if not self.loop:
            position = position[position <= length - 1]
        before, after = np.floor(position).astype(int) % length, np.ceil(position).astype(int) % length
        share = (position % 1)[:, None]
        frames: Floats = (1 - share) * self.signal[before] + share * self.signal[after]
        return frames


class Pty:
    """The device's end of a serial port, whose other end is `path`."""

    def __init__(self) -> None:
        import tty  # Windows has none, and still imports `Playback`.

        # Holding the host's end open too lets hosts come and go.
        self.fd, self._host_end = os.openpty()
        tty.setraw(self._host_end)
        os.set_blocking(self.fd, False)
        self.path = os.ttyname(self._host_end)
        self._open_ends = [self.fd, self._host_end]

    def let_go(self) -> None:
        """Stop holding the host's end, so that `has_host` can tell. With no host, `read` then raises OSError."""
        os.close(self._open_ends.pop())

    def has_host(self) -> bool:
        poller = select.poll()
        poller.register(self.fd, select.POLLHUP)
        return not poller.poll(0)

    def read(self, timeout: float | None) -> bytes:
        return os.read(self.fd, 4096) if select.select([self.fd], [], [], timeout)[0] else b""

    def write(self, data: bytes) -> None:
        """Send what fits. As on a real link, the rest is lost if the host does not read."""
        with contextlib.suppress(BlockingIOError):
            os.write(self.fd, data)

    def close(self) -> None:
        while self._open_ends:
            os.close(self._open_ends.pop())


class SerialEmulator(ABC):
    """Each start rewinds the signal, until it has once played to its end. From then on the device is silent."""

    def __init__(self, playback: Playback) -> None:
        self.port = Pty()
        self.where = self.port.path
        self._playback = playback
        self._rate: float | None = None
        self._started = 0.0
        self._sent = 0
        self._ended = False

    @abstractmethod
    def receive(self, data: bytes) -> None:
        """Obey the host's bytes."""

    @abstractmethod
    def encode(self, number: int, millivolts: list[float]) -> bytes:
        """Return the bytes of frame `number`, given a value for each of the signal's channels."""

    def start(self, rate: float) -> None:
        self._rate, self._started, self._sent = rate, time.monotonic(), 0

    def stop(self) -> None:
        self._rate = None

    def serve(self, goes_on: Callable[[], bool] = lambda: True) -> None:
        while goes_on():
            if data := self.port.read(min(self._send_due_frames(), _MAX_SLEEP)):
                self.receive(data)

    def close(self) -> None:
        self.port.close()

    def _send_due_frames(self) -> float:
        """Return the seconds until the next one."""
        if self._rate is None or self._ended:
            return _MAX_SLEEP
        pace = self._rate * self._playback.speed
        count = min(int((time.monotonic() - self._started) * pace) - self._sent, _MAX_FRAMES)
        if count > 0:
            frames = self._playback.frames(self._sent, count, self._rate)
            kept = np.flatnonzero(np.isfinite(frames).all(axis=1)).tolist()
            self.port.write(b"".join(self.encode(self._sent + row, frames[row].tolist()) for row in kept))
            self._sent += count
            self._ended = len(frames) < count
        return max(self._started + (self._sent + 1) / pace - time.monotonic(), _MIN_SLEEP if pace > 1000 else 0)
