"""Logging that can never hold up a loop, even if nobody reads stderr, and never floods the journal."""

import contextlib
import logging
import os
import queue
import threading
import time
from collections.abc import Iterator

from emgrt.text import printable

_BURST = 60  # Lines
_LINES_PER_SECOND = 0.5
_SYSLOG_PRIORITIES = {logging.CRITICAL: 2, logging.ERROR: 3, logging.WARNING: 4, logging.DEBUG: 7}

_Line = tuple[int, str]


class _Queued(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.lines: queue.Queue[_Line | None] = queue.Queue(maxsize=1000)
        self._is_journal = _is_journal()

    def emit(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(queue.Full):
            self.lines.put_nowait((record.levelno, record.getMessage()))

    def write_lines(self) -> None:
        """Past the limit, only the newest line is kept, and it is written when its turn comes. Errors always pass."""
        allowance, then = float(_BURST), time.monotonic()
        waiting: _Line | None = None
        skipped, is_open = 0, True
        while is_open:
            with contextlib.suppress(queue.Empty):
                line = self.lines.get(timeout=0.25 if waiting else None)
                is_open = line is not None
                if line:
                    skipped += waiting is not None
                    waiting = line
            now = time.monotonic()
            allowance, then = min(_BURST, allowance + (now - then) * _LINES_PER_SECOND), now
            if waiting and (allowance >= 1 or waiting[0] >= logging.ERROR or not is_open):
                level, text = waiting
                self._write(level, f"{text} ({skipped} earlier lines were left out)" if skipped else text)
                allowance, waiting, skipped = max(0, allowance - 1), None, 0

    def _write(self, level: int, text: str) -> None:
        prefix = f"<{_SYSLOG_PRIORITIES.get(level, 6)}>" if self._is_journal else ""
        with contextlib.suppress(OSError):
            os.write(2, f"{prefix}{printable(text)}\n".encode(errors="replace"))


def _is_journal() -> bool:
    try:
        stderr = os.fstat(2)
    except OSError:
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stderr.st_dev}:{stderr.st_ino}"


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
