"""Lists a study's trials, from a table or from files and folders."""

import logging
import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from emgrt import text
from emgrt.analysis.pipeline.references import SUBJECT
from emgrt.analysis.pipeline.source import MARKS_SUFFIX
from emgrt.errors import FormatError, suggest
from emgrt.recordings import table

log = logging.getLogger(__name__)

RESULTS = "results.json"  # Marks a folder as one that `emgrt analyze` wrote.

_SUFFIXES = ".acq .bdf .csv .dat .edf .h5 .hdf5 .mat .mcap .npy .npz .tsv .txt .wav .xdf".split()  # noqa: SIM905
_COMPANIONS = (MARKS_SUFFIX, ".results.h5")  # The web console keeps both beside a take.
_RESERVED = ("file", "start", "end")
_HEAD = 1 << 14
_HEAD_LINES = 40


@dataclass(frozen=True)
class Trial:
    path: Path
    subject: str
    start: float | None = None
    end: float | None = None
    labels: dict[str, str] = field(default_factory=dict)
    condition: str | None = None  # Its label in the column that --by names.


def is_study(paths: Sequence[Path]) -> bool:
    return len(paths) > 1 or paths[0].is_dir() or is_table(paths[0])


def is_table(path: Path) -> bool:
    """A table of trials has a `file` column, and no row that is all numbers."""
    try:
        with path.open("rb") as file:
            head = text.decode(file.read(_HEAD))
        # Line by line, so that a table with ragged rows is still known, and gets a fitting message.
        lines = [] if "\0" in head else head.split("\n")[:_HEAD_LINES]
        rows = [row for line in lines for row in table.split(line) if any(row[1])]
    except (OSError, FormatError):
        return False
    has_samples = any(None not in map(table.number, cells) for _, cells in rows)
    return _header(rows) is not None and not has_samples


def list_trials(paths: Sequence[Path], by: str | None = None, references: Sequence[str] = ()) -> list[Trial]:
    """One folder's subfolders are the subjects. Of several folders each is one, and a file's is its folder.

    A folder's `references`, such as an MVC that lies among the trials, are no trials.
    """
    trials: list[Trial] = []
    for path in dict.fromkeys(paths):
        if is_table(path):
            trials += _from_table(path, by)
        elif by is not None:
            raise FormatError(f"--by names a column of a table of trials, but {path} is no such table.")
        elif path.is_dir():
            trials += (each for each in _from_folder(path, len(paths) == 1) if not _is_reference(each, references))
        else:
            trials.append(Trial(path, _name(path.parent)))
    if not trials:
        raise FormatError(f"There is no recording in {', '.join(map(str, paths))}. Check the path.")
    return trials


def _is_reference(trial: Trial, references: Sequence[str]) -> bool:
    return any(Path(each.replace(SUBJECT, trial.subject)).resolve() == trial.path.resolve() for each in references)


def _name(folder: Path) -> str:
    return text.printable(folder.resolve().name)


def _from_folder(folder: Path, holds_subjects: bool) -> Iterator[Trial]:
    for parent, folders, names in os.walk(folder, onerror=lambda error: log.warning("Skipping: %s", error)):
        if RESULTS in names and "report.html" in names:
            folders.clear()
            continue
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        below = Path(parent).relative_to(folder).parts
        for path in (Path(parent, name) for name in sorted(names)):
            if path.name.startswith((".", "~$")) or path.name.endswith(_COMPANIONS):
                continue
            if path.suffix.lower() not in _SUFFIXES or is_table(path):
                log.info("Skipping %s, which is no recording.", text.printable(str(path)))
            else:
                yield Trial(path, text.printable(below[0]) if below and holds_subjects else _name(folder))


def _header(rows: list[table.Row]) -> int | None:
    return next((index for index, (_, cells) in enumerate(rows[:20]) if "file" in map(_column, cells)), None)


def _column(cell: str) -> str:
    name = table.heading(cell)[0]
    return name.lower() if name.lower() in (*_RESERVED, "subject", "group") else text.printable(name)


def _from_table(path: Path, by: str | None) -> Iterator[Trial]:
    rows = [row for row in table.split(text.read_small(path, FormatError, 16 << 20)) if any(row[1])]
    if (first := _header(rows)) is None:
        raise FormatError(
            f"{path} has rows that lack the header's separator. Give each row every column, even if empty."
        )
    columns = _columns(path, rows[first][1], by)
    for line, cells in rows[first + 1 :]:
        try:
            if any(cells[len(columns) :]):
                raise FormatError(f"it has {len(cells)} cells, but the table has {len(columns)} columns. Mend it.")
            row = dict.fromkeys(columns, "") | dict(zip(columns, map(text.from_spreadsheet, cells), strict=False))
            yield _trial(row, path.parent, by and _column(by))
        except FormatError as error:
            raise FormatError(f"{path}, line {line}: {error}") from None


def _columns(path: Path, header: list[str], by: str | None) -> list[str]:
    columns = [_column(cell) for cell in header]
    for column, cell in zip(columns, header, strict=True):
        if column in ("start", "end") and (unit := table.heading(cell)[1]).lower() not in ("", "s", "sec", "seconds"):
            raise FormatError(f"{path} gives {column} in {unit}. Convert it to seconds.")
        if column and columns.count(column) > 1:
            raise FormatError(f"{path} has the column {column!r} twice. Rename one.")
    labels = [column for column in columns if column and column not in _RESERVED]
    if by is not None and _column(by) not in labels:
        raise FormatError(f"{path} has no column {by!r} for --by. {suggest(by, labels) if labels else 'Add it.'}")
    return columns


def _trial(row: dict[str, str], folder: Path, by: str | None) -> Trial:
    if not row["file"] or "\0" in row["file"]:
        raise FormatError("it names no file. Fill in the `file` column.")
    start, end = _seconds(row, "start"), _seconds(row, "end")
    if end is not None and end <= (start or 0):
        raise FormatError(f"it ends at {end:g} s, which is not after its start.")
    labels = {column: text.printable(value) for column, value in row.items() if column and column not in _RESERVED}
    person = next((column for column in ("subject", "group") if column in labels), None)
    for column in (person, by):
        if column and not labels[column]:
            raise FormatError(f"its {column} is empty. Fill it in.")
    subject = labels.pop(person) if person == "subject" else labels[person] if person else "all"
    condition = labels.get(by, subject) if by else None
    return Trial(folder / row["file"].replace("\\", "/"), subject, start, end, labels, condition)


def _seconds(row: dict[str, str], column: str) -> float | None:
    value = table.number(row.get(column, ""))
    if value is None or value < 0 or math.isinf(value):
        raise FormatError(f"its {column} is {row[column][:40]!r}, but must be empty, or seconds from 0.")
    return None if math.isnan(value) else value
