"""BTS's .emt: lines of type, unit and frequency, then padded columns of frame, time and tracks."""

from emgrt.errors import FormatError
from emgrt.recordings.tables.columns import Role
from emgrt.recordings.tables.header import Header
from emgrt.recordings.vendors import cells


def recognise(lines: list[str]) -> Header | None:
    if cells.find(lines, "BTS ASCII format", within=3) is None:
        return None
    pairs = (cells.bare(line).partition(":") for line in lines[:20])
    fields = {key.lower(): cells.bare(value) for key, _, value in pairs}
    kind, heads = fields.get("type", ""), cells.find(lines, r"Frame\b", within=20)
    if heads is None:
        raise FormatError(f"This BTS file holds {kind[:40] or 'results'}, and no signal. Export the EMG tracks.")
    mark = cells.separator(lines[heads], None)
    names = cells.split(lines[heads], mark)
    role: Role = "emg" if "emg" in kind.lower() else "signal"
    roles: dict[int, Role] = {column: "unused" if name.lower() == "time" else role for column, name in enumerate(names)}
    headings = [(name, fields.get("measure unit", "") if column else "") for column, name in enumerate(names)]
    rate = cells.amount(fields.get("frequency", ""))
    return Header("BTS", "its first line", mark, heads + 1, headings, roles | {0: "counter"}, rate)
