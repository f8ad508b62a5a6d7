"""Runs a recorder for a person or for systemd: signals, typed markers, the live line and the assessment."""

import contextlib
import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator

from emgrt import text
from emgrt.errors import EmgrtError
from emgrt.recorder.assessment import as_text
from emgrt.recorder.recorder import Progress, Recorder

log = logging.getLogger(__name__)

_FRAME = 0.2
_LOG_SECONDS = 60
_MAX_LINE = 1 << 16


def attend(recorder: Recorder, may_be_empty: bool) -> None:
    _catch_signals(recorder)
    threading.Thread(target=_type_markers, args=[recorder], daemon=True).start()
    with _showing(recorder):
        recorder.run()
    progress = recorder.progress()
    if not progress.paths:
        if may_be_empty:
            return
        raise EmgrtError("No samples came, so nothing was recorded. Start `emgrt run`, or check --endpoint.")
    first, *others = progress.paths
    log.info("Saved %s in %s%s", _amount(progress), first, f" to {others[-1].name}" if others else "")
    print(as_text(muscles := recorder.assessment()), flush=True)
    if any(muscle.peak for muscle in muscles):
        log.info(
            "These peaks are the detector's own. `emgrt analyze` filters both ways, and gives them beside its own."
        )


def _catch_signals(recorder: Recorder) -> None:
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):  # Respect nohup.
            signal.signal(number, lambda *_: recorder.stop())
    for name in ("SIGTTIN", "SIGTTOU"):  # Or a recorder in the background would be suspended for using the terminal.
        if number := getattr(signal, name, None):
            signal.signal(number, signal.SIG_IGN)


def _type_markers(recorder: Recorder) -> None:
    def mark(lines: list[bytes]) -> None:
        for label in filter(None, (text.decode(line).strip() for line in lines)):
            log.info("Marked %r at %.1f s", label[:60], recorder.mark(label))

    line = b""
    with contextlib.suppress(OSError):
        while data := os.read(0, 4096):
            *lines, line = (line[:_MAX_LINE] + data).split(b"\n")
            mark(lines)
        mark([line])


def _amount(progress: Progress) -> str:
    minutes, tenths = divmod(round(10 * progress.seconds), 600)
    size = f"{progress.size / 1e6:.1f} MB" if progress.size >= 1e6 else f"{progress.size / 1e3:.0f} kB"
    lost = f" ({progress.lost_seconds:.3f} s in gaps)" if progress.lost_seconds else ""
    return f"{minutes // 60}:{minutes % 60:02}:{tenths / 10:04.1f}, {size}{lost}"


class _LiveLine(logging.Handler):
    """Draws on the line above the cursor, which leaves the cursor's own line for typing."""

    def __init__(self) -> None:
        super().__init__()
        self._news: list[str] = ["Type a marker and press Enter. Ctrl-C ends the recording."]

    def emit(self, record: logging.LogRecord) -> None:
        self._news.append(record.getMessage())

    def draw(self, line: str) -> None:
        news, self._news = self._news, []
        if news:
            sys.stderr.write("\r\033[K" + "\n".join(news) + "\n\n")
        sys.stderr.write(f"\0337\033[A\r\033[K{line}\0338")
        sys.stderr.flush()


@contextlib.contextmanager
def _showing(recorder: Recorder) -> Iterator[None]:
    """A thread of its own draws, so that a terminal which is paused or gone cannot hold up the recording."""
    is_over, package = threading.Event(), logging.getLogger("emgrt")
    live = _LiveLine() if sys.stderr.isatty() else None

    def show() -> None:
        with contextlib.suppress(OSError):
            while not is_over.wait(_FRAME if live else _LOG_SECONDS):
                progress = recorder.progress()
                (live.draw if live else log.info)(f"{_amount(progress)}, {progress.state}")
            if live:
                live.draw("")

    if live:
        package.addHandler(live)
        package.propagate = False
    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield
    finally:
        is_over.set()
        thread.join()
        if live:
            package.removeHandler(live)
            package.propagate = True
