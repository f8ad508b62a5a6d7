"""Keeps the latch across restarts, in the state folder."""

import contextlib
import fcntl
import logging
from concurrent.futures import ThreadPoolExecutor

import msgspec

from emgrt import text
from emgrt.config.state import StateFolder
from emgrt.errors import EmgrtError

log = logging.getLogger(__name__)

VERSION = 1

_UNCLEAN = "The driver did not end cleanly last time."


class _Record(msgspec.Struct):
    version: int
    running: bool
    cause: str | None


class LatchFile:
    """It says `running` before anything can move. So a latch that never reached the disk still holds after a crash."""

    def __init__(self, folder: StateFolder, stack: contextlib.ExitStack) -> None:
        self._folder, self._path = folder, folder.path / "drive.json"
        self._take_lock(stack)
        self.cause = self._read()
        self._write(True, self.cause)
        self._writer = stack.enter_context(ThreadPoolExecutor(1, "latch"))

    def keep(self, cause: str | None) -> None:
        """Return at once, since a disk can take longer than the board's time-out."""
        self.cause = cause
        self._writer.submit(self._write_or_warn, True, cause)

    def end_cleanly(self) -> None:
        self._writer.submit(self._write_or_warn, False, self.cause)

    def _take_lock(self, stack: contextlib.ExitStack) -> None:
        try:
            self._folder.path.mkdir(parents=True, exist_ok=True)
            fcntl.flock(stack.enter_context(self._path.with_suffix(".lock").open("a")), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            problem = "Another driver uses it" if isinstance(error, BlockingIOError) else error.strerror
            cure = "Set daemon.state_dir to a folder of this driver's own, which it may write."
            raise EmgrtError(f"Cannot keep the latch in {self._folder.path}: {problem}. {cure}") from None

    def _read(self) -> str | None:
        if not self._path.exists():
            return None
        try:
            record = msgspec.json.decode(text.read_small(self._path, EmgrtError), type=_Record)
        except (EmgrtError, msgspec.DecodeError, RecursionError):
            record = None
        if record is None or record.version != VERSION:
            return f"The latch in {self._path} could not be read."
        return record.cause or (_UNCLEAN if record.running else None)

    def _write(self, running: bool, cause: str | None) -> None:
        self._folder.replace(self._path, msgspec.json.encode(_Record(VERSION, running, cause)) + b"\n")

    def _write_or_warn(self, running: bool, cause: str | None) -> None:
        try:
            self._write(running, cause)
        except EmgrtError as error:
            log.error("%s The driver will start latched.", error)
