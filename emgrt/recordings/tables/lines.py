"""Reads text of any length in stretches of whole lines."""

import gzip
import io
import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from emgrt import text
from emgrt.errors import FormatError
from emgrt.recordings import sheets
from emgrt.recordings.limits import MAX_LINE

GZIP = b"\x1f\x8b"

_HEAD = 4 << 20  # Characters. The layout and the rate are judged by the first stretch.
_STRETCH = 1 << 20
_TAIL = 1 << 14  # A footer this short stays in one stretch with the last rows.


class Stretch(NamedTuple):
    first: int  # The number of its first line, from 1.
    lines: list[str]
    is_last: bool

    def mapped(self, change: Callable[[str], str]) -> "Stretch":
        return self._replace(lines=list(map(change, self.lines)))

    def after(self, count: int) -> "Stretch":
        """Leave out the file's first `count` lines."""
        skipped = max(0, count + 1 - self.first)
        return Stretch(self.first + skipped, self.lines[skipped:], self.is_last) if skipped else self


def unpacked(path: Path) -> gzip.GzipFile | io.BufferedReader:
    with path.open("rb") as file:
        is_packed = file.read(2) == GZIP
    return gzip.GzipFile(path) if is_packed else path.open("rb")


def stretches(path: Path) -> Iterator[Stretch]:
    """If the file ends with a line end, its last line is empty."""
    with unpacked(path) as raw:
        encoding = text.encoding(start := raw.read(_HEAD))
    is_doubled = (
        b"\r\r\n" in start[:_TAIL]
    )  # As Python's csv module ends lines on Windows, if it is not told otherwise.
    with io.TextIOWrapper(unpacked(path), encoding, "replace", "\n" if is_doubled else None) as file:
        first, ahead = 1, ""
        for size in itertools.chain([_HEAD], itertools.repeat(_STRETCH)):
            content = ahead + file.read(size) + file.readline(MAX_LINE + 1)
            ahead = file.read(_TAIL)
            is_last = len(ahead) < _TAIL
            # A power cut leaves zeros at the end, and DOS a Ctrl-Z.
            lines = ((content + ahead).rstrip("\0\x1a") if is_last else content.removesuffix("\n")).split("\n")
            lines = [line.rstrip("\r") for line in lines] if is_doubled else lines
            if max(map(len, lines)) > MAX_LINE:
                number = first + lines.index(max(lines, key=len))
                cure = "Save it with a row per sample and a column per channel."
                raise FormatError(f"Line {number} is over the limit of {MAX_LINE} characters. {cure}")
            yield Stretch(first, sheets.join_quoted(lines) if '"' in content or '"' in ahead else lines, is_last)
            if is_last:
                return
            first += len(lines)


def head(path: Path) -> Stretch:
    return next(stretches(path))


def estimated_rows(path: Path, start: Stretch, rows: int) -> int:
    """Scale the rows of the first stretch up to the whole file."""
    if start.is_last:
        return rows
    with unpacked(path) as file:
        sample = file.read(_STRETCH)
    lines = max(sample.count(b"\n"), sample.count(b"\r"), 1)
    return max(rows, round(path.stat().st_size * lines / len(sample) * rows / len(start.lines)))
