"""BrainFlow's files have no header: a packet number, the board's rows, Unix time and a marker, all to six decimals."""

import math
import re

from emgrt.recordings import sheets
from emgrt.recordings.tables.columns import Role
from emgrt.recordings.tables.header import Header
from emgrt.recordings.vendors import cells, openbci

_ROW = re.compile(r"\d+\.0{6}(,-?\d+\.\d{6}){2,}[\s,]*|\d+[.,]0{6}(\t-?\d+[.,]\d{6}){2,}\s*")
# By the column of time: the board, its channels and its rate. The synthetic board has the Daisy's columns.
_BOARDS = {13: ("Ganglion", 4, openbci.GANGLION_RATE), 22: ("Cyton", 8, 250), 30: ("Cyton with Daisy", 16, 125)}
_SAMPLE = 2000


def recognise(lines: list[str]) -> Header | None:
    whole = [line for line in lines[:3] if _ROW.fullmatch(line)]
    if len(whole) < 2 or not lines[0][:1].isdecimal():
        return None
    mark = cells.separator(whole[0])
    rows = [
        [sheets.number(cell) or 0 for cell in cells.split(line, mark)]
        for line in filter(_ROW.fullmatch, lines[:_SAMPLE])
    ]
    width = len(rows[0])
    time = next((column for column in (width - 2, width - 1) if column > 1 and 1e9 < rows[0][column] < 4e9), None)
    if time is None:
        return None
    indices = [row[0] for row in rows]
    board, count, rate = _BOARDS.get(time, ("", time - 1, 0))
    roles: dict[int, Role] = dict.fromkeys(range(count + 1, time), "other")
    roles |= {0: "counter", time: "time", **dict.fromkeys(range(time + 1, width), "trigger")}
    roles |= dict.fromkeys(range(1, count + 1), "emg") if board else {}
    # The file does not name its board, and others have as many columns.
    last = next(row for row in reversed(rows) if len(row) == width)
    is_board = board and math.isclose(len(rows), rate * (last[time] - rows[0][time]), rel_tol=0.3)
    return Header(
        f"BrainFlow, from a {board}" if is_board else "BrainFlow",
        "its packet numbers, Unix times and six decimals",
        mark,
        headings=[("", "uV" if board and 0 < column <= count else "") for column in range(width)],
        roles=roles,
        rate=rate if is_board else None,
        modulus=openbci.modulus(indices, board == "Ganglion") if board else 0,
    )
