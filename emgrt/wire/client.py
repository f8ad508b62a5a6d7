"""`Client`: markers and the status, for a program that cannot wait."""

import atexit
import logging
import math
import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any, Self

import msgspec

from emgrt.errors import ConfigError
from emgrt.wire import endpoints
from emgrt.wire.endpoints import Endpoint
from emgrt.wire.keys import PathLike
from emgrt.wire.messages import MAX_LABEL, Fields
from emgrt.wire.requests import RequestError, ask_daemon

log = logging.getLogger(__name__)

_SYNC_SECONDS, _SYNCS, _FIRST_SYNCS = 1.0, 8, 4
_DRIFT = 5e-5  # Two crystals differ by about this much, so an old reading of the clock counts for less.
_PATIENCE, _LAST_WORDS = 2.0, 3.0
_MAX_FIELDS, _MAX_WAITING = 16_000, 100_000
_UNIX_TIME = 1e9

_encode = msgspec.json.Encoder(enc_hook=lambda value: value.tolist() if hasattr(value, "tolist") else str(value)).encode


class Client:
    """Puts markers in a daemon's stream. No method but `close` waits: a thread does the talking.

    `clock` is the one that `at` is read from, such as PsychoPy's `core.getTime`. Values of `time.time()` are recognised
    whatever it is. `key` and `server_key` are the files of docs/network.md.
    """

    _origin = "request"

    def __init__(
        self,
        endpoint: str | Endpoint = endpoints.DEFAULT,
        *,
        clock: Callable[[], float] | None = None,
        key: PathLike | None = None,
        server_key: PathLike | None = None,
    ) -> None:
        self._endpoint, self._clock = Endpoint.parse(endpoint).with_key_files(key, server_key), clock or time.monotonic
        self._waiting: queue.SimpleQueue[tuple[str, float, bytes] | None] = queue.SimpleQueue()
        self._readings: deque[tuple[float, float, float]] = deque(maxlen=_SYNCS)  # Asked, the daemon's time, answered.
        self._status: Fields | None = None
        self._tried, self._end, self._lost = -math.inf, math.inf, 0
        self._has_tried = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="emgrt-client", daemon=True)
        self._thread.start()
        self._has_tried.wait(_PATIENCE + 1)
        atexit.register(self.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def mark(self, label: str, at: float | None = None, **fields: Any) -> None:
        """Mark the sample that was taken at `at`, or now. The keywords are kept with the marker."""
        self._mark(label, at, fields)

    def status(self) -> Fields | None:
        """The daemon's `status` from the last second, or None while it does not answer."""
        return self._status

    def close(self) -> int:
        """Wait up to 3 s for the markers to arrive. Return how many were lost in all, of which each was logged."""
        if self._end == math.inf:
            self._end = time.monotonic() + _LAST_WORDS
            self._waiting.put(None)
            atexit.unregister(self.close)
        self._thread.join()
        return self._lost

    def _mark(self, label: str, at: float | None, fields: Fields) -> None:
        now = time.perf_counter()
        if at is not None:
            ours = self._clock()
            now -= (time.time() if at > _UNIX_TIME > ours else ours) - at
        content = _encode(fields)
        if not isinstance(label, str) or not 1 <= len(label) <= MAX_LABEL:
            raise ConfigError(f"A marker's label must be text of 1-{MAX_LABEL} characters.")
        if not math.isfinite(now) or len(content) > _MAX_FIELDS:
            raise ConfigError(f"A marker's time must be a number, and its fields under {_MAX_FIELDS} bytes.")
        if self._end < math.inf or self._waiting.qsize() > _MAX_WAITING:
            raise ConfigError("This client is closed, or no daemon has taken its markers for too long.")
        self._waiting.put((label, float(now), content))

    def _serve(self) -> None:
        self._sync()
        self._has_tried.set()
        while True:
            try:
                marker = self._waiting.get(timeout=max(0, self._tried + _SYNC_SECONDS - time.monotonic()))
            except queue.Empty:
                self._sync()
                continue
            if marker is None:
                return
            # It keeps its own time, so it can wait for a daemon that is busy or restarting.
            while (not self._status or time.monotonic() > self._tried + 2 * _SYNC_SECONDS) and self._has_time():
                self._sync()
                time.sleep(0 if self._status else 0.05)
            self._send(*marker)

    def _has_time(self) -> bool:
        return time.monotonic() < self._end

    def _sync(self) -> None:
        try:
            for _ in range(1 if self._status else _FIRST_SYNCS):
                asked, status = time.perf_counter(), ask_daemon(self._endpoint, "status", timeout=_PATIENCE)
                if self._status is None or status["session"] != self._status["session"]:
                    self._readings.clear()
                self._readings.append((asked, status["now"], time.perf_counter()))
                self._status = {key: value for key, value in status.items() if key != "ok"}
        except (RequestError, ConfigError) as error:
            if self._status or not self._has_tried.is_set():
                log.warning("%s Markers wait meanwhile.", error)
            self._status = None
        self._tried = time.monotonic()

    def _offset(self) -> float:
        """The daemon read its clock between a request and its reply. The quickest exchange tells best when."""
        if all(asked <= theirs <= answered for asked, theirs, answered in self._readings) and self._endpoint.is_local:
            return 0.0
        asked, theirs, answered = min(self._readings, key=lambda each: (each[2] - each[0]) / 2 - _DRIFT * each[0])
        return theirs - (asked + answered) / 2

    def _send(self, label: str, at: float, fields: bytes) -> None:
        try:
            if not self._status or not self._has_time():
                raise RequestError("no_answer", f"No daemon answered at {self._endpoint}.")
            arguments = {
                "label": label,
                "at": at + self._offset(),
                "fields": msgspec.Raw(fields),
                "_origin": self._origin,
            }
            ask_daemon(self._endpoint, "mark", arguments, _PATIENCE)
        except (RequestError, UnicodeError) as error:
            self._lost += 1
            self._status = None if getattr(error, "code", "") == "no_answer" else self._status
            log.warning("The marker %r is lost. %s", label[:80], error)
