"""Text as people save it, and as it may be shown."""

import codecs
import os
from pathlib import Path

from emgrt.errors import EmgrtError


def encoding(head: bytes) -> str:
    """Tell UTF-8 or UTF-16, with or without a BOM, from Windows' Western encoding, by a file's start."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in head[:2]:
        return "utf-16-le" if head[0] else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)  # It may end within a character.
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def decode(data: bytes) -> str:
    """Take any encoding that `encoding` knows, and any line ends."""
    return data.decode(encoding(data), "replace").replace("\r\n", "\n").replace("\r", "\n")


def read_small(path: Path, error: type[EmgrtError], limit: int = 1 << 20) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as cause:
        raise error(f"Cannot read {path}: {cause.strerror}. Check the path and its permissions.") from None
    if len(data) > limit:
        raise error(f"{path} is over the limit of {limit >> 20} MB. Check that it is the right file.")
    return decode(data)


def user_path(path: str | os.PathLike[str]) -> Path:
    """Expand `~`, which a shell leaves alone in `file:~/take.csv`. An unknown user's stays as it is."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises then)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def printable(text: str) -> str:
    """Keep text from steering the terminal that shows it."""
    return "".join(character if character.isprintable() else " " for character in text)


def spreadsheet_safe(text: str) -> str:
    """Keep a spreadsheet from running text as a formula. `from_spreadsheet` undoes it."""
    return f"'{text}" if text.lstrip("' ").startswith(("=", "+", "-", "@", "\t", "\r")) else text


def from_spreadsheet(text: str) -> str:
    return text[1:] if text.startswith("'") and spreadsheet_safe(text[1:]) == text else text
