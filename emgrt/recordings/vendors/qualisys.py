"""Qualisys Track Manager's TSV of analog data: a keyword to a line. Sample numbers and times are optional."""

from emgrt.errors import FormatError
from emgrt.recordings.tables.columns import Role
from emgrt.recordings.tables.header import Header
from emgrt.recordings.vendors import cells


def recognise(lines: list[str]) -> Header | None:
    top = cells.find(lines, r"(NO_OF_(SAMPLES|FRAMES)|TOT_NO_OF_CHAN)\b", within=6)
    if top is None:
        return None
    skip, mark = cells.first_row(lines, top), cells.separator(lines[top])
    fields = {row[0]: row[1:] for line in lines[:skip] if (row := cells.split(line, mark))}
    if not (names := fields.get("CHANNEL_NAMES")):
        raise FormatError("This Qualisys file holds motion or forces, and no EMG. Open the one that ends in _a.tsv.")
    lead = cells.lead(lines[skip:], mark, len(names))
    headings = [("", "")] * lead + [
        (name, cells.at(fields.get("CHANNEL_UNITS", []), c)) for c, name in enumerate(names)
    ]
    roles: dict[int, Role] = {column: "unused" if column < lead else "signal" for column in range(len(headings))}
    rates, lengths = (
        {column: value for column, cell in enumerate(fields.get(key, []), lead) if (value := cells.amount(cell))}
        for key in ("CHANNEL_FREQUENCIES", "CHANNEL_SAMPLE_COUNTS")
    )
    rate = None if rates else cells.amount(cells.at(fields.get("FREQUENCY", []), 0))
    counts = {column: int(length) for column, length in lengths.items()}
    program = "Qualisys Track Manager"
    return Header(program, "its keywords", mark, skip, headings, roles, rate, rates=rates, lengths=counts)
