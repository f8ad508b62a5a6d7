"""BrainFlow's files have no header: a packet number, the board's rows, Unix time and a marker, all to six decimals.

People also save its array with NumPy or pandas, which write other digits. Then only a known board's columns tell it.
"""

import math
import re

import numpy as np

from emgrt.recordings import sheets
from emgrt.recordings.tables import gaps
from emgrt.recordings.tables.columns import Role
from emgrt.recordings.tables.header import Header
from emgrt.recordings.vendors import cells, openbci

_SIX_DECIMALS = re.compile(r"\d+\.0{6}(,-?\d+\.\d{6}){2,}[\s,]*|\d+[.,]0{6}(\t-?\d+[.,]\d{6}){2,}\s*")
# By the column of time: the board, its channels and its rate. The synthetic board has the Daisy's columns.
_BOARDS = {13: ("Ganglion", 4, openbci.GANGLION_RATE), 22: ("Cyton", 8, 250), 30: ("Cyton with Daisy", 16, 125)}
_SAMPLE, _LONGEST = 2000, 1 << 14


def recognise(lines: list[str]) -> Header | None:
    if len(lines) < 3 or len(lines[1]) > _LONGEST or not (mark := cells.separator(lines[1], None)):
        return None
    top = cells.split(lines[0][:_LONGEST], mark)
    lead = int(top[:2] == ["", "0"])  # pandas numbers the columns, and by default the rows.
    skip = int(len(top) > 4 and top[lead:] == [str(n) for n in range(len(top) - lead)])
    second = _numbers(lines[1], mark)[lead:]
    width = len(second)
    time = next((column for column in (width - 2, width - 1) if column > 1 and 1e9 < second[column] < 4e9), None)
    is_own = sum(bool(_SIX_DECIMALS.fullmatch(line)) for line in lines[:3]) > 1
    if time is None or not (is_own or time in _BOARDS) or not cells.bare(lines[skip])[:1].isdecimal():
        return None
    rows = [row for line in lines[skip:_SAMPLE] if len(row := _numbers(line, mark)[lead:]) == width]
    indices = [row[0] for row in rows if math.isfinite(row[0])]
    if not indices or not (is_own or (max(indices) < 256 and gaps.count(np.array(indices)))):
        return None
    board, count, rate = _BOARDS.get(time, ("", time - 1, 0))
    roles: dict[int, Role] = dict.fromkeys(range(count + 1, time), "other")
    roles |= {0: "counter", time: "time", **dict.fromkeys(range(time + 1, width), "trigger")}
    roles |= dict.fromkeys(range(1, count + 1), "emg") if board else {}
    roles = {**dict.fromkeys(range(lead), "unused"), **{lead + column: role for column, role in roles.items()}}
    # The file does not name its board, and others have as many columns.
    is_board = board and math.isclose(len(rows), rate * (rows[-1][time] - rows[0][time]), rel_tol=0.3)
    return Header(
        f"BrainFlow, from a {board}" if is_board else "BrainFlow",
        "its packet numbers and Unix times",
        mark,
        skip,
        [("", "uV" if roles.get(column) == "emg" else "") for column in range(lead + width)],
        roles,
        rate if is_board else None,
        rate_origin=f"a {board}'s own rate, which fits the time stamps" if is_board else "",
        modulus=openbci.modulus(indices, board == "Ganglion") if board else 0,
    )


def _numbers(line: str, mark: str) -> list[float]:
    return [math.nan if value is None else value for value in map(sheets.number, cells.split(line, mark))]
