"""The OpenBCI GUI's text, of versions 2 to 6: `%` lines, then an index, the channels, other inputs and stamps."""

import itertools
import re
from collections.abc import Iterator

from emgrt.recordings import sheets
from emgrt.recordings.tables.columns import Role
from emgrt.recordings.tables.dialect import clock
from emgrt.recordings.tables.header import Header
from emgrt.recordings.tables.lines import Stretch
from emgrt.recordings.vendors import cells

GANGLION_RATE = 200

_BOARD_CHANNELS = (4, 8, 16)
_AXES = 3
_DECIMAL_COMMAS = re.compile(r"\d+(, -?\d+,\d+){2,}(, [-\d:., ]+)?")  # Older versions follow the locale.


def recognise(lines: list[str]) -> Header | None:
    if cells.find(lines, r"%\s*(OpenBCI|OBCI)|Sample Index\W+EXG Channel", within=3) is None:
        return None
    skip = cells.first_row(lines)
    above = [line for line in lines[:skip] if cells.bare(line)]
    if not re.search(r"[1-9]", lines[skip]) or "1970-01-01" in lines[skip]:  # Version 5 starts with a row of zeros.
        skip = cells.first_row(lines, skip + 1)
    has_commas = bool(_DECIMAL_COMMAS.fullmatch(lines[skip].strip()))
    mark = ";" if has_commas else cells.separator(lines[skip])
    row = cells.split(lines[skip].replace(", ", ";") if has_commas else lines[skip], mark)
    names = [] if cells.bare(above[-1]).startswith("%") else cells.split(above[-1], cells.separator(above[-1]))
    stamps = [c for c, cell in enumerate(row) if c and (clock(cell) is not None or (sheets.number(cell) or 0) > 1e9)]
    count = _channels(_stated(above, "Number of channels"), names, min(stamps, default=len(row)) - 1)
    roles: dict[int, Role] = {column: "emg" if column <= count else "other" for column in range(len(row))}
    for column, name in enumerate(names):
        if re.match(r"marker|annotation|label|event|class", name, re.IGNORECASE):
            roles.pop(column, None)
            roles |= {column: "trigger"} if name.lower().startswith("marker") else {}
        elif name.lower().startswith("timestamp"):
            roles[column] = "time"
    roles |= {0: "counter", **dict.fromkeys(stamps, "time")}
    rate = _stated(above, "Sample Rate")
    indices = [cells.amount(re.split("[,;\t]", line, maxsplit=1)[0]) or 0 for line in lines[skip : skip + 2000]]
    return Header(
        "OpenBCI GUI",
        "its first line",
        mark,
        skip,
        [(cells.at(names, column), "uV" if 0 < column <= count else "") for column in range(len(row))],
        roles,
        rate,
        modulus=modulus(indices, rate == GANGLION_RATE),
        clean=_with_semicolons if has_commas else iter,
    )


def modulus(indices: list[float], is_ganglion: bool) -> int:
    """A Ganglion numbers samples from 0 to 200 or to 199, or else pairs of them in hundreds."""
    top, start = max(indices), indices[:60]
    if top == 199 and list(itertools.pairwise(indices)).count((199, 0)) > 1 and len(set(start)) == len(start):
        return 200
    if top > 200 or not (is_ganglion or len(indices) > 600):
        return 256 if top < 256 else 0
    return 100 if len(set(start)) < 0.7 * len(start) else 201 if top > 100 or len(indices) <= 101 else 101


def _stated(above: list[str], key: str) -> float | None:
    found = cells.find(above, rf"%\s*{key}\s*=")
    return None if found is None else cells.amount(above[found].partition("=")[2])


def _channels(stated: float | None, names: list[str], room: int) -> int:
    if named := sum(bool(re.match(r"E[XEM]G Channel", name)) for name in names):
        return named
    if stated:
        return min(int(stated), room)
    return room if room in _BOARD_CHANNELS else max((n for n in _BOARD_CHANNELS if n + _AXES <= room), default=room)


def _with_semicolons(stretches: Iterator[Stretch]) -> Iterator[Stretch]:
    return (stretch.mapped(lambda line: line.replace(", ", ";")) for stretch in stretches)
