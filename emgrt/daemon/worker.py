"""Runs slow jobs beside the loop."""

import os
import queue
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any, TypeVar

from emgrt.errors import ConfigError, EmgrtError
from emgrt.wire.messages import Fields
from emgrt.wire.requests import RequestError
from emgrt.wire.server import Reply

T = TypeVar("T")
_Job = tuple[Callable[[], Any], Callable[[Future[Any]], object]]


class Worker:
    """Jobs run in order on one thread. Each one's `then` runs in the loop, once a byte on `wake_fd` has woken it."""

    def __init__(self, name: str, wake_fd: int) -> None:
        self._wake_fd = wake_fd
        self._jobs: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()
        self._done: deque[Callable[[], object]] = deque()
        self.pending = 0
        # A daemon thread, so that a hung device cannot keep the process from ending.
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)
        self._thread.start()

    def submit(self, job: Callable[[], T], then: Callable[[Future[T]], object] = Future.result) -> None:
        self.pending += 1
        self._jobs.put((job, then))

    def change(self, prepare: Callable[[], T], apply: Callable[[T], Fields], reply: Reply) -> None:
        """All that can fail or be slow is in `prepare`, so a change is made whole or not at all."""

        def then(outcome: Future[T]) -> None:
            if (error := outcome.exception()) is None:
                reply(apply(outcome.result()))
            else:  # Whatever a request causes, acquisition goes on.
                message = str(error) if isinstance(error, EmgrtError) else repr(error)
                reply(RequestError("bad_value" if isinstance(error, ConfigError) else "failed", message))

        self.submit(prepare, then)

    def deliver(self) -> None:
        while self._done:
            self.pending -= 1
            self._done.popleft()()

    def finish(self, timeout: float) -> None:
        self._jobs.put(None)
        self._thread.join(timeout)

    def _work(self) -> None:
        for job, then in iter(self._jobs.get, None):
            outcome: Future[Any] = Future()
            try:
                outcome.set_result(job())
            except Exception as error:
                outcome.set_exception(error)
            self._done.append(partial(then, outcome))
            os.write(self._wake_fd, b"\0")
