"""`export`: writes a recording in the format that the path's suffix names."""

import errno
import functools
import os
import secrets
from collections.abc import Callable
from pathlib import Path

from emgrt.errors import EmgrtError, suggest
from emgrt.recordings.formats import edf_writer, hdf5, matlab, plain, take_writer
from emgrt.recordings.opened import Opened
from emgrt.recordings.recording import Recording

WRITERS: dict[str, Callable[[Opened, Path], None]] = {
    ".h5": hdf5.write,
    ".hdf5": hdf5.write,
    ".csv": functools.partial(plain.write, separator=","),
    ".tsv": functools.partial(plain.write, separator="\t"),
    ".txt": functools.partial(plain.write, separator="\t"),
    ".edf": edf_writer.write,
    ".mat": matlab.write,
    ".mcap": take_writer.write,
}


def export(recording: Recording | Opened, path: str | os.PathLike[str], force: bool = False) -> None:
    """The file appears whole or not at all. `force` lets it replace one, but never the recording's own."""
    path, source = Path(path), Opened.of(recording)
    if path.suffix.lower() not in WRITERS:
        raise EmgrtError(f"The suffix of {path} names no format. {suggest(path.suffix.lower(), WRITERS)}")
    check_target(path, source.path, force)
    draft = path.with_name(f".{secrets.token_hex(6)}.part")
    try:
        draft.touch(exist_ok=False)
        WRITERS[path.suffix.lower()](source, draft)
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        check_target(path, source.path, force)
        draft.replace(path)
    except OSError as error:
        if source.path and error.filename == str(source.path):
            raise
        raise write_error(path, error) from None
    finally:
        if os.access(draft, os.F_OK):
            draft.unlink()


def check_target(path: Path, source: Path | None, force: bool) -> None:
    if source and path.exists() and path.samefile(source):
        raise EmgrtError(f"{path} is the recording itself. Choose another name.")
    if path.exists() and not path.is_file():
        raise EmgrtError(f"{path} is not a plain file. Choose another name.")
    if os.path.lexists(path) and not force:
        raise EmgrtError(f"{path} exists. Choose another name, or add --force to replace it.")


def write_error(path: Path, error: OSError) -> EmgrtError:
    is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    cure = "The disk is full: free some space, or use another." if is_full else "Check the folder and its permissions."
    return EmgrtError(f"Cannot write {path}: {error.strerror or error}. {cure}")
