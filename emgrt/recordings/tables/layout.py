"""Finds where a table's numbers start, and what each column holds."""

import itertools
import logging
import math
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field, replace

from emgrt.errors import FormatError
from emgrt.recordings import limits, sheets
from emgrt.recordings.tables import preamble
from emgrt.recordings.tables.columns import LABEL
from emgrt.recordings.tables.dialect import Dialect, clock, guess, is_comment

log = logging.getLogger(__name__)

_SAMPLE_ROWS = 2000
_SAMPLE_CHARACTERS = 1 << 19
_SHORT_LIST = 500  # Rows.
MARKER = re.compile(r"(markers?|events?|annotations?|labels?|comments?|notes?|remarks?)( \d+)?", re.IGNORECASE)
_SHORTEST_CLASS = 20  # Rows.


@dataclass(frozen=True)
class TableLayout:
    """`skip` lines come before the numbers. `clocks` and `words` are the columns of clock times and of other text."""

    dialect: Dialect
    skip: int
    width: int
    clocks: frozenset[int] = frozenset()
    words: frozenset[int] = frozenset()
    markers: frozenset[int] = frozenset()
    headings: list[tuple[str, str]] = field(default_factory=list)
    stated_rate: float | None = None


def find(lines: list[str], dialect: Dialect | None = None) -> TableLayout:
    """`lines` are the file's first."""
    sample = _sample(lines)
    dialect = dialect or guess([line for _, line in sample])
    rows = [(index, dialect.cells(line)) for index, line in sample]
    kinds = [[_kind(cell, dialect) for cell in cells[: 2 * limits.MAX_COLUMNS]] for _, cells in rows]
    columns = _column_kinds(kinds)
    rate_lines = {index for index, (_, line) in enumerate(sample[: preamble.MAX_LINES]) if preamble.rate([line])}
    first = _first_data_row(kinds, columns, rate_lines)
    if _is_numbered_header([cells for _, cells in rows[first:]]):
        first += 1
    skip, body = rows[first][0], [cells for _, cells in rows[first:]]
    _check_commas(body, dialect, dialect.cells(lines[skip - 1]) if skip else [])
    headings = preamble.headings(lines[:skip], dialect, columns, _is_numbered(body))
    if headings and sum("n" in row and "w" not in row for row in kinds[:first]) > 2:
        log.warning("The table is taken to start at line %d, so the numbers above that are left out.", skip + 1)
    found = _laid_out(lines, TableLayout(dialect, skip, 0, headings=headings), columns, body, ())
    _check_is_signal(found, body)
    return replace(found, stated_rate=preamble.rate(lines[:skip]))


def below(lines: list[str], stated: TableLayout, settled: Collection[int]) -> TableLayout:
    """Complete a layout whose start and headings are known. The headings of `settled` columns make no markers."""
    body = [stated.dialect.cells(line) for _, line in _sample(lines[stated.skip :])]
    if not body:
        raise FormatError("It holds no samples.")
    kinds = [[_kind(cell, stated.dialect) for cell in cells[: 2 * limits.MAX_COLUMNS]] for cells in body]
    found = _laid_out(lines, stated, _column_kinds(kinds), body, settled)
    _check_is_signal(found, body)
    return found


def _sample(lines: list[str]) -> list[tuple[int, str]]:
    sample, size = [], 0
    for index, line in enumerate(lines):
        if line.strip(' \t,;|"-') and not is_comment(line):
            sample.append((index, line))
            size += len(line)
            if len(sample) >= _SAMPLE_ROWS or (size > _SAMPLE_CHARACTERS and len(sample) > 8):
                break
    return sample


def _laid_out(
    lines: list[str], stated: TableLayout, columns: str, body: list[list[str]], settled: Collection[int]
) -> TableLayout:
    headings = stated.headings
    width = max(len(columns), len(headings), min(limits.MAX_COLUMNS, *map(len, body)))
    markers = frozenset(
        column
        for column, (name, unit) in enumerate(headings)
        if MARKER.fullmatch(name) and not unit and column not in settled and not _is_signal(body, column)
    )
    columns = _with_sparse_kinds(columns.ljust(width), markers, lines[stated.skip :], stated.dialect).rstrip()
    width = max(len(columns), len(headings))
    limits.check_columns(width)
    clocks, words = (frozenset(c for c, kind in enumerate(columns) if kind == wanted) for wanted in "cw")
    names = {c: headings[c][0] if c < len(headings) else "" for c in words if c not in settled}
    markers |= {c for c, name in names.items() if _holds_classes(lines[stated.skip :], stated.dialect, c, name, width)}
    if not any(kind == "n" and column not in markers for column, kind in enumerate(columns)):
        markers = frozenset()
    headings = headings + [("", "")] * (width - len(headings))
    return replace(stated, width=width, clocks=clocks, words=words | markers, markers=markers, headings=headings)


