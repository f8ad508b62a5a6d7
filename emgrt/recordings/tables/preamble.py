"""What the lines above a table's numbers say: each column's name and unit, and the rate."""

import re

from emgrt.recordings import limits, sheets, units
from emgrt.recordings.tables.columns import is_axis
from emgrt.recordings.tables.dialect import ONE_COLUMN, Dialect, is_comment
from emgrt.text import from_spreadsheet

MAX_LINES = 500

_HEADER_LINES = 6
_RATE = re.compile(
    r"(?:(?<![a-z])(?:sampl\w*|acquisition)[ _]?(?:rate|freq[a-z]*)|(?<![a-z])(?<![a-z][ _])(?:s?rate|fs)(?![a-z\d]))"
    r"[ _(\[]*(?P<before>k?hz)?[\s)\]\"':=,;]*(?P<number>\d+(?:[.,]\d+)?(?:e[-+]?\d{1,3})?)(?![.,]?\d| \d{3})"
    r" ?(?P<after>k?hz|ks/s|ksps|k(?![a-z]))?",
    re.IGNORECASE,
)
_QUANTITY = re.compile(r"[-+]?\d[\d.,]*(?:[eE][-+]?\d+)? ?(.*)")


def headings(above: list[str], dialect: Dialect, columns: str, is_numbered: bool) -> list[tuple[str, str]]:
    """Return each column's name and unit. `is_numbered` says that the first column counts the rows."""
    rows: list[list[str]] = []
    for line in [line for line in above[-MAX_LINES:] if line.strip(' \t,;|"#-=_*:')][: -_HEADER_LINES - 1 : -1]:
        cells = _cells(line, dialect, columns, is_numbered)
        if rate([line]) or not _is_header(cells, columns):
            break
        limits.check_columns(len(cells))
        rows.append(cells)
    unit_row = next(([cell.strip("()[] ") for cell in row] for row in rows if _is_unit_row(row)), [])
    names = next((row for row in rows if not _is_unit_row(row) and not _is_value_row(row)), None)
    if names is None and (numbered := [row for row in rows if "".join(row[1:]).isdecimal()]):
        names = numbered[-1]
    elif names is None:
        if any(unit.lower() in units.MILLIVOLTS for unit in unit_row):
            return [("", unit) for unit in unit_row]
        names, unit_row = rows[0] if rows else [], []
    pairs = [split_heading("" if cell.endswith("=") else cell) for cell in names]
    # In "biceps [L]" and "biceps [R]", the brackets tell the two apart.
    is_side = [any(name == other and unit != theirs for other, theirs in pairs) for name, unit in pairs]
    return [
        (from_spreadsheet(cell), below) if side and not units.is_unit(unit) else (name, unit or below.strip("-"))
        for cell, (name, unit), side, below in zip(names, pairs, is_side, unit_row + [""] * len(names), strict=False)
    ]


def split_heading(cell: str) -> tuple[str, str]:
    """Take the unit out of "biceps (mV)", but leave "biceps (left)" whole."""
    name, unit = sheets.heading(cell)
    if name == cell and "," in cell and units.is_unit(cell.rpartition(",")[2].strip()):  # "biceps,uV"
        name, _, unit = cell.rpartition(",")
    name, unit = name.strip(), unit.strip()
    if units.is_unit(unit) or (cell.endswith("]") and not unit.isdecimal()):
        return name, unit
    return from_spreadsheet(cell), ""


def rate(above: list[str]) -> float | None:
    for line in above[:MAX_LINES]:
        if match := _RATE.search(line[:1000]):
            unit = (match["before"] or match["after"] or "").lower()
            value = float(match["number"].replace(",", "."))
            if unit.startswith("k"):
                return 1000 * value
            # Not 1,000 or 1.000, which the time column or the user has to settle, nor a channel called FS 1.
            if not re.fullmatch(r"\d\d?[.,]\d{3}", match["number"]) and (unit or value >= 10):
                return value
    return None


def _cells(line: str, dialect: Dialect, columns: str, is_numbered: bool) -> list[str]:
    is_heading = line.lstrip()[1:2] == dialect.separator or re.match(r"#\d+\W+#\d", line)
    if is_comment(line) and not is_heading:
        line = line.lstrip().lstrip("#%/").lstrip(" ")
    cells = dialect.cells(line)
    if dialect.separator == ONE_COLUMN and (":" in line or "=" in line[1:]):
        return []  # A line such as "Subject: 7" names no channel.
    if dialect.separator is None and len(cells) != len(columns):
        ways = (re.split(r"\s{2,}|\t", line.strip()), re.split(r"\s+(?![(\[])", line.strip()), sheets.cells(line, ","))
        is_one_short = len(cells) == len(columns) - 1 and (is_numbered or columns[:2] == "wc")
        cells = next((way for way in ways if len(way) == len(columns)), cells if is_one_short else [])
        if len(cells) == len(columns) - 1:
            return ["", *cells]  # Row numbers have no heading, or a date and a time share one.
    if is_numbered and len(cells) == len(columns) - 1 and cells[0] and not _heads_row_numbers(cells[0]):
        cells = ["", *cells]  # As R writes it.
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _heads_row_numbers(cell: str) -> bool:
    return is_axis(*split_heading(cell)) == "index"


def _is_header(cells: list[str], columns: str) -> bool:
    """A title fills one cell, or a few if it has commas. A header may leave out that of an index, and the last."""
    filled = sum(map(bool, cells))
    if len(cells) >= len(columns):
        return filled > 0
    return filled > 2 or (filled == 2 and bool(not cells[0] or is_axis(*split_heading(cells[0]))))


def _is_unit_row(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell and not re.fullmatch(r"units?\w*[:=]?", cell, re.IGNORECASE)]
    known = [units.is_unit(cell.strip("()[] ")) or cell[0] + cell[-1] in ("()", "[]") for cell in filled]
    return 2 * sum(known) > len(known)


def _is_value_row(cells: list[str]) -> bool:
    """Such as each channel's range or gain. Beside a heading of time, numbers are names."""
    matches = [_QUANTITY.fullmatch(cell) for cell in cells[1:] if cell]
    are_values = all(match and (not match[1] or units.is_unit(match[1])) for match in matches)
    return bool(matches) and are_values and not is_axis(*split_heading(cells[0]))
