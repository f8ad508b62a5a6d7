"""The emergency stop key: any key, on the terminal that the driver runs in."""

import contextlib
import os
import signal
import termios
import tty
from collections.abc import Iterator

_STDIN = 0


@contextlib.contextmanager
def single_keys() -> Iterator[int | None]:
    """Yield a descriptor that is readable after a key, without Enter, or None if there is no terminal to read."""
    if not os.isatty(_STDIN) or _is_in_background():
        yield None
        return
    for number in (signal.SIGTTIN, signal.SIGTTOU):  # Or the terminal would freeze a driver sent to the background.
        signal.signal(number, signal.SIG_IGN)
    before = termios.tcgetattr(_STDIN)
    tty.setcbreak(_STDIN)
    settings = termios.tcgetattr(_STDIN)
    settings[tty.IFLAG] &= ~termios.IXON  # Ctrl-S is a key like any other,
    settings[tty.CC][termios.VSUSP] = b"\0"  # and so is Ctrl-Z.
    settings[tty.CC][termios.VMIN] = 0
    termios.tcsetattr(_STDIN, termios.TCSANOW, settings)
    try:
        yield _STDIN
    finally:
        with contextlib.suppress(termios.error):
            termios.tcsetattr(_STDIN, termios.TCSANOW, before)


def read_keys(fd: int) -> bytes:
    """Return nothing if the terminal is gone."""
    try:
        return os.read(fd, 4096)
    except OSError:
        return b""


def _is_in_background() -> bool:
    try:
        return os.tcgetpgrp(_STDIN) != os.getpgrp()
    except OSError:  # It is a terminal, but does not control this process.
        return False
