"""Keeps samples coming: reopens a device for ever, or paces a replay."""

import math
import select
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Protocol

import numpy as np

from emgrt.config.schema import Config
from emgrt.config.source import SourceSettings
from emgrt.daemon.markers import Mark
from emgrt.daemon.replays import Replay
from emgrt.daemon.worker import Worker
from emgrt.errors import ConfigError
from firmware_bridge.device import Device, DeviceError, Follow, Run

_FIRST_FRAME = 2.0
_GRACE = 1.0  # A radio link often returns by itself, with its backlog.
_BACK_OFF = (0.1, 2.0)
_SETTLE = 0.1  # A subscriber's further topics follow its first.
_MIN_SLEEP = 0.001
_BLOCK_SECONDS = 0.1
_MOST_READY = 8

Ready = list[tuple[int, int]]


class LinkListener(Protocol):
    def opened(self) -> None: ...
    def feed(self, runs: list[Run], now: float) -> None: ...
    def follow(self, follow: Follow, poller: int, until: float) -> float | None: ...
    def mark(self, mark: Mark) -> None: ...
    def stall(self, message: str) -> None: ...
    def ended(self) -> None: ...


class Link(Protocol):
    """The loop sleeps in `wait`. It calls `step` when `fd` is readable, and at the time `due`."""

    fd: int | None
    due: float

    def wait(self, poller: select.epoll, until: float) -> Ready: ...
    def step(self, readable: bool, now: float) -> None: ...
    def close(self) -> None: ...


class DeviceLink:
    def __init__(self, device: Device, settings: SourceSettings, listener: LinkListener, worker: Worker) -> None:
        self.fd: int | None = None
        self.due = 0.0
        self._device, self._listener, self._worker = device, listener, worker
        self._name = str(settings)
        self._patience = 0.9 * settings.stall  # Leaves time to say so within the limit.
        self._back_off = _BACK_OFF[0]
        self._is_silent = self._is_closed = False

    def wait(self, poller: select.epoll, until: float) -> Ready:
        """Meanwhile, ordinary frames may take the shortcut. Then it also returns after an event or a tick."""
        follow = self._device.follow
        if follow and self.fd is not None and (arrival := self._listener.follow(follow, poller.fileno(), until)):
            self._heard(arrival)
            return poller.poll(0, _MOST_READY)
        return _sleep(poller, until)

    def step(self, readable: bool, now: float) -> None:
        if readable:
            try:
                runs = self._device.read()
            except DeviceError as error:
                self._fail(error)
                return
            if runs:
                # After the read. If the process was held up before it, a frame would seem to come before it was taken.
                now = time.monotonic()
                self._listener.feed(runs, now)
                self._heard(now)
        if now < self.due:
            return
        if self.fd is None:
            self.due = math.inf
            self._worker.submit(self._device.open, self._opened)
        elif self._is_silent:
            self._retry()
        else:
            self.due, self._is_silent = now + _GRACE, True
            self._listener.stall(f"{self._name} sends no samples. Check its power, and its cable or radio range.")

    def close(self) -> None:
        self._is_closed = True
        self._worker.submit(self._device.close)

    def _heard(self, now: float) -> None:
        self.due, self._is_silent, self._back_off = now + self._patience, False, _BACK_OFF[0]

    def _opened(self, outcome: Future[int]) -> None:
        if self._is_closed:
            return
        try:
            self.fd = outcome.result()
            self.due, self._is_silent = time.monotonic() + _FIRST_FRAME, False
            self._listener.opened()
        except (DeviceError, ConfigError) as error:
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        self._listener.stall(str(error))
        self._retry()

    def _retry(self) -> None:
        self.fd, self.due = None, time.monotonic() + self._back_off
        self._back_off = min(2 * self._back_off, _BACK_OFF[1])
        self._worker.submit(self._device.close)


class ReplayLink:
    def __init__(self, replay: Replay, config: Config, listener: LinkListener, joined: Callable[[], int]) -> None:
        self.fd: int | None = None
        self.due = 0.0
        self._replay, self._listener, self._joined = replay, listener, joined
        self._config = config
        self._wait_for = replay.settings.wait_for
        self._pace = replay.stream.rate * replay.settings.speed
        self._block = round(_BLOCK_SECONDS * replay.stream.rate)
        self._start: float | None = None
        self._played, self._markers = 0, deque(replay.markers)

    def wait(self, poller: select.epoll, until: float) -> Ready:
        return _sleep(poller, until)

    def step(self, readable: bool, now: float) -> None:
        if self._start is None:
            if self._joined() >= self._wait_for:
                self._start = self.due = now + (_SETTLE if self._wait_for else 0)
                self._replay.watch(self._config)  # Only now, or it would count as a subscriber that was awaited.
            else:
                self.due = now + 0.01
            return
        count = (
            min(int((now - self._start) * self._pace) + 1 - self._played, self._block) if self._pace else self._block
        )
        if len(block := self._replay.block(self._played, max(count, 0))):
            self._played += len(block)
            self._listener.feed(_runs(block), now)
            while self._markers and self._markers[0].sample < self._played:
                marker = self._markers.popleft()
                self._listener.mark(Mark(marker.label, "file", marker.sample, marker.fields))
        if not self._replay.loops and self._played == len(self._replay.signal):
            self.due = math.inf
            self._listener.ended()
        elif self._pace and count < self._block:
            self.due = max(self._start + self._played / self._pace, now + _MIN_SLEEP)

    def close(self) -> None:
        self._replay.close()


def _sleep(poller: select.epoll, until: float) -> Ready:
    return poller.poll(max(0, until - time.monotonic()), _MOST_READY)


def _runs(block: np.ndarray) -> list[Run]:
    if not math.isnan(block[:, 0].max()):
        return [(0, block, [])]
    is_lost = np.isnan(block).all(axis=1)
    parts = np.split(np.arange(len(block)), np.flatnonzero(np.diff(is_lost)) + 1)
    return [(len(rows), block[:0], []) if is_lost[rows[0]] else (0, block[rows], []) for rows in parts]
