"""Keeps the latch across restarts: in the state folder, and with each real controller."""

import contextlib
import fcntl
import logging
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import msgspec

from emgrt import text
from emgrt.config.state import SERVICE_FOLDER, StateFolder, user_folder
from emgrt.errors import EmgrtError
from firmware_bridge.identity import identify

log = logging.getLogger(__name__)

VERSION = 1

_UNCLEAN = "The {} did not end cleanly last time."


class _Record(msgspec.Struct):
    version: int
    running: bool
    cause: str | None


class LatchFile:
    """It says `running` before anything can move. So a latch that never reached the disk still holds after a crash."""

    def __init__(self, folder: StateFolder, stack: contextlib.ExitStack, name: str = "drive") -> None:
        self._folder, self._path = folder, folder.path / f"{name}.json"
        self._ports: list[str] = []
        self._companions: set[Path] = set()
        self._take_lock(stack)
        self.cause = _read(self._path)
        self._write(True, self.cause)
        self._writer = stack.enter_context(ThreadPoolExecutor(1, "latch"))

    def follow(self, ports: list[str]) -> str | None:
        """Take on the latches of the controllers there, and keep those too. Call it once the ports are ours alone."""
        self._ports = ports
        for path in self._controller_files():
            self.cause = self.cause or _read(path)
        self._write(True, self.cause)
        return self.cause

    def move_to(self, ports: list[str]) -> None:
        """Keep the latch with these controllers too. It returns at once, so call it only while latched."""
        self._ports = ports
        self.keep(self.cause)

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

    def _controller_files(self) -> set[Path]:
        """A port may have another board on it since it was last looked at."""
        for name in filter(None, map(identify, self._ports)):
            self._companions.add(_controllers_folder(self._folder) / f"{name}.json")
        return self._companions

    def _write(self, running: bool, cause: str | None) -> None:
        content = msgspec.json.encode(_Record(VERSION, running, cause)) + b"\n"
        self._folder.replace(self._path, content)
        for path in self._controller_files():
            if running or cause:
                StateFolder(path.parent).replace(path, content)
            else:
                with contextlib.suppress(OSError):
                    path.unlink()

    def _write_or_warn(self, running: bool, cause: str | None) -> None:
        try:
            self._write(running, cause)
        except EmgrtError as error:
            log.error("%s The driver will start latched.", error)


def _controllers_folder(own: StateFolder) -> Path:
    """One that no setting moves. The service and its group share theirs, and anyone else has one at home."""
    if os.access(shared := SERVICE_FOLDER / "controllers", os.W_OK):
        return shared
    with contextlib.suppress(OSError):
        (home := user_folder() / "controllers").mkdir(parents=True, exist_ok=True)
        if os.access(home, os.W_OK):
            return home
    return Path(os.environ.get("STATE_DIRECTORY", "").partition(":")[0] or own.path, "controllers")


def _read(path: Path) -> str | None:
    if not path.exists():
        return None
    try:
        record = msgspec.json.decode(text.read_small(path, EmgrtError), type=_Record)
    except (EmgrtError, msgspec.DecodeError, RecursionError):
        record = None
    if record is None or record.version != VERSION:
        return f"The latch in {path} could not be read."
    return record.cause or (
        _UNCLEAN.format("trigger" if path.stem == "trigger" else "driver") if record.running else None
    )
