"""Decides whose each recording is, and what it is called in the dataset."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from emgrt.errors import FormatError
from emgrt.recordings import sheets
from emgrt.recordings.companions import header_of
from emgrt.recordings.notes import COMPANIONS, Notes, meta_of
from emgrt.trials import table

_TEMPLATE = re.compile(r"\{(.+)\}")


@dataclass
class Run:
    """One recording. `names` holds all that its subject is called, and `trials` its rows of a table."""

    path: Path
    subject: str
    names: list[str]
    task: str
    session: str = ""
    trials: list[table.Row] = field(default_factory=list)
    recorded_as: str = ""  # The person who was chosen then, if another was given since.


def list_runs(paths: Sequence[Path], task: str) -> list[Run]:
    """A shell's * may bring in a take's companions, and the files that a table lists already."""
    rows: dict[Path, list[table.Row]] = {}
    files: dict[Path, Path] = {}
    for path in dict.fromkeys(paths):
        if path.name.endswith(COMPANIONS) or header_of(path) in paths:
            continue
        listed = table.read_rows(path) if table.is_table(path) else []
        for row in listed:
            rows.setdefault(row.file.resolve(), []).append(row)
        for file in [row.file for row in listed] or [path]:
            files.setdefault(file.resolve(), file)
    runs = [_run(path, rows.get(resolved, []), task) for resolved, path in files.items()]
    if not runs:
        raise FormatError(f"{paths[0]} only goes with a recording. Give the recordings themselves.")
    codes = {run.names[-1]: run.subject for run in runs if len(run.names) > 1}
    for run in (run for run in runs if not run.trials and len(run.names) == 1):
        run.subject = codes.get(run.subject, run.subject)  # Another take of this person says which subject they are.
    if nobodys := [str(run.path) for run in runs if not run.subject]:
        if len(runs) > 1:
            more = f" and {len(nobodys) - 1} more" * (len(nobodys) > 1)
            cure = "Give a table with the columns file and subject."
            raise FormatError(f"Nothing says whose recording {nobodys[0]}{more} is. {cure}")
        runs[0].subject = "01"
    has_sessions = any(run.session for run in runs)
    for run in (run for run in runs if has_sessions and not run.session):
        raise FormatError(f"{run.path} has no session, but other recordings have. Give it one in the table.")
    return runs


def column(row: table.Row, name: str) -> str | None:
    """Headings match in any case, and with or without a unit."""
    cells = row.labels if row.group is None else {"group": row.group} | row.labels
    return next((cell for heading, cell in cells.items() if key(heading) == key(name)), None)


def key(heading: str) -> str:
    return (sheets.heading(heading)[0] or heading).lower()


def label(text: str) -> str:
    """Return what a file's name may hold of it."""
    return re.sub("[^0-9A-Za-z]", "", unicodedata.normalize("NFKD", text))


def labels(texts: Sequence[str], what: str) -> dict[str, str]:
    found = {text: label(text) for text in texts}
    counts = Counter(each.lower() for each in found.values())  # Windows and macOS ignore case.
    for text, short in found.items():
        if not 0 < len(short) <= 60 or counts[short.lower()] > 1:
            raise FormatError(
                f"The {what} {text[:80]!r} gives no label of its own. BIDS keeps only its digits and the letters A-Z, "
                "so give each 1-60 of those."
            )
    return found


def _run(path: Path, rows: list[table.Row], task: str) -> Run:
    meta = meta_of(path)
    person = Notes.of(path).person or meta.get("person", "")
    listed = _only(rows, "subject", path)
    names = [name.strip() for name in (listed, meta.get("subject", ""), person) if name.strip()]
    names = names or list(filter(None, [_only(rows, "group", path)]))
    if (template := _TEMPLATE.fullmatch(task)) and not (task := _only(rows, template[1], path)):
        raise FormatError(f"{path} has no {template[1]!r} for --task. List it in a table, with that column filled in.")
    session = _only(rows, "session", path) or meta.get("session", "")
    return Run(path, next(iter(names), ""), names, task, session, rows, meta.get("person", ""))


def _only(rows: list[table.Row], name: str, path: Path) -> str:
    cells = dict.fromkeys(cell for row in rows if (cell := column(row, name)))
    if len(cells) > 1:
        raise FormatError(f"The rows of {path} differ in their {name} ({', '.join(cells)}), but a recording has one.")
    return next(iter(cells), "")
