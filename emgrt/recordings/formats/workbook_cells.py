"""Writes a workbook's sheets out as lines of tab-separated text. It runs in a process of its own."""

import datetime
import zipfile
from pathlib import Path

from emgrt.errors import FormatError, import_extra
from emgrt.recordings import limits

_BYTES_A_VALUE = 8  # Of XML, for each value that may be loaded. A cell takes about 40, and as much again in memory.


def sheets(path: Path) -> dict[str, list[str]]:
    calamine = import_extra("python_calamine", "files")
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _BYTES_A_VALUE * limits.most_loaded():
                raise FormatError("This workbook is too large to load on this computer. Save the sheet as CSV.")
    found = {}
    with path.open("rb") as file:
        book = calamine.CalamineWorkbook.from_filelike(file)
        for name in (each.name for each in book.sheets_metadata if each.typ == calamine.SheetTypeEnum.WorkSheet):
            sheet = book.get_sheet_by_name(name)
            limits.check_columns(sheet.width)
            if sheet.height:
                above = [""] * sheet.start[0]  # So that a line's number is its row's.
                found[name] = above + ["\t".join(map(_cell, row)) for row in sheet.to_python()]
    return found


def _cell(value: object) -> str:
    if isinstance(value, float | int):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, datetime.datetime | datetime.time):
        return value.isoformat(timespec="microseconds")
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():.6f} s"
    return " ".join(str(value).split())
