"""Excel and OpenDocument workbooks, through python-calamine. A sheet is read as any table in text is."""

import logging
from dataclasses import replace
from functools import partial
from pathlib import Path

from emgrt.errors import FormatError
from emgrt.recordings import isolated, vendors
from emgrt.recordings.contents import Contents
from emgrt.recordings.formats import workbook_cells
from emgrt.recordings.kinds import StreamedFormat
from emgrt.recordings.tables import text
from emgrt.recordings.tables.dialect import Dialect
from emgrt.recordings.tables.lines import Stretch

log = logging.getLogger(__name__)

_ZIPPED = (b"[Content_Types].xml", b"_rels/.rels", b"docProps/", b"xl/", b"opendocument.spreadsheet")
_SHORT = 10  # A sheet so many times shorter than the longest holds notes.


def matches(head: bytes) -> bool:
    is_zipped = head.startswith(b"PK\3\4") and any(name in head for name in _ZIPPED)
    return is_zipped or head.startswith(b"\xd0\xcf\x11\xe0")


def contents(path: Path, rate: float | None) -> Contents:
    failure = "It is no workbook, or is damaged, locked or too large. Save the sheet as CSV."
    sheets = isolated.run(workbook_cells.sheets, path, failure)
    if not sheets:
        raise FormatError("All its sheets are empty.")
    parts = {name: partial(_sheet, path, name, lines, rate) for name, lines in sheets.items()}
    long = [name for name, lines in sheets.items() if _SHORT * len(lines) > max(map(len, sheets.values()))]
    chosen = next((name for name in long if "emg" in name.lower()), long[0])
    if others := [name for name in long if name != chosen]:
        cure = "To read one, name it with --channel."
        log.warning("%s: This reads the sheet %r, and leaves out %s. %s", path, chosen, ", ".join(others[:20]), cure)
    return replace(parts[chosen](), parts=parts)


def _sheet(path: Path, name: str, lines: list[str], rate: float | None) -> Contents:
    stretches = [Stretch(1, [*lines, ""], True)]
    # With one column, a cell may hold a whole line of a CSV file.
    dialect = Dialect("\t") if "\t" in lines[-1] else None
    found = text.contents(path, partial(iter, stretches), vendors.recognise, rate, dialect)
    return replace(found, program=f"{found.program}, in the workbook's sheet {name!r}")


FORMAT = StreamedFormat(matches, program="Workbook", table=contents)
