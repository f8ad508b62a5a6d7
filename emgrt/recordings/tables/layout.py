"""Finds where a table's numbers start, what each column holds, and what the lines above say."""

import logging
import math
import re
from collections import Counter
from dataclasses import dataclass, field

from emgrt.errors import FormatError
from emgrt.recordings import limits, table, units
from emgrt.recordings.tables.dialect import ONE_COLUMN, Dialect, clock, guess
from emgrt.text import from_spreadsheet

log = logging.getLogger(__name__)

_SAMPLE_ROWS = 2000
_SAMPLE_CHARACTERS = 1 << 19
_MAX_PREAMBLE = 500
_MARKER = re.compile(r"(markers?|events?|annotations?|labels?|comments?|notes?|remarks?)( \d+)?", re.IGNORECASE)
_RATE = re.compile(
    r"(?<![a-z])(?:sampl\w*[ _]?(?:rate|freq\w*)|s?rate|fs)[ (\[]*(k?hz)?[\s)\]\"':=,;]*(\d+(?:[.,]\d+)?) ?(k?hz)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    """`skip` lines come before the numbers. `clocks` and `words` are the columns of clock times and of other text."""

    dialect: Dialect
    skip: int
    width: int
    clocks: frozenset[int] = frozenset()
    words: frozenset[int] = frozenset()
    markers: frozenset[int] = frozenset()
    headings: list[tuple[str, str]] = field(default_factory=list)
    stated_rate: float | None = None


def is_comment(line: str) -> bool:
    line = line.lstrip()
    return line.startswith(("#", "%", "//")) and not line.lower().startswith(table.SPREADSHEET_ERRORS)


def find(lines: list[str]) -> Layout:
    """`lines` are the file's first."""
    sample, size = [], 0
    for index, line in enumerate(lines):
        if line.strip(' \t,;|"-') and not is_comment(line):
            sample.append((index, line))
            size += len(line)
            if len(sample) >= _SAMPLE_ROWS or (size > _SAMPLE_CHARACTERS and len(sample) > 8):
                break
    dialect = guess([line for _, line in sample])
    rows = [(index, dialect.cells(line)) for index, line in sample]
    kinds = [[_kind(cell, dialect) for cell in cells[: 2 * limits.MAX_COLUMNS]] for _, cells in rows]
    columns = _column_kinds(kinds)
    rate_lines = {index for index, (_, line) in enumerate(sample[:_MAX_PREAMBLE]) if _RATE.search(line[:1000])}
    first = _first_data_row(kinds, columns, rate_lines)
    if _is_numbered_header([cells for _, cells in rows[first:]]):
        first += 1
    skip = rows[first][0]
    headings, used = _headings(lines[:skip], dialect, columns)
    width = max(len(columns), len(headings))
    limits.check_columns(width)
    headings += [("", "")] * (width - len(headings))
    markers = frozenset(column for column, (name, _) in enumerate(headings) if _MARKER.fullmatch(name))
    clocks, words = (frozenset(c for c, kind in enumerate(columns) if kind == wanted) for wanted in "cw")
    if not any(kind == "n" and column not in markers for column, kind in enumerate(columns)):
        markers = frozenset()
    if used and sum("n" in row and "w" not in row for row in kinds[:first]) > 2:
        log.warning("The table is taken to start at line %d, so the numbers above that are left out.", skip + 1)
    return Layout(dialect, skip, width, clocks, words | markers, markers, headings, _stated_rate(lines[:skip]))


def _kind(cell: str, dialect: Dialect) -> str:
    """Number, clock time, word, or nothing."""
    if (value := dialect.number(cell)) is not None:
        return " " if math.isnan(value) else "n"
    return "w" if clock(cell) is None else "c"


def _column_kinds(kinds: list[list[str]]) -> str:
    rows = [row for row in kinds if "n" in row]
    if not rows:
        raise FormatError("It has no row of numbers. A table needs a row per sample and a column per channel.")
    body = rows[min(len(rows) // 2, _MAX_PREAMBLE) if len(rows) > 8 else 0 :]
    width = Counter(map(len, body)).most_common(1)[0][0]
    counts = [Counter(row[column] for row in body if column < len(row)) for column in range(width)]
    for count in counts:
        count["n"] *= 4  # Numbers with some text among them get an error, and are not left out as text.
    return "".join(max("ncw", key=count.__getitem__) if set(+count) - {" "} else " " for count in counts).rstrip()


def _first_data_row(kinds: list[list[str]], columns: str, rate_lines: set[int]) -> int:
    """Go back from the first run of proper rows over all that could be data too, so that no sample is passed over."""

    def fits(row: list[str]) -> bool:
        return all(kind in (" ", wanted) or wanted in " w" for kind, wanted in zip(row, columns, strict=False))

    def is_proper(row: list[str]) -> bool:
        found = sum(kind == wanted != "w" for kind, wanted in zip(row, columns, strict=False) if kind != " ")
        return fits(row) and 2 * found > columns.count("n") + columns.count("c")

    def is_data(index: int) -> bool:
        """A row with a slip in it is data too, which gets its error later."""
        row = kinds[index][: len(columns)]
        if fits(row):
            return row[0] != "w" or (columns[0] == "w" and "n" in row)
        is_below_header = index > 0 and kinds[index - 1] == ["w"] * len(columns) and index not in rate_lines
        return len(row) == len(columns) and (row[0] == columns[0] in "nc" or (is_below_header and "n" in row))

    proper = [index for index, row in enumerate(kinds) if is_proper(row)]
    first = proper[0] if proper else next(index for index, row in enumerate(kinds) if "n" in row)
    while first and is_data(first - 1):
        first -= 1
    # A lone number or date among the title lines is no sample.
    for index in range(first + 1, min(first + 4, len(kinds) - 1)):
        is_header = len(columns) > 1 and kinds[index][: len(columns)] == ["w"] * len(columns)
        if is_header and not any(map(is_proper, kinds[first:index])):
            return index + 1
    return first


def _is_numbered_header(rows: list[list[str]]) -> bool:
    """pandas heads unnamed columns 0, 1, 2, and people 1, 2, 3."""
    head, body = [cell for cell in rows[0] if cell], rows[1:50]
    if len(body) < 8 or not any(head == [str(n + start) for n in range(len(head))] for start in (0, 1)):
        return False
    has_decimals = sum(bool(re.search(r"[.,]", "".join(row[1 - len(head) :]))) for row in body) > 0.9 * len(body)
    return len(head) > 2 or not rows[0][0] or (has_decimals and len(head) > 1 and not _goes_on(head[0], body))


def _goes_on(cell: str, body: list[list[str]]) -> bool:
    """Whether the first column rises from `cell`, as time does."""
    values = [table.number(text) or 0 for text in (cell, *(row[0] for row in body))]
    return values == sorted(values) and values[1] > values[0]


def _headings(above: list[str], dialect: Dialect, columns: str) -> tuple[list[tuple[str, str]], bool]:
    """Return each column's name and unit, and whether a line gave them."""
    lines = [line for line in above[-_MAX_PREAMBLE:] if line.strip(' \t,;|"#-=_*')][-2:]
    rows = [_header_cells(line, dialect, columns) for line in lines]
    unit_row: list[str] = []
    if len(rows) == 2 and _is_unit_row(rows[1]) and _is_header(rows[0], columns):
        unit_row = [cell.strip("()[] ") for cell in rows.pop()]
    if not rows or not _is_header(rows[-1], columns):
        return [], False
    names = rows[-1]
    if _is_unit_row(names) and any(cell.strip("()[]").lower() in units.MILLIVOLTS for cell in names):
        return [("", cell.strip("()[] ")) for cell in names], True
    unit_row += [""] * len(names)
    pairs = zip(map(split_heading, names), unit_row, strict=False)
    return [(name, unit or below.strip("-")) for (name, unit), below in pairs], True


def _header_cells(line: str, dialect: Dialect, columns: str) -> list[str]:
    if is_comment(line) and not (dialect.separator and line.lstrip()[1:2] == dialect.separator):
        line = line.lstrip().lstrip("#%/").lstrip(" ")
    cells = dialect.cells(line)
    if dialect.separator is None and len(cells) != len(columns):
        ways = (re.split(r"\s{2,}|\t", line.strip()), re.split(r"\s+(?![(\[])", line.strip()), table.cells(line, ","))
        cells = next((way for way in ways if len(way) == len(columns)), [])
        if not cells and '"' in line and len(dialect.cells(line)) == len(columns) - 1:
            cells = ["", *dialect.cells(line)]  # R leaves its row numbers without a heading.
    elif dialect.separator == ONE_COLUMN and (":" in line or "=" in line[1:]):
        cells = []  # A line such as "Rate: 1000" names no channel.
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_header(cells: list[str], columns: str) -> bool:
    """A title fills one cell. A header may leave out that of an index."""
    if _RATE.match(" ".join(cells)):
        return False
    filled = sum(map(bool, cells))
    return filled > 1 or (filled == 1 and len(cells) >= len(columns))


def _is_unit_row(cells: list[str]) -> bool:
    known = [units.is_unit(cell.strip("()[] ")) or cell[0] + cell[-1] in ("()", "[]") for cell in cells if cell]
    return 2 * sum(known) > len(known)


def split_heading(cell: str) -> tuple[str, str]:
    """Take the unit out of "biceps (mV)", but leave "biceps (left)" whole."""
    name, unit = table.heading(cell)
    unit = unit.strip()
    if units.is_unit(unit) or (cell.endswith("]") and not unit.isdecimal()):
        return name, unit
    return from_spreadsheet(cell), ""


def _stated_rate(above: list[str]) -> float | None:
    for line in above[:_MAX_PREAMBLE]:
        match = _RATE.search(line[:1000])
        # Not a pulse or frame rate, and not 1,000 or 1.000, which the time column or the user has to settle.
        if match and not re.search(r"(heart|pulse|frame|baud|bit)\W*rate", line[:1000], re.IGNORECASE):
            is_kilo = (match[1] or match[3] or "").lower() == "khz"
            if is_kilo or not re.fullmatch(r"\d\d?[.,]\d{3}", match[2]):
                return float(match[2].replace(",", ".")) * (1000 if is_kilo else 1)
    return None
