"""Delsys Trigno Discover: rows of sensors, modes, headings and rates. Each channel fills its column from the top."""

import re
from collections.abc import Iterator

from emgrt.errors import FormatError
from emgrt.recordings import sheets
from emgrt.recordings.tables import preamble
from emgrt.recordings.tables.columns import Role
from emgrt.recordings.tables.header import Header
from emgrt.recordings.vendors import cells

_SERIAL = re.compile(r" \(\d+\)$")
_ROUNDED_RATE = re.compile(r" \((\d{1,6}) ?Hz\)$")
_FRAME = 0.027  # Seconds.


def recognise(lines: list[str]) -> Header | None:
    if (top := cells.find(lines, r"Application:\W+Trigno Discover", within=3)) is None:
        return None
    mark = cells.separator(lines[top]) or ","
    rows = [cells.split(line, mark) for line in lines[: top + 20]]
    heads = next((n for n, row in enumerate(rows) if n > top + 2 and any(map(_is_heading, row))), None)
    if heads is None:
        raise FormatError("Its Trigno Discover header has no row of channels. Export it again, with the header.")
    skip = heads + 1
    while skip < len(rows) and any(re.fullmatch(r"[\d.,eE+-]+ ?(Hz|s)", cell) for cell in rows[skip]):
        skip += 1
    headings = [preamble.split_heading(_ROUNDED_RATE.sub("", cell)) for cell in rows[heads]]
    times = [column for column, (name, _) in enumerate(headings) if "time series" in name.lower()]
    rates = {column + (column in times): rate for column, rate in _rates(rows[heads], rows[heads + 1 : skip])}
    muscles = [column for column, (name, _) in enumerate(headings) if name.startswith("EMG") and column not in times]
    sensors, width = _sensors(rows[top:heads], len(headings)), len(headings)
    roles: dict[int, Role] = {}
    for column, (name, unit) in enumerate(headings):
        is_alone = column in muscles and [sensors[each] for each in muscles].count(sensors[column]) == 1
        headings[column] = (sensors[column] if is_alone and sensors[column] else f"{sensors[column]} {name}", unit)
        if rates and column + (column in times) not in rates:  # Linked devices keep no rate.
            roles[column] = "unused"
        elif column in times:
            roles[column], headings[column] = "time", ("time", "s")
        else:
            roles[column] = "emg" if column in muscles else "other" if muscles else "signal"
    return Header(
        "Delsys Trigno Discover",
        "its line Application:",
        mark,
        skip,
        headings,
        roles,
        rates=rates,
        markers=list(_events(rows[skip - 1], lines[skip:], mark, width)),
        clean=lambda stretches: (each.mapped(lambda line: _cut(line, mark, width)) for each in stretches),
    )


def _is_heading(cell: str) -> bool:
    return bool(preamble.split_heading(cell)[1] or _ROUNDED_RATE.search(cell))


def _rates(headings: list[str], below: list[list[str]]) -> Iterator[tuple[int, float]]:
    """Version 1.4 has only whole numbers, in the headings. A true rate fits a whole number of samples into a frame."""
    for column, match in enumerate(map(_ROUNDED_RATE.search, headings)):
        if match and (rounded := int(match[1])):
            true = round(round(rounded * _FRAME) / _FRAME, 4)
            yield column, true if abs(true - rounded) < 1 else rounded
    for row in below:
        yield from ((c, rate) for c, cell in enumerate(row) if cell.endswith("Hz") and (rate := cells.amount(cell)))


def _sensors(above: list[list[str]], width: int) -> list[str]:
    """Return each column's. Their serial numbers stay only if the names alone would be alike."""
    named = next((row for row in above if row and not re.search(r":$|^sensor mode", row[0], re.IGNORECASE)), [])
    sensors = cells.carried(named, width)
    short = [_SERIAL.sub("", sensor).strip() for sensor in sensors]
    return short if len(set(short)) == len(set(sensors)) else sensors


def _cut(line: str, mark: str, width: int) -> str:
    """Leave out the tables that stand to the right of the samples."""
    return line if '"' in line and mark == "," else mark.join(line.split(mark, width)[:width])


def _events(headings: list[str], lines: list[str], mark: str, width: int) -> Iterator[tuple[float, str]]:
    if "Time (s)" not in headings[width:] or "Name" not in headings[width:]:
        return
    time, name = headings.index("Time (s)", width), headings.index("Name", width)
    for row in (sheets.cells(line, mark) for line in lines):
        if not cells.at(row, time) or (seconds := sheets.number(row[time])) is None:
            return
        yield seconds, cells.at(row, name + 1) if name + 1 < time and cells.at(row, name + 1) else row[name]
