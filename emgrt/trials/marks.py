"""MARKS.csv: `name,onset,offset` in seconds, as `emgrt detect` prints it."""

import math
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from emgrt import text
from emgrt.errors import FormatError, suggest
from emgrt.recordings import sheets
from emgrt.recordings.recording import Recording

_COLUMNS = ("name", "onset", "offset")
_SECONDS = ("", "s", "sec", "seconds")
_HEADER_WITHIN = 20
_COMMAS = "If its commas are also decimal marks, save it with semicolons between cells, or with decimal points."


class Mark(NamedTuple):
    channel: int
    onset: float
    offset: float | None


def read_marks(path: Path, recording: Recording) -> list[Mark]:
    """`offset` is optional, and so is `name` if the recording has one channel."""
    lines = sheets.join_quoted(text.read_small(path, FormatError, 16 << 20).split("\n"))
    start, separator = _header(path, lines)
    headings = _headings(path, sheets.cells(lines[start], separator))
    marks = set()
    for number, line in enumerate(lines[start + 1 :], start + 2):
        cells = sheets.cells(line, separator)
        is_units = all(cell.strip("()[]") in (*_SECONDS, "-") for cell in cells)
        if is_units or (line.startswith("#") and not _names_a_channel(cells, headings, recording)):
            continue
        try:
            _check_cells(cells, headings, separator)
            marks.add(_mark(dict(zip(headings, cells, strict=False)), recording))
        except FormatError as error:
            raise FormatError(f"{path}, line {number}: {error}") from None
    return sorted(marks, key=lambda mark: (mark.channel, mark.onset))


def _key(cell: str) -> str:
    return sheets.heading(cell)[0].lower()


def _header(path: Path, lines: list[str]) -> tuple[int, str | None]:
    """The header alone sets the separator, since names and decimal marks may hold any. A title may say onset too."""
    filled = [(n, line) for n, line in enumerate(lines) if line.strip() and not re.match(r"#(?![,;\t|])", line)]
    found = [
        (sum(_key(cell) in _COLUMNS for cell in cells), separator is not None, -number, separator)
        for number, line in filled[:_HEADER_WITHIN]
        for separator in [*(mark for mark in "\t;,|" if mark in line), "\0", None]
        if "onset" in map(_key, cells := sheets.cells(line, separator))
    ]
    if not found:
        raise FormatError(f"{path} has no `onset` column. Start it with the line: name,onset,offset")
    *_, number, separator = max(found, key=lambda each: each[:3])
    return -number, separator


def _headings(path: Path, cells: list[str]) -> list[str]:
    keys = list(map(_key, cells))
    for key, cell in zip(keys, cells, strict=True):
        if key in _COLUMNS and keys.count(key) > 1:
            raise FormatError(f"{path} has the column {key!r} twice. Rename or remove one.")
        if key in ("onset", "offset") and (unit := sheets.heading(cell)[1]) not in _SECONDS:
            raise FormatError(f"{path} gives {key} in {unit}. Convert it to seconds.")
    return keys


def _names_a_channel(cells: list[str], headings: list[str], recording: Recording) -> bool:
    """Otherwise a line that starts with # is a comment."""
    is_numbered = re.fullmatch(r"#\d+", cells[0]) and len(cells) > 1 and sheets.number(cells[1]) is not None
    return headings[0] == "name" and (cells[0] in recording.names or bool(is_numbered))


def _check_cells(cells: list[str], headings: list[str], separator: str | None) -> None:
    """With commas for both jobs, 1,05 would pass for an onset at 1 s and an offset at 5 s."""
    width = max(column for column, heading in enumerate(headings) if heading) + 1
    is_cut = separator == "," and bool(re.fullmatch(r"\d+,\d+", ",".join(cells[headings.index("onset") :][:2])))
    if any(cells[width:]) or (is_cut and len(cells) > len(headings)):
        cure = _COMMAS if separator == "," else "Mend that line."
        raise FormatError(f"there are {len(cells)} cells, but {width} columns. {cure}")
    if is_cut and re.match(r"0\d", following := cells[headings.index("onset") + 1]):
        raise FormatError(f"{following[:40]!r} looks like the decimals of the onset. {_COMMAS}")


def _mark(row: dict[str, str], recording: Recording) -> Mark:
    names, seconds = recording.names, len(recording.signal) / recording.rate
    name = text.from_spreadsheet(row.get("name") or (names[0] if len(names) == 1 else ""))
    if not name:
        raise FormatError("the mark has no `name`, and the recording has several channels. Name its channel.")
    composed = {unicodedata.normalize("NFC", known): known for known in names}  # A Mac may store accents apart.
    name = composed.get(unicodedata.normalize("NFC", name), name)
    if name not in names:
        raise FormatError(f"the recording has no channel {name[:80]!r}. {suggest(name[:80], names)}")
    onset, offset = (sheets.number(row.get(column, "")) for column in ("onset", "offset"))
    if onset is None or not 0 <= onset <= seconds:
        raise FormatError(f"the onset is {row.get('onset', '')[:40]!r}, but must be 0-{seconds:g} seconds.")
    if offset is None or offset < onset:
        raise FormatError(f"the offset is {row['offset'][:40]!r}, but must be empty, or seconds after the onset.")
    return Mark(names.index(name), onset, None if math.isnan(offset) else offset)
