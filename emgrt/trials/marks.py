"""MARKS.csv: `name,onset,offset` in seconds, as `emgrt detect` prints it."""

import math
import unicodedata
from pathlib import Path
from typing import NamedTuple

from emgrt import text
from emgrt.errors import FormatError, suggest
from emgrt.recordings import sheets
from emgrt.recordings.recording import Recording


class Mark(NamedTuple):
    channel: int
    onset: float
    offset: float | None


def read_marks(path: Path, recording: Recording) -> list[Mark]:
    """`offset` is optional, and so is `name` if the recording has one channel."""
    rows = [row for row in sheets.split(text.read_small(path, FormatError, 16 << 20)) if any(row[1])]
    headings = [[sheets.heading(cell)[0].lower() for cell in cells] for _, cells in rows[:20]]
    start = next((index for index, heading in enumerate(headings) if "onset" in heading), None)
    if start is None:
        raise FormatError(f"{path} has no `onset` column. Start it with the line: name,onset,offset")
    for cell in rows[start][1]:
        name, unit = sheets.heading(cell)
        if name.lower() in ("onset", "offset") and unit not in ("", "s", "sec", "seconds"):
            raise FormatError(f"{path} gives {name} in {unit}. Convert it to seconds.")
    marks = set()
    for line, cells in rows[start + 1 :]:
        if all(cell.strip("()[]") in ("", "-", "s", "sec", "seconds") for cell in cells):
            continue  # A row of units.
        try:
            marks.add(_mark(dict(zip(headings[start], cells, strict=False)), recording))
        except FormatError as error:
            raise FormatError(f"{path}, line {line}: {error}") from None
    return sorted(marks, key=lambda mark: (mark.channel, mark.onset))


def _mark(row: dict[str, str], recording: Recording) -> Mark:
    names, seconds = recording.names, len(recording.signal) / recording.rate
    name = text.from_spreadsheet(row.get("name") or (names[0] if len(names) == 1 else ""))
    if not name:
        raise FormatError("the mark has no `name`, and the recording has several channels. Name its channel.")
    composed = {unicodedata.normalize("NFC", known): known for known in names}  # A Mac may store accents apart.
    name = composed.get(unicodedata.normalize("NFC", name), name)
    if name not in names:
        raise FormatError(f"the recording has no channel {name[:80]!r}. {suggest(name[:80], names)}")
    onset, offset = (sheets.number(row.get(column, "")) for column in ("onset", "offset"))
    if onset is None or not 0 <= onset <= seconds:
        raise FormatError(f"the onset is {row.get('onset', '')[:40]!r}, but must be 0-{seconds:g} seconds.")
    if offset is None or offset < onset:
        raise FormatError(f"the offset is {row['offset'][:40]!r}, but must be empty, or seconds after the onset.")
    return Mark(names.index(name), onset, None if math.isnan(offset) else offset)
