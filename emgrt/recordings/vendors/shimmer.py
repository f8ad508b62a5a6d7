"""Shimmer's Consensys and Capture: a row of signals and one of units. Capture adds a row of CAL or RAW."""

import re

from emgrt.recordings import units
from emgrt.recordings.tables.columns import Role
from emgrt.recordings.tables.header import Header
from emgrt.recordings.vendors import cells

_CALIBRATIONS = {"CAL", "RAW", "UNCAL"}
_UNITS = {"no_units": "", "no units": "", "nounit": "", "msecs": "ms", "ticks": "", "mvolts": "mV"}
_EXG = re.compile(r"(emg|exg\d?)[ _]ch", re.IGNORECASE)


def recognise(lines: list[str]) -> Header | None:
    if (heads := cells.find(lines, r".*time ?stamp", within=4)) is None:
        return None
    mark = cells.separator(lines[heads])
    names, below = cells.split(lines[heads], mark), cells.split(cells.at(lines, heads + 1), mark)
    if below and set(below) <= _CALIBRATIONS:
        names = [f"{name} {cells.at(below, c)}" if names.count(name) > 1 else name for c, name in enumerate(names)]
        heads += 1
    elif not any(re.search(r"time ?stamp.*_(UN)?CAL$", name, re.IGNORECASE) for name in names):
        return None
    skip = cells.first_row(lines, heads + 1)
    stated = [unit.rstrip("*") for unit in cells.split(lines[skip - 1], mark)] if skip > heads + 1 else []
    headings = [(name, _UNITS.get(cells.at(stated, c).lower(), cells.at(stated, c))) for c, name in enumerate(names)]
    has_exg = any(map(_EXG.search, names))
    roles = {column: _role(name, unit, has_exg) for column, (name, unit) in enumerate(headings)}
    return Header("Shimmer", "its calibrated time stamps", mark, skip, headings, roles)


def _role(name: str, unit: str, has_exg: bool) -> Role:
    if re.search("time ?stamp", name, re.IGNORECASE):
        return "time"
    if "event_marker" in name.lower():
        return "trigger"
    if _EXG.search(name):
        return "emg"
    # The device's own name comes first, and people call theirs EMG.
    return "other" if has_exg or units.is_muscle(name.partition("_")[2], unit) is False else "signal"
