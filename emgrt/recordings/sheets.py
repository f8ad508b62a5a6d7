"""Small tables of words and numbers, such as marks and trials."""

import csv
import itertools
import re

import numpy as np

from emgrt.errors import FormatError
from emgrt.text import from_spreadsheet

_UNIT = re.compile(r"[(\[\uff08]([^()\[\]\uff08\uff09]*)[)\]\uff09]$")
_OPEN_CELL = re.compile(r'(?:^|[,;\t|])"[^",;\t|]')
_CELL_LINES = 20
SPREADSHEET_ERRORS = ("#n/a", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#name?")
_LOST = (
    *("", "na", "n/a", "<na>", "null", "none", "nan(ind)", "-nan(ind)", "-", "--", "\N{EN DASH}", "\N{EM DASH}"),
    *(".", "?", *SPREADSHEET_ERRORS),
)


def join_quoted(lines: list[str]) -> list[str]:
    """Put a quoted cell of several lines on one. The others become comments, so that lines keep their numbers."""
    joined = list(lines)
    odd = [index for index, line in enumerate(lines) if line.count('"') % 2]
    for start, end in itertools.pairwise(odd):
        if end - start < _CELL_LINES and not joined[start].startswith("#") and _OPEN_CELL.search(joined[start]):
            joined[start : end + 1] = [" ".join(lines[start : end + 1]), *"#" * (end - start)]
    return joined


def cells(line: str, separator: str | None) -> list[str]:
    """Cut a line at a separator, or at spaces if that is None."""
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    if separator is None:
        line, separator = " ".join(line.split()), " "
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error as error:
        raise FormatError(f"This is no table ({error}). Export it as CSV.") from None


def heading(cell: str) -> tuple[str, str]:
    """Split "biceps (mV)" into a name and a unit."""
    match = _UNIT.search(cell)
    return from_spreadsheet(cell[: match.start()].rstrip() if match else cell), match[1] if match else ""


def number(cell: str) -> float | None:
    """Take a decimal point or comma. Return NaN for an empty cell, and None for text."""
    try:
        return None if "_" in cell else float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return np.nan if cell.lower() in _LOST else None
