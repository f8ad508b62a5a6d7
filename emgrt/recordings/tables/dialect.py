"""How a table writes its cells: the separator, the marks in numbers, and clock times."""

import logging
import re
from datetime import date
from typing import NamedTuple

from emgrt.errors import FormatError
from emgrt.recordings import limits, sheets, units

log = logging.getLogger(__name__)

ONE_COLUMN = "\0"
DAY = 86_400

_CLOCK = re.compile(
    r"(?:(?P<date>\d{1,4}[-/.]\d\d?[-/.]\d{1,4}"
    r"|\d\d?[ -][A-Za-z]{3,9}\.?[ -]\d{2,4}|[A-Za-z]{3,9} \d\d?,? \d{4}),?[ T_]+)?"
    r"(?:(?P<days>\d{1,4}) days?,? )?"
    r"(?:(?P<hour>\d{1,3}):)?(?P<minute>\d\d?):(?P<second>\d\d?)"
    r"(?:[.,:](?P<fraction>\d{1,12}))? ?(?P<half>[AaPp][Mm])? ?(?:Z|UTC|(?P<zone>[-+]\d\d):?(?P<zone_minute>\d\d))?"
)
_DURATION = re.compile(r"([-+]?\d[\d.,]*(?:[eE][-+]?\d+)?) ?([a-zµμ]+)")
_BLANK_GROUPS = re.compile("(?<=\\d)[ '\u2019\u00a0\u202f](?=\\d{3}(?!\\d))")
_SPACED = re.compile(r"\d+( \d{3})+")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?") for mark, other in (",.", ".,")}
_PAIR = re.compile(r"([-+]?\d+)(?:,(\d+(?:[eE][-+]?\d+)?))?")
_ENOUGH = 100  # So many decimals would show a leading zero.


class Dialect(NamedTuple):
    separator: str | None  # None is any run of spaces.
    thousands: str = ""

    def cells(self, line: str) -> list[str]:
        # A spreadsheet that cuts at semicolons saves a file of commas with some at each line's end.
        return sheets.cells(line.rstrip(";") if self.separator == "," else line, self.separator)

    def number(self, cell: str) -> float | None:
        is_grouped = self.thousands and self.thousands in cell and _GROUPED[self.thousands].fullmatch(cell)
        value = sheets.number(cell.replace(self.thousands, "") if is_grouped else cell)
        return sheets.number(_BLANK_GROUPS.sub("", cell).removeprefix("'")) if value is None else value


def is_comment(line: str) -> bool:
    line = line.lstrip()
    return line.startswith(("#", "%", "//")) and not line.lower().startswith(sheets.SPREADSHEET_ERRORS)


def clock(cell: str) -> float | None:
    """Return a clock time, or "5 ms", in seconds. Only a date that starts with its year is sure enough to count."""
    if not (match := _CLOCK.fullmatch(cell.strip().strip("'[]"))):
        span = _DURATION.fullmatch(cell)
        amount = sheets.number(span[1]) if span and span[2] in units.SECONDS else None
        return amount * units.SECONDS[span[2]] if span and amount is not None else None
    hour = int(match["hour"] or 0)
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "pm")
    minutes = 1440 * int(match["days"] or 0) + 60 * hour + int(match["minute"])
    if match["zone"]:
        minutes -= 60 * int(match["zone"]) + int(match["zone"][0] + match["zone_minute"])
    if match["date"] and match["date"][:4].isdecimal():
        try:
            minutes += 1440 * (date(*map(int, re.split("[-/.]", match["date"]))) - date(1970, 1, 1)).days
        except ValueError:
            return None
    return 60 * minutes + float(f"{match['second']}.{match['fraction'] or 0}")


