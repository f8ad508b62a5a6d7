"""Runs a `Source` on a thread of its own, so that nothing that it does can hold up the daemon's loop."""

import contextlib
import os
import socket
import threading
import time
from collections import deque
from dataclasses import replace

import numpy as np

from emgrt import registry
from firmware_bridge.device import Device, DeviceError, Input, Lost, Run, Source, Stream, usable_names

_OPEN_SECONDS, _CLOSE_SECONDS = 30.0, 2.0
_MAX_WAITING = 10_000  # Blocks.
_TOLERANCE = 0.02  # Nothing says what clock it has, and a nominal rate is often rounded.
_JITTER = 0.075  # An amplifier's chunks come unevenly.


class ThreadedSource(Device):
    def __init__(self, name: str, source: Source) -> None:
        self._name, self._source = name, source
        self.stream = _stream_of(source, is_guess=True)
        self._reader: _Reader | None = None

    def open(self) -> int:
        if self._reader and self._reader.is_alive():
            raise DeviceError(f"The source plug-in {self._name} hangs. Restart the daemon.")
        self._reader = reader = _Reader(self._name, self._source)
        reader.start()
        if not reader.has_opened.wait(_OPEN_SECONDS):
            raise DeviceError(f"The source plug-in {self._name} hangs while it opens. Restart the daemon.")
        if reader.stream is None:
            raise DeviceError(reader.failure)
        self.stream = reader.stream
        return reader.signal.fileno()

    def read(self) -> list[Run]:
        reader = self._reader
        assert reader is not None
        with contextlib.suppress(BlockingIOError):
            reader.signal.recv(4096)
        if reader.failure and not reader.runs:
            raise DeviceError(reader.failure)
        return [reader.runs.popleft() for _ in range(len(reader.runs))]

    def close(self) -> None:
        if self._reader:
            self._reader.is_wanted = False
            self._reader.join(_CLOSE_SECONDS)
            self._reader.signal.close()


class _Reader(threading.Thread):
    """Opens the source, reads it for as long as `is_wanted`, and closes it. A byte on `signal` means news."""

    def __init__(self, name: str, source: Source) -> None:
        super().__init__(name=name, daemon=True)
        self.signal, self._bell = socket.socketpair()
        self.signal.setblocking(False)
        self._bell.setblocking(False)
        self.has_opened, self.is_wanted = threading.Event(), True
        self.runs: deque[Run] = deque()
        self.stream: Stream | None = None
        self.failure = ""
        self._source, self._is_trusted = source, registry.is_built_in("sources", name)

    def run(self) -> None:
        if not self._is_trusted:  # At real-time priority, a busy loop would freeze a core.
            os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
        try:
            self._source.open()
            self.stream = _stream_of(self._source, is_guess=False)
            self.has_opened.set()
            while self.is_wanted:
                self._read(len(self.stream.inputs))
        except DeviceError as error:
            self.failure = str(error) if self._is_trusted else f"{self.name}: {error}"
        except BaseException as error:
            self.failure = registry.blame("sources", self.name, error)
        self.has_opened.set()
        self._bell.close()
        with contextlib.suppress(BaseException):
            self._source.close()

    def _read(self, width: int) -> None:
        got = self._source.read()
        if isinstance(got, Lost):
            if not 0 <= got.frames < 2**32:
                raise ValueError(f"read returned {got}")
            self.runs.append((int(got.frames), np.empty((0, width), np.float32), []))
        elif len(block := np.array(got, np.float32, order="C", ndmin=1)):
            if block.shape[1:] != (width,):
                raise ValueError(f"read must return samples x {width} inputs, not the shape {block.shape}")
            if not self._is_trusted and not np.isfinite(block).all():
                raise ValueError("read returned NaN or infinity. For missing samples, return Lost")
            self.runs.append((0, block, []))
        else:
            time.sleep(0.001)
            return
        if len(self.runs) > _MAX_WAITING:
            raise ValueError("read returns samples far faster than its rate")
        with contextlib.suppress(OSError):
            self._bell.send(b"\0")


def uncounted_stream(rate: float, inputs: tuple[Input, ...]) -> Stream:
    return Stream(rate, inputs, modulus=1, tolerance=_TOLERANCE, jitter=_JITTER)


def _stream_of(source: Source, is_guess: bool) -> Stream:
    names = usable_names([entry.name or "" for entry in source.inputs])
    inputs = tuple(
        Input(int(each.number), str(each.unit), (float(each.rails[0]), float(each.rails[1])), name, bool(each.aux))
        for each, name in zip(source.inputs, names, strict=True)
    )
    stream, is_live = uncounted_stream(float(source.rate), inputs), source.is_live is True
    return replace(stream, is_guess=is_guess, is_live=is_live, is_rate_stated=is_live)
