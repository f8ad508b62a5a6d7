"""Names and creates the files of one recording."""

import contextlib
import io
import math
import re
import sys
import tempfile
import time
from pathlib import Path

from emgrt.errors import EmgrtError
from emgrt.files import sync_folder
from emgrt.recordings.export import check_target, write_error

_FOLDER_SECONDS = 3600


class Parts:
    """take.mcap goes on in take_0002.mcap. A folder's files start with a number, since the clock may be wrong."""

    def __init__(
        self,
        path: Path,
        is_folder: bool = False,
        force: bool = False,
        max_seconds: float | None = None,
        max_bytes: float | None = None,
    ) -> None:
        """Fail now, not after the subject has begun. An old file stays until the first sample comes."""
        self.target, self._is_folder, self._force = path, is_folder, force
        self.folder = path if is_folder else path.parent
        self.max_seconds = max_seconds or (_FOLDER_SECONDS if is_folder and not max_bytes else math.inf)
        self.max_bytes = max_bytes or math.inf
        self.paths: list[Path] = []
        try:
            if is_folder:
                path.mkdir(parents=True, exist_ok=True)
            else:
                check_target(path, None, force)
                _check_idle(path)
            tempfile.TemporaryFile(dir=self.folder).close()
        except OSError as error:
            raise write_error(path, error) from None

    def create(self) -> io.FileIO:
        """Take the next free name. If another program took ours meanwhile, both keep their files."""
        is_first = not self.paths and not self._is_folder
        if is_first and self._force:
            _check_idle(self.target)
            self.target.unlink(missing_ok=True)
        path = self.target if is_first else self._next_name()
        while True:
            try:
                file = io.FileIO(path, "x")
                break
            except FileExistsError:
                path = self._next_name()
        self.paths.append(path)
        _lock(file)
        sync_folder(self.folder)
        return file

    def remove_if_empty(self) -> None:
        """On a full disk, a service would leave an empty file at each of its restarts."""
        with contextlib.suppress(OSError):
            if self.paths and not self.paths[-1].stat().st_size:
                self.paths[-1].unlink()

    def _next_name(self) -> Path:
        stem, suffix = self.target.stem, self.target.suffix
        pattern = r"(\d{6,9})_.*\.mcap" if self._is_folder else rf"{re.escape(stem)}_(\d{{4,9}}){re.escape(suffix)}"
        names = [path.name for path in (*self.folder.iterdir(), *self.paths[-1:])]
        last = max((int(match[1]) for name in names if (match := re.fullmatch(pattern, name, re.I))), default=0)
        if self._is_folder:
            return self.folder / f"{last + 1:06}_{time.strftime('%Y-%m-%dT%H%M%SZ', time.gmtime())}.mcap"
        return self.folder / f"{stem}_{max(last, 1) + 1:04}{suffix}"


def _lock(file: io.FileIO) -> bool:
    """Return False if a recorder has it."""
    if sys.platform != "win32":  # There, an open file cannot be deleted anyway.
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return not isinstance(error, BlockingIOError)
    return True


def _check_idle(path: Path) -> None:
    with contextlib.suppress(OSError), io.FileIO(path) as file:
        if not _lock(file):
            raise EmgrtError(f"{path} is being recorded. Stop that recorder, or choose another name.")
