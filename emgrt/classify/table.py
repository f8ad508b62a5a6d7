"""TRIALS.csv: a row per trial, with `file`, optional `start`, `end` and `group`, and a column per label set."""

import csv
import io
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from emgrt import text
from emgrt.errors import FormatError
from emgrt.recordings import table

_RESERVED = ("file", "start", "end", "group")
_SECONDS = ("", "s", "sec", "seconds")
_HEADER_WITHIN = 20
_FILE_CELL = re.compile(r"""(^|[,;\t|])[ "]*file[ "]*([,;\t|]|$)|^([\w ]+ )?file [\w ]+$""")


@dataclass(frozen=True)
class Row:
    """`place` names it in messages. `cells` are by heading, as they were written."""

    place: str
    file: Path
    start: float | None
    end: float | None
    group: str | None
    labels: dict[str, str]
    cells: dict[str, str]


def is_table(path: Path) -> bool:
    """Tell a trial table from a recording by its `file` column."""
    with path.open("rb") as file:
        lines = text.decode(file.read(1 << 14)).lower().split("\n")[:_HEADER_WITHIN]
    return any(_FILE_CELL.search(line) for line in lines if line[:1] != "#") and "\0" not in "".join(lines)


def read_rows(path: Path) -> list[Row]:
    try:
        lines = [line for line in table.split(text.read_small(path, FormatError, 16 << 20)) if any(line[1])]
    except FormatError as error:
        raise FormatError(f"{path}: {error}") from None
    top = next((i for i, (_, cells) in enumerate(lines[:_HEADER_WITHIN]) if "file" in map(_key, cells)), None)
    if top is None:
        raise FormatError(f"{path} has no `file` column. Start it with a line such as: file,start,end,movement")
    header = [text.from_spreadsheet(cell) for cell in lines[top][1]]
    _check_header(header, f"{path}, line {lines[top][0]}")
    if not lines[top + 1 :]:
        raise FormatError(f"{path} has no trial below its header, line {lines[top][0]}. Add a row for each.")
    return [_row(f"{path}, line {line}", path.parent, header, cells) for line, cells in lines[top + 1 :]]


def to_csv(rows: Sequence[dict[str, str]]) -> str:
    columns = list(dict.fromkeys(column for row in rows for column in row))
    output = io.StringIO()
    lines: Iterable[list[str]] = [columns, *([row.get(column, "") for column in columns] for row in rows)]
    csv.writer(output, lineterminator="\n").writerows(map(_safe, cells) for cells in lines)
    return output.getvalue()


def _safe(cell: str) -> str:
    """A label such as -1 is no formula."""
    return text.printable(cell if table.number(cell) is not None else text.spreadsheet_safe(cell))


def _key(cell: str) -> str:
    """Return a reserved heading in its plain form, and a label set's name as it is."""
    name = table.heading(cell)[0].lower()
    return name if name in _RESERVED else text.printable(cell)


def _check_header(header: list[str], place: str) -> None:
    keys = [_key(cell) for cell in header]
    for key, cell in zip(keys, header, strict=True):
        if key and keys.count(key) > 1:
            raise FormatError(f"{place}: the column {key!r} comes twice. Rename or remove one.")
        if key in ("start", "end") and (unit := table.heading(cell)[1]).lower() not in _SECONDS:
            raise FormatError(f"{place}: {key} is in {text.printable(unit)}. Convert it to seconds.")


def _row(place: str, folder: Path, header: list[str], cells: list[str]) -> Row:
    if any(cells[len(header) :]):
        raise FormatError(f"{place}: there are {len(cells)} cells, but {len(header)} columns. Mend that line.")
    padded = [text.from_spreadsheet(cell) for cell in cells] + [""] * len(header)
    written = {heading: cell for heading, cell in zip(header, padded, strict=False) if heading}
    values = {_key(heading): cell for heading, cell in written.items()}
    start, end = (_seconds(place, name, values.get(name, "")) for name in ("start", "end"))
    if end is not None and end <= (start or 0):
        raise FormatError(f"{place}: the end, {end:g} s, is not after the start, {start or 0:g} s. Mend that line.")
    labels = {name: text.printable(cell) for name, cell in values.items() if name not in _RESERVED}
    return Row(place, _file(place, folder, values["file"]), start, end, values.get("group"), labels, written)


def _seconds(place: str, name: str, cell: str) -> float | None:
    if not cell:
        return None
    value = table.number(cell)
    if value is None or not 0 <= value < 1e9:
        raise FormatError(f"{place}: the {name} is {cell[:40]!r}, but must be seconds from 0 on, or empty.")
    return value


def _file(place: str, folder: Path, cell: str) -> Path:
    if not cell or not cell.isprintable():
        raise FormatError(f"{place}: `file` is {cell[:40]!r}. Name the trial's recording there.")
    for path in (folder / cell, folder / PureWindowsPath(cell).as_posix()):
        if os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on an overlong name.)
            return path
    raise FormatError(f"{place}: there is no file {folder / cell[:200]}. A path counts from the table's folder.")
