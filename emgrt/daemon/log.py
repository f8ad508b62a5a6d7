"""Logging that can never hold up the loop, even if nobody reads stderr."""

import contextlib
import logging
import os
import queue
import threading
from collections.abc import Iterator

from emgrt.text import printable


class _Queued(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.lines: queue.Queue[str | None] = queue.Queue(maxsize=1000)

    def emit(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(queue.Full):
            self.lines.put_nowait(printable(record.getMessage()))

    def write_lines(self) -> None:
        for line in iter(self.lines.get, None):
            with contextlib.suppress(OSError):
                os.write(2, f"{line}\n".encode(errors="replace"))


@contextlib.contextmanager
def in_background() -> Iterator[None]:
    root = logging.getLogger()
    handler, before = _Queued(), root.handlers
    writer = threading.Thread(target=handler.write_lines, name="log", daemon=True)
    writer.start()
    root.handlers = [handler]
    try:
        yield
    finally:
        root.handlers = before
        with contextlib.suppress(queue.Full):
            handler.lines.put_nowait(None)
            writer.join(0.5)
