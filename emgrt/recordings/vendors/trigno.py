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


def recognise(lines: list[str]) -> Header | None:
    if (top := cells.find(lines, r"Application:\W+Trigno Discover", within=3)) is None:
        return None
    mark = cells.separator(lines[top]) or ","
    rows = [cells.split(line, mark) for line in lines[: top + 20]]
    heads = next((n for n, row in enumerate(rows) if n > top + 2 and any(map(_has_unit, row))), None)
    if heads is None:
        raise FormatError("Its Trigno Discover header has no row of channels. Export it again, with the header.")
    skip = heads + 1
    while skip < len(rows) and any(re.fullmatch(r"[\d.,eE+-]+ ?(Hz|s)", cell) for cell in rows[skip]):
        skip += 1
    headings, below = list(map(preamble.split_heading, rows[heads])), rows[heads + 1 : skip]
    times = [column for column, (name, _) in enumerate(headings) if "time series" in name.lower()]
    stated = {c: cells.amount(cell) for row in below for c, cell in enumerate(row) if cell.endswith("Hz")}
    rates = {column + (column in times): rate for column, rate in stated.items() if rate}
    above = [row for row in rows[top:heads] if row and not re.search(r":$|^sensor mode", row[0], re.IGNORECASE)]
    sensors = cells.carried(above[0] if above else [], len(headings))
    if len({_SERIAL.sub("", sensor) for sensor in sensors}) == len(set(sensors)):
        sensors = [_SERIAL.sub("", sensor) for sensor in sensors]
    muscles = [column for column, (name, _) in enumerate(headings) if name.startswith("EMG") and column not in times]
    roles: dict[int, Role] = {column: "emg" if column in muscles else "signal" for column in range(len(headings))}
    for column, (name, unit) in enumerate(headings):
        is_alone = [sensors[each] for each in muscles].count(sensors[column]) == 1 and column in muscles
        headings[column] = (sensors[column] if is_alone and sensors[column] else f"{sensors[column]} {name}", unit)
        if column in times:
            roles[column], headings[column] = "unused" if rates else "time", ("time", "s")
    width = len(headings)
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


def _has_unit(cell: str) -> bool:
    return bool(preamble.split_heading(cell)[1]) and not cell.endswith(":")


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
