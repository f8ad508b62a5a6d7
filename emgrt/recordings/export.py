"""`export`: writes a recording in the format that the path's suffix names."""

import errno
import logging
import os
from pathlib import Path

from emgrt.errors import EmgrtError
from emgrt.files import replacing
from emgrt.recordings import kinds
from emgrt.recordings.opened import Opened
from emgrt.recordings.recording import Recording

log = logging.getLogger(__name__)


def export(recording: Recording | Opened, path: str | os.PathLike[str], force: bool = False) -> None:
    """The file appears whole or not at all. `force` lets it replace one, but never the recording's own."""
    path, source = Path(path), Opened.of(recording)
    write = kinds.writer(path)
    check_target(path, source.path, force)
    try:
        with replacing(path) as draft:
            write(source, draft)
            check_target(path, source.path, force)
    except OSError as error:
        if source.path and error.filename == str(source.path):
            raise
        raise write_error(path, error) from None
    if path.suffix.lower() != ".mcap" and any(marker.fields.keys() - {"input"} for marker in source.markers):
        log.warning("%s has the markers' labels, but not their fields. Keep the take.", path.name)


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
