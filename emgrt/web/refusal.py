import errno
import logging

from emgrt.errors import EmgrtError

log = logging.getLogger(__name__)

_FILE_FAULTS = {
    (errno.ENOSPC, errno.EDQUOT, errno.EFBIG): "The disk is full. Empty the bin, or download takes and delete them.",
    (errno.EACCES, errno.EPERM): "The console may not use that file. Have the recordings folder's permissions mended.",
    (errno.EROFS,): "The disk has become read-only, so nothing can be saved. Check the card or the disk.",
    (errno.ENOENT, errno.ENOTDIR): "A file is gone from the recordings folder. Open the list of takes again.",
}


class Refusal(EmgrtError):
    """An error with an HTTP status, and a code if the page has a way out to offer."""

    def __init__(self, message: str, status: int = 400, code: str = "") -> None:
        super().__init__(message)
        self.status, self.code = status, code


def of_os_error(error: OSError) -> Refusal:
    """The log gets the error as it is."""
    log.error("%s", error)
    words = next((words for numbers, words in _FILE_FAULTS.items() if error.errno in numbers), None)
    return Refusal(words or "The recordings folder could not be read or written. Check its disk.", 500)
