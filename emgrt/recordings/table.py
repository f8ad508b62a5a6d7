"""Plain tables: a row per sample, a column per channel, and perhaps a header and a time or index column."""

import csv
import re

import numpy as np

from emgrt.errors import FormatError
from emgrt.recordings.recording import Floats, Track
from emgrt.text import from_spreadsheet

Row = tuple[int, list[str]]  # A line's number and its cells.

_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]$")
_TIME = re.compile(r"(?:t|time|timestamp)?[ _]?(s|sec|secs|seconds|ms|msec|milliseconds|us|µs)?")
_SECONDS = {"ms": 1e-3, "msec": 1e-3, "milliseconds": 1e-3, "us": 1e-6, "µs": 1e-6}
_LOST = ("", "na", "n/a", "#n/a", "null")


def split(content: str) -> list[Row]:
    """Return the rows that hold something, with decimal commas made points."""
    lines = [(n, line) for n, line in enumerate(content.split("\n"), 1) if line.strip() and line[0] != "#"]
    sample = [line for _, line in lines[-min(20, len(lines) // 2 + 1) :]]
    separator = next((mark for mark in "\t;," if all(mark in line for line in sample)), None)
    if separator is None:
        spaced = all(len(line.split()) > 1 for line in sample)
        rows = [(number, line.split() if spaced else [line.strip()]) for number, line in lines]
    else:
        try:
            rows = [(number, next(csv.reader([line], delimiter=separator))) for number, line in lines]
        except csv.Error as error:
            raise FormatError(f"This is no table ({error}). Export it as CSV.") from None
    return [(number, [cell.strip() for cell in cells]) for number, cells in rows]


def heading(cell: str) -> tuple[str, str]:
    """Split "biceps (mV)" into a name and a unit."""
    match = _UNIT.search(cell)
    return from_spreadsheet(cell[: match.start()].rstrip() if match else cell), match[1] if match else ""


def number(cell: str) -> float | None:
    """Return NaN for an empty cell, and None for text."""
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return np.nan if cell.lower() in _LOST else None


def numbers(rows: list[Row], width: int) -> Floats:
    values = np.full((len(rows), width), np.nan)
    for row, (line, cells) in enumerate(rows):
        if any(cells[width:]):
            raise FormatError(f"Line {line} has {len(cells)} cells, but the table has {width} columns. Mend that line.")
        parsed = [number(cell) for cell in cells[:width]]
        if None in parsed:
            raise FormatError(f"Line {line} has {cells[parsed.index(None)][:40]!r} where a number belongs. Mend it.")
        values[row, : len(parsed)] = parsed
    return values


def read(content: str) -> list[Track]:
    rows = split(content)
    first = next((i for i, (_, cells) in enumerate(rows) if any(cells) and None not in map(number, cells)), None)
    if first is None:
        raise FormatError("It has no row of numbers. A table needs a row per sample and a column per channel.")
    header = rows[first - 1][1] if first else []
    values = numbers(rows[first:], max(len(header), len(rows[first][1])))
    rate, tracks = None, []
    for column, series in enumerate(values.T):
        name, unit = heading(header[column] if column < len(header) else "")
        time = _TIME.fullmatch(name.lower()) if name else None
        if time or _counts_up(series):
            rate = rate or _rate(series, unit or (time and time[1]) or "")
        elif name or np.isfinite(series).any():
            tracks.append((name, series, unit))
    return [Track(name, series, rate, unit) for name, series, unit in tracks]


def _counts_up(series: Floats) -> bool:
    steps = np.diff(series)
    return len(steps) >= 8 and bool(np.all(steps >= 0) and np.all(steps <= 2.5 * steps.mean()) and steps.any())


def _rate(series: Floats, unit: str) -> float | None:
    """Return None for an index, and for whole numbers of an unstated unit."""
    rows = np.flatnonzero(np.isfinite(series))
    if len(rows) < 2 or not series[rows[-1]] > series[rows[0]] or not (unit or np.any(series % 1 > 0)):
        return None
    period = np.polyfit(rows, series[rows] - series[rows[0]], 1)[0] * _SECONDS.get(unit.lower(), 1)
    return float(f"{1 / period:.5g}")
