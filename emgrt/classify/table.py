"""Writes a table of trials."""

import csv
import io
from collections.abc import Iterable, Sequence

from emgrt import text
from emgrt.recordings import sheets


def to_csv(rows: Sequence[dict[str, str]]) -> str:
    columns = list(dict.fromkeys(column for row in rows for column in row))
    output = io.StringIO()
    lines: Iterable[list[str]] = [columns, *([row.get(column, "") for column in columns] for row in rows)]
    csv.writer(output, lineterminator="\n").writerows(map(_safe, cells) for cells in lines)
    return output.getvalue()


def _safe(cell: str) -> str:
    """A label such as -1 is no formula."""
    return text.printable(cell if sheets.number(cell) is not None else text.spreadsheet_safe(cell))
