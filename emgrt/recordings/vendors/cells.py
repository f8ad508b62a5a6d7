"""What the recognisers share. A file may have been through a spreadsheet, which pads, quotes and changes separators."""

import math
import re

import numpy as np

from emgrt.errors import FormatError
from emgrt.recordings import sheets

TOP = 1200  # Lines within which a header ends. Some have a line for each channel.
_WIDEST = 1 << 16  # Characters of a header's line.
_SAMPLE, _MOST_LEAD = 2000, 8
_PADDING = ' \t,;"'


def bare(line: str) -> str:
    return line.strip(_PADDING)


def find(lines: list[str], pattern: str, start: int = 0, within: int = TOP) -> int | None:
    """Return the first line that starts with `pattern`."""
    wanted = re.compile(pattern, re.IGNORECASE)
    numbers = range(start, min(len(lines), start + within))
    return next((n for n in numbers if len(lines[n]) < _WIDEST and wanted.match(lines[n].lstrip(_PADDING))), None)


def first_row(lines: list[str], start: int = 0) -> int:
    """Return the first line that starts with a number, or an earlier one whose first value is lost or garbled."""
    if (found := find(lines, r"[-+]?\.?\d|nan\b", start)) is None:
        raise FormatError("It holds no samples below its header. Export it again.")
    mark = separator(lines[found], None)
    while found > start and len(row := sheets.cells(lines[found - 1], mark)) == len(sheets.cells(lines[found], mark)):
        is_value = sheets.number(row[0]) is not None or re.search(r"\d", row[0])
        values = [sheets.number(cell) for cell in row[1:] if cell]
        if not is_value or not values or None in values:
            break
        found -= 1
    return found


def lead(lines: list[str], mark: str | None, channels: int) -> int:
    """Count the optional columns of date, time or index before the channels. Users add columns on the right."""
    rows = [row for line in lines[:_SAMPLE] if (row := split(line, mark))]
    spare = max(map(len, rows), default=0) - channels
    if spare < 0:
        raise FormatError("Its rows have fewer values than its header has channels. Export it again.")
    return next((count for count in range(min(spare, _MOST_LEAD), 0, -1) if _is_axis(rows, count - 1)), 0)


def _is_axis(rows: list[list[str]], column: int) -> bool:
    values = [sheets.number(at(row, column)) for row in rows]
    steps = np.diff([value for value in values if value is not None])
    return len(steps) < 2 or bool(np.mean(steps < 0) < 0.05)


def separator(line: str, otherwise: str | None = ",") -> str | None:
    return next((mark for mark in "\t;," if mark in line), otherwise)


def split(line: str, mark: str | None) -> list[str]:
    """Without the empty cells at its end."""
    cells = sheets.cells(line, mark)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def at(cells: list[str], column: int) -> str:
    return cells[column] if 0 <= column < len(cells) else ""


def amount(text: str) -> float | None:
    """Return the positive number with which "1259,26 Hz" starts."""
    match = re.match(r"[\s\"]*(\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?)", text)
    value = sheets.number(match[1]) if match else None
    return value if value and math.isfinite(value) else None


def carried(cells: list[str], width: int) -> list[str]:
    """A device is named only above its first column."""
    filled = [""]
    for column in range(width):
        filled.append(at(cells, column) or filled[-1])
    return filled[1:]
