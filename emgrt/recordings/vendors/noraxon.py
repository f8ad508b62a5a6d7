"""Noraxon MR: a line of a record's or a signal's fields and a line of their values, or else a field to a line."""

from emgrt.recordings.tables import preamble
from emgrt.recordings.tables.columns import Role
from emgrt.recordings.tables.header import Header
from emgrt.recordings.vendors import cells


def recognise(lines: list[str]) -> Header | None:
    if (heads := cells.find(lines, r"time\b", 2, within=12)) is None:
        return None
    mark = "\t" if "\t" in lines[heads] else cells.separator(lines[heads])
    rows = [cells.split(line, mark) for line in lines[: heads + 1]]
    if cells.at(rows[0], 0) == "type" and "begin_time" in rows[0]:
        fields = dict(zip(rows[0], rows[1], strict=False))
    elif {"Name", "Frequency"} <= {cells.at(row, 0) for row in rows} and rows[heads][0].startswith("Time,s"):
        fields = {row[0].lower(): cells.at(row, 1) for row in rows if row}
    else:
        return None
    headings = [preamble.split_heading(cell) for cell in rows[heads]]
    headings[0] = ("time", headings[0][1] or fields.get("time_units", "s"))
    for column, (name, unit) in enumerate(headings[1:], 1):
        if "units" in fields:  # A file of one signal, with a `value` or with x, y and z.
            own = f"{fields.get('name', '')} {'' if name == 'value' else name}".strip()
            headings[column] = (own or name, unit or fields["units"])
    roles: dict[int, Role] = {column: "unused" for column, (name, _) in enumerate(headings) if name == "Activity"}
    rate = cells.amount(fields.get("frequency", ""))
    return Header("Noraxon MR", "the fields above its headings", mark, heads + 1, headings, roles | {0: "time"}, rate)
