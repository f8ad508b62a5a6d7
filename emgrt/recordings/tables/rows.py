"""Turns lines into numbers: in compiled code where they are plain, and cell by cell where they are not."""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from emgrt.errors import FormatError
from emgrt.recordings.recording import Floats
from emgrt.recordings.tables import _plain_rows
from emgrt.recordings.tables.dialect import ONE_COLUMN, clock, is_comment
from emgrt.recordings.tables.layout import TableLayout
from emgrt.recordings.tables.lines import Stretch
from emgrt.text import from_spreadsheet

_FILLERS = ' \t,;|"'
_COMMENT_LEAD = re.compile(r"(?:^| )#(?:\*|\d+) ")  # As LabChart writes it, with or without its header.
_MAX_FOOTER = 20
_MAX_UNWRITTEN = 1 << 24  # Cells that short rows leave out. They cost the file no space.


class Rows(NamedTuple):
    """`words` holds the row, column and text of each marker or note. `empty` counts rows of nothing but separators."""

    values: Floats
    words: list[tuple[int, int, str]]
    empty: int


def parse(stretches: Iterable[Stretch], layout: TableLayout) -> Iterator[Rows]:
    held: list[str] = []  # Empty lines count only if numbers follow.
    for stretch in stretches:
        first, lines, is_last = stretch.after(layout.skip)
        end = _end(lines, layout) if is_last else len(lines)
        while end and not lines[end - 1].strip(_FILLERS):
            end -= 1
        if not end:
            held += lines[: 1 << 20 if len(held) < 1 << 22 else 0]
            continue
        first, body, held = first - len(held), held + lines[:end], lines[end:]
        # With one column, a blank line is an empty cell, unless it follows every row.
        if layout.width == 1 and 0 < body.count("") < 0.45 * len(body):
            body = [line or '""' for line in body]
        rows = _quickly(body, layout) or _slowly(first, body, layout)
        rows.values[np.isinf(rows.values)] = np.nan
        yield rows


def _end(lines: list[str], layout: TableLayout) -> int:
    """Leave out a last line that was cut off, and a footer such as "Mean" or "End of data"."""
    numeric = [column for column in range(layout.width) if column not in layout.words]
    end = len(lines)
    if end > 1 and lines[-1].strip() and len(layout.dialect.cells(lines[-1])) < len(layout.dialect.cells(lines[-2])):
        end -= len(layout.dialect.cells(lines[-1])) <= numeric[-1]
    if end < 2 * _MAX_FOOTER and not any(line.strip() == "" for line in lines[:-1]) and layout.width == 1:
        return end  # Too short to tell a footer from a slip.
    for index in range(end - 1, max(0, end - _MAX_FOOTER), -1):
        cells = layout.dialect.cells(lines[index])
        lead = next((cell for column, cell in enumerate(cells) if cell and column not in layout.words), "")
        if lead and (layout.dialect.number(lead) is not None or re.match(r"[-+\[']?\d", lead)):
            break
        if lead or (cells and cells[0] and 0 not in layout.markers and len(cells) < len(numeric)):
            end = index
    return end


def _quickly(lines: list[str], layout: TableLayout) -> Rows | None:
    separator, thousands = layout.dialect
    if layout.clocks or layout.words - layout.markers:
        return None
    if thousands not in ("", separator) and thousands in "".join(lines):
        return None
    if layout.markers and "nan" in "\n".join(lines).lower():  # It may be a marker.
        return None
    if not (plain := _plain_rows.read(lines, None if separator == ONE_COLUMN else separator)):
        return None
    values = np.frombuffer(plain[0]).reshape(-1, plain[1])
    unwanted = [column for column in range(values.shape[1]) if column >= layout.width or column in layout.markers]
    if values.shape[1] < layout.width or not np.isnan(values[:, unwanted]).all():
        return None
    return Rows(values[:, : layout.width], [], 0)


def _slowly(first: int, lines: list[str], layout: TableLayout) -> Rows:
    dialect, width = layout.dialect, layout.width
    readers = [(c, _clock if c in layout.clocks else dialect.number) for c in range(width) if c not in layout.words]
    if len(lines) * width - sum(map(len, lines)) > _MAX_UNWRITTEN:
        raise FormatError(f"The rows from line {first} on have far fewer than its {width} columns. Mend the header.")
    values = np.full((len(lines), width), np.nan)
    words: list[tuple[int, int, str]] = []
    row = empty = 0
    for number, line in zip(itertools.count(first), lines):
        if not line.strip(" " if dialect.separator == "\t" else None) or is_comment(line):
            continue
        cells = dialect.cells(line)
        note = " ".join(filter(None, cells[width:]))
        is_spilt = note and any(dialect.number(cell) is not None for cell in cells[width:] if cell)
        if is_spilt or (dialect.separator is None and len(cells) <= readers[-1][0]):
            raise FormatError(f"Line {number} has {len(cells)} cells, but the table has {width} columns. Mend it.")
        cells += [""] * (width - len(cells))
        for column, reader in readers:
            if (value := reader(cells[column])) is None:
                what = "a clock time" if column in layout.clocks else "a number"
                raise FormatError(f"Line {number} has {cells[column][:40]!r} where {what} belongs. Mend it.")
            values[row, column] = value
        words += [(row, column, from_spreadsheet(cells[column])) for column in sorted(layout.markers) if cells[column]]
        notes = _COMMENT_LEAD.split(note)[1:] if _COMMENT_LEAD.match(note) else [note]
        words += [(row, width + n, each) for n, each in enumerate(notes) if each]
        empty += not any(cells)
        row += 1
    return Rows(values[:row], words, empty)


def _clock(cell: str) -> float | None:
    return clock(cell) if cell else np.nan
