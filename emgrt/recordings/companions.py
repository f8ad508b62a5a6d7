"""Recordings that are several files: a header beside its samples, or a BIDS file beside its sidecars."""

import re
from pathlib import Path, PureWindowsPath

from emgrt.errors import FormatError

_HEADERS = {".dat": (".hea", ".vhdr"), ".eeg": (".vhdr",), ".seg": (".vhdr",), ".vmrk": (".vhdr",)}
_SIDECAR = re.compile(r"(.*_)?(channels|events|electrodes|scans|sessions|participants)\.tsv")


def header_of(path: Path) -> Path | None:
    """Return the header that describes this file, if there is one."""
    suffixes = _HEADERS.get(path.suffix.lower(), ())
    headers = (path.with_suffix(each) for suffix in suffixes for each in (suffix, suffix.upper()))
    return next((header for header in headers if header.is_file()), None)


def is_companion(path: Path) -> bool:
    """Whether it only goes with another file, which stands for the recording."""
    return bool(header_of(path) or _SIDECAR.fullmatch(path.name))


def beside(header: Path, name: str) -> Path:
    """A header reaches only into its own folder. People rename a set of files, and not the names within."""
    named = PureWindowsPath(name.replace("$b", header.stem))
    stated, renamed = header.with_name(named.name), header.with_suffix(named.suffix)
    # A renamed header must not take the samples of a recording that now has its old name.
    is_anothers = stated.with_suffix(header.suffix).is_file()
    for path in (renamed, stated) if is_anothers else (stated, renamed):
        if path.is_file() and path != header:
            return path
    raise FormatError(f"It is only a header, and needs {named.name[:200]} in the same folder. Copy that there too.")
