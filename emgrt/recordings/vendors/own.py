"""emgrt's own CSV and TSV, and tables just like them. Square brackets make a column a channel, whatever its name."""

import re

from emgrt.recordings import sheets
from emgrt.recordings.tables import columns, layout, preamble
from emgrt.recordings.tables.columns import Role
from emgrt.recordings.tables.header import Header
from emgrt.text import from_spreadsheet

TIME = "time (s)"

_SHIELDED = re.compile(r"(.*) \[((?:[^\[\]]|\[[^\[\]]*\])*)\]")


def recognise(lines: list[str]) -> Header | None:
    mark = lines[0][len(TIME) : len(TIME) + 1]
    if (
        not lines[0].startswith(TIME)
        or mark not in (",", "\t")
        or not re.match(rf"0(\.0+)?{mark}", "".join(lines[1:2]))
    ):
        return None
    cells = sheets.cells(lines[0], mark)
    if not all(cells) or len(cells) != len(sheets.cells(lines[1], mark)) or TIME in cells[1:]:
        return None
    shielded = [_SHIELDED.fullmatch(cell) for cell in cells]
    headings = [
        (from_spreadsheet(match[1]), match[2]) if match else preamble.split_heading(cell)
        for cell, match in zip(cells, shielded, strict=True)
    ]
    if len({name for name, _ in headings[1:]}) < len(cells) - 1 and not any(map(layout.MARKER.fullmatch, cells)):
        return None  # As in "biceps [L]" and "biceps [R]".
    roles: dict[int, Role] = {0: "time"}
    roles |= {c: "signal" for c in range(1, len(cells)) if shielded[c] or not needs_shield(*headings[c])}
    evidence = f"its first heading, {TIME!r}, as in emgrt's exports"
    return Header("Text table", evidence, mark, 1, headings, roles, keeps_labels=True)  # 0.1.0 shielded no label.


def needs_shield(name: str, unit: str) -> bool:
    return columns.is_reserved(name, unit) or bool(layout.MARKER.fullmatch(name) and not unit)