def _holds_classes(lines: list[str], dialect: Dialect, column: int, name: str, width: int) -> bool:
    """Words that each stay for long, under a heading such as `gesture`, or last in a table with no headings."""
    if not (LABEL.fullmatch(name.lower()) if name else column == width - 1):
        return False
    cells = [row[column] for row in map(dialect.cells, lines) if column < len(row) and row[column]]
    changes = sum(above != below for above, below in itertools.pairwise(cells))
    return bool(name or changes) and changes * _SHORTEST_CLASS < len(cells)


def _is_signal(body: list[list[str]], column: int) -> bool:
    """Whatever its heading says, a column is no marker if nearly every row has a fraction of its own."""
    cells = {row[column] for row in body if column < len(row)}
    return len(cells) > max(20, len(body) / 4) and all(re.fullmatch(r"|-?\d+[.,]\d+(e[-+]?\d+)?", c) for c in cells)


def _check_is_signal(layout: TableLayout, body: list[list[str]]) -> None:
    names = {name.lower() for name, _ in layout.headings}
    if "onset" in names and names & {"offset", "duration"} and not names & {"time", "t"}:
        raise FormatError("It is a list of events or marks, and holds no signal. Open the recording that it is of.")
    firsts = {row[0] for row in body if row[0][:1].isalpha()}
    if 0 in layout.words - layout.markers and 1 < len(firsts) == len(body) < _SHORT_LIST:
        raise FormatError(
            f"Each row has a name of its own, such as {body[0][0][:40]!r}, so it is a list and holds no signal. "
            "Open the recording itself."
        )


def _kind(cell: str, dialect: Dialect) -> str:
    """Number, clock time, word, or nothing."""
    if (value := dialect.number(cell)) is not None:
        return " " if math.isnan(value) else "n"
    return "w" if clock(cell) is None else "c"


def _column_kinds(kinds: list[list[str]]) -> str:
    rows = [row for row in kinds if "n" in row]
    if not rows:
        raise FormatError("It has no row of numbers. A table needs a row per sample and a column per channel.")
    body = rows[min(len(rows) // 2, preamble.MAX_LINES) if len(rows) > 8 else 0 :]
    width = Counter(map(len, body)).most_common(1)[0][0]
    counts = [Counter(row[column] for row in body if column < len(row)) for column in range(width)]
    for count in counts:
        count["n"] *= 4  # Numbers with some text among them get an error, and are not left out as text.
    return "".join(max("ncw", key=count.__getitem__) if set(+count) - {" "} else " " for count in counts).rstrip()


def _with_sparse_kinds(columns: str, markers: frozenset[int], lines: list[str], dialect: Dialect) -> str:
    """Look further for what an empty column holds: a channel that starts late or ends early, or a few notes."""
    found: dict[int, set[str]] = {c: set() for c, kind in enumerate(columns) if kind == " " and c not in markers}
    for line in lines if found else ():
        for column, cell in enumerate([] if is_comment(line) else dialect.cells(line)):
            if cell and column in found:
                found[column].add(_kind(cell, dialect))
    return "".join(next((k for k in "wcn" if k in found.get(c, ())), kind) for c, kind in enumerate(columns))


def _check_commas(rows: list[list[str]], dialect: Dialect, header: list[str]) -> None:
    """Some loggers write decimal commas between commas."""
    cells = [cell for row in rows[:200] for cell in row if cell]
    is_cut = all(re.fullmatch(r"-?\d+", cell) for cell in cells) and any(re.match(r"0\d", cell) for cell in cells)
    if dialect.separator == "," and is_cut and ("-0" in cells or 2 < 2 * len(header) == len(rows[0])):
        raise FormatError("Its commas are both separators and decimal marks. Save it with semicolons between cells.")


def _is_numbered(rows: list[list[str]]) -> bool:
    firsts = [row[0] for row in rows[:20]]
    return len(firsts) > 2 and firsts == [str(n + 1) for n in range(len(firsts))]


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

    first = next(index for test in (is_proper, lambda row: "n" in row) for index, row in enumerate(kinds) if test(row))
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
    values = [sheets.number(text) or 0 for text in (cell, *(row[0] for row in body))]
    return values == sorted(values) and values[1] > values[0]