def guess(lines: list[str]) -> Dialect:
    """`lines` are a file's first, without blank ones and comments."""
    body = [line for line in lines[len(lines) // 2 :] if re.search(r"\d", line)] or lines
    body = body[:: len(body) // 200 + 1]
    while len(body) > 2 and sum(map(len, body)) > 1 << 18:
        body = body[::2]
    scores = {mark: _score(body, mark) for mark in ("\t", ";", "|", ",", None)}
    separator = max(scores, key=lambda mark: scores[mark])
    if not scores[separator] or (separator == "," and _is_one_decimal_column(lines)):
        separator = ONE_COLUMN
    rows = [sheets.cells(line, separator) for line in [*lines[: min(len(body), len(lines) // 2)], *body]]
    return Dialect(separator, _thousands(rows))


def _score(lines: list[str], separator: str | None) -> float:
    """The share of cells that are numbers, if it cuts most lines. Tabs and semicolons are seldom there by chance."""
    rows = [sheets.cells(line, separator) for line in lines]
    if not rows or (separator != ONE_COLUMN and 2 * sum(len(row) > 1 for row in rows) < len(rows)):
        return 0
    limits.check_columns(min(sum(map(bool, row)) for row in rows) - 1)
    dialect = Dialect(separator)
    filled = [cell for row in rows for cell in row if cell]
    good = [
        dialect.number(cell) is not None or clock(cell) is not None or any(g.fullmatch(cell) for g in _GROUPED.values())
        for cell in filled
        if separator or not cell.endswith((",", ";"))
    ]
    # "0,001 512 498" is a time and two counts, rather than 0 and a million and a half.
    doubtful = sum(separator == "," and bool(_SPACED.fullmatch(cell)) for cell in filled)
    share = (sum(good) - 0.1 * doubtful) / max(1, len(filled))
    is_rare = separator in ("\t", ";") and 2 * sum(sum(map(bool, row)) > 1 for row in rows) > len(rows)
    return share + is_rare if share else 0


def _is_one_decimal_column(lines: list[str]) -> bool:
    """Is "12,5" one number or two?"""
    lines = [line.strip() for line in lines[:2000]]
    first = next((index for index, line in enumerate(lines) if _PAIR.fullmatch(line)), len(lines))
    pairs = [_PAIR.fullmatch(line) for line in lines[first:]]
    if not pairs or any("," in line and not pair for line, pair in zip(lines[first:], pairs, strict=True)):
        return False
    if first and "," in lines[first - 1].strip(","):
        return False
    parts = [(pair[1], pair[2] or "") for pair in pairs if pair]
    if any(whole == "-0" or re.match(r"0\d|.*[eE]|$", rest) for whole, rest in parts):
        return True
    wholes = [int(whole[:18]) for whole, _ in parts]
    if len(parts) >= _ENOUGH and max(len(rest) for _, rest in parts) > 1:
        return False
    if len(wholes) > 2 and wholes == sorted(set(wholes)):
        return False
    if first:
        return True
    raise FormatError(
        f"A line such as {lines[0][:40]!r} may be one number with a decimal comma, or two numbers. "
        "Add a first line that names the one channel, or the two."
    )


def _thousands(rows: list[list[str]]) -> str:
    """A mark groups thousands if it always could, and the other numbers show that it is not the decimal mark."""
    cells = [cell for row in rows for cell in row if re.fullmatch(r"[-+]?[\d.,]+([eE][-+]?\d+)?", cell)]
    for mark, other in (",.", ".,"):
        marked = [cell for cell in cells if mark in cell]
        if not marked and any(other in cell and not _GROUPED[other].fullmatch(cell) for cell in cells):
            return mark  # A large number may come later.
        if not marked or not all(map(_GROUPED[mark].fullmatch, marked)):
            continue
        if any(other in cell or cell.count(mark) > 1 for cell in marked):
            return mark
        for column in zip(*(row for row in rows if len(row) == len(rows[-1])), strict=True):
            if any(mark in cell for cell in column) and any(re.fullmatch(r"-?\d{3}", cell) for cell in column):
                return mark
        if mark == "," and len(marked) > 20:
            cure = "If the comma groups thousands, save the table without it."
            log.warning("Numbers such as %s are taken to have a decimal comma. %s", marked[0], cure)
    return ""
