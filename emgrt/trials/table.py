"""TRIALS.csv: a row per trial, with `file`, optional `start`, `end` and `group`, and a column per label set.

`analyze`, `train` and `classify` all read it here, so that one table means the same to each.
"""

import csv
import os
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from emgrt import text
from emgrt.errors import FormatError
from emgrt.recordings import sheets

_RESERVED = ("file", "start", "end", "group")
_SECONDS = ("", "s", "sec", "seconds")
_HEAD_BYTES = 1 << 14
_HEADER_WITHIN = 20
_COMMENT = re.compile(r"#(?![,;\t|])|```")  # A lone # heads a column of numbers.
_SAMPLES = re.compile(r'[-+."\s]*\d[-+.\deE,;|"\s]*')


@dataclass(frozen=True)
class Row:
    """`place` names it in messages. `cells` are by heading, as they were written. `file` may not exist."""

    place: str
    file: Path
    start: float | None
    end: float | None
    group: str | None
    labels: dict[str, str]
    cells: dict[str, str]


class _HeadingRow(NamedTuple):
    line: int
    separator: str
    cells: list[str]


def is_table(path: Path) -> bool:
    """A recording may mention a `file` too, but it has lines of nothing but numbers."""
    if path.suffix.lower() == ".vhdr":  # BrainVision's header has the word in its title, and no numbers.
        return False
    with path.open("rb") as file:
        head = text.decode(file.read(_HEAD_BYTES))
    lines = _lines(head, path.parent)
    if "\0" in head or not (header := _header(lines)):
        return False
    return sum(bool(_SAMPLES.fullmatch(line)) for line in lines[header.line :]) < 2


def read_rows(path: Path) -> list[Row]:
    lines = _lines(text.read_small(path, FormatError, 16 << 20), path.parent)
    if not (header := _header(lines)):
        raise FormatError(f"{path} has no `file` column. Start it with a line such as: file,start,end,movement")
    headings = [text.from_spreadsheet(cell) for cell in header.cells]
    _check_headings(headings, f"{path}, line {header.line}")
    records = list(_records(path, lines, header))
    if records and _holds_units(dict(zip(map(_key, headings), records[0][1], strict=False))):
        del records[0]
    if not records:
        raise FormatError(f"{path} has no trial below its header, line {header.line}. Add a row for each.")
    return [_row(place, path.parent, headings, cells) for place, cells in records]


def _lines(content: str, folder: Path) -> list[str]:
    """A comment leaves an empty line, so that the others keep their numbers. A file's name may start with # too."""

    def is_comment(line: str) -> bool:
        first = re.split(r"[,;\t|]", line, maxsplit=1)[0].strip()
        return bool(_COMMENT.match(line)) and not os.path.isfile(folder / first)  # noqa: PTH113

    return ["" if is_comment(line) else line for line in content.split("\n")]


def _header(lines: list[str]) -> _HeadingRow | None:
    """The header alone sets the separator, as labels may hold any. A title may have the word `file` in it too."""
    filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip()][:_HEADER_WITHIN]
    found = [
        _HeadingRow(number, separator, cells)
        for number, line in filled
        if len(line) < _HEAD_BYTES
        for separator in ([mark for mark in ",;\t|" if mark in line] or [" " if " " in line.strip() else "\t"])
        if "file" in map(_key, cells := sheets.cells(line, None if separator == " " else separator))
    ]

    def likelihood(header: _HeadingRow) -> tuple[int, bool, int]:
        return sum(_key(cell) in _RESERVED for cell in header.cells), header.separator != " ", header.line

    return max(found, key=likelihood, default=None)


def _records(path: Path, lines: list[str], header: _HeadingRow) -> Iterator[tuple[str, list[str]]]:
    """Yield each row's place and cells. A quoted cell may span lines."""
    body = [(line.strip() if header.separator == " " else line) + "\n" for line in lines[header.line :]]
    reader, read = csv.reader(body, delimiter=header.separator, skipinitialspace=True), 0
    while read < len(body):
        place = f"{path}, line {header.line + read + 1}"
        try:
            cells = [cell.strip() for cell in next(reader)]
        except csv.Error as error:
            raise FormatError(f"{place}: this is no row of a table ({error}). Check its quotes.") from None
        if reader.line_num > read + 1 and "".join(body[read : reader.line_num]).count('"') % 2:
            raise FormatError(f"{place}: a quote is never closed. Close it, or remove it.")
        read = reader.line_num
        if any(cells):
            yield place, cells


def _holds_units(values: dict[str, str]) -> bool:
    marks = [values.get(name, "").strip("()[]").lower() for name in ("file", "start", "end")]
    return any(marks) and all(mark in (*_SECONDS, "-") for mark in marks)


def _key(heading: str) -> str:
    """Return a reserved heading in its plain form, and a label set's name as it is."""
    name = sheets.heading(heading)[0].lower()
    return name if name in _RESERVED else _label(heading)


def _label(cell: str) -> str:
    """Labels that look alike must be equal, though a Mac may store accents apart."""
    return text.printable(unicodedata.normalize("NFC", cell)).strip()


def _check_headings(headings: list[str], place: str) -> None:
    keys = [_key(heading) for heading in headings]
    for key, heading in zip(keys, headings, strict=True):
        if key and keys.count(key) > 1:
            raise FormatError(f"{place}: the column {key!r} comes twice. Rename or remove one.")
        if key in ("start", "end") and (unit := sheets.heading(heading)[1]).lower() not in _SECONDS:
            raise FormatError(f"{place}: {key} is in {text.printable(unit)}. Convert it to seconds.")


def _row(place: str, folder: Path, headings: list[str], cells: list[str]) -> Row:
    if any(cells[len(headings) :]):
        raise FormatError(f"{place}: there are {len(cells)} cells, but {len(headings)} columns. Mend that line.")
    padded = [text.from_spreadsheet(cell) for cell in cells] + [""] * len(headings)
    # pandas and R number the rows in a first column that has no heading.
    written = {heading: padded[column] for column, heading in enumerate(headings) if heading or not column}
    values = {_key(heading): cell for heading, cell in written.items() if heading}
    start, end = (_seconds(place, name, values.get(name, "")) for name in ("start", "end"))
    if end is not None and end <= (start or 0):
        raise FormatError(f"{place}: the end, {end:g} s, is not after the start, {start or 0:g} s. Mend that line.")
    labels = {name: _label(cell) for name, cell in values.items() if name not in _RESERVED}
    group = _label(values["group"]) if "group" in values else None
    return Row(place, _file(place, folder, values["file"]), start, end, group, labels, written)


def _seconds(place: str, name: str, cell: str) -> float | None:
    """NaN or #N/A is a time that someone failed to find, and must not pass for the recording's own edge."""
    if not cell:
        return None
    value = sheets.number(cell)
    if value is None or not 0 <= value < 1e9:
        raise FormatError(f"{place}: the {name} is {cell[:40]!r}, but must be seconds from 0 on, or empty.")
    return value


def _file(place: str, folder: Path, cell: str) -> Path:
    if not cell or any(character < " " for character in cell):
        raise FormatError(f"{place}: `file` is {cell[:40]!r}. Name the trial's recording there.")
    is_there = os.path.isfile(folder / cell)  # noqa: PTH113 (Path.is_file raises on an overlong name.)
    return folder / (cell if is_there else cell.replace("\\", "/"))
