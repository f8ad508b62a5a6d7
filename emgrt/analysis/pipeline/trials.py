"""Lists a study's trials, from a table or from files and folders."""

import functools
import logging
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from emgrt import text
from emgrt.analysis.pipeline.references import SUBJECT
from emgrt.errors import FormatError, suggest
from emgrt.recordings import sheets
from emgrt.recordings.companions import is_companion
from emgrt.recordings.kinds import suffixes
from emgrt.recordings.notes import COMPANIONS, person_of, subject_of
from emgrt.trials import table as trial_table

log = logging.getLogger(__name__)

RESULTS = "results.json"  # Marks a folder as one that `emgrt analyze` wrote.
SUBJECT_COLUMN = "subject"

_PERSONS = (SUBJECT_COLUMN, "group")


@dataclass(frozen=True)
class StudyTrial:
    path: Path
    subject: str
    start: float | None = None
    end: float | None = None
    labels: dict[str, str] = field(default_factory=dict)
    levels: tuple[str, ...] = ()  # Its label in each column that --by names.

    @property
    def condition(self) -> str | None:
        return ", ".join(self.levels) or None


def is_study(paths: Sequence[Path]) -> bool:
    return len(paths) > 1 or paths[0].is_dir() or is_table(paths[0])


def is_table(path: Path) -> bool:
    try:
        return trial_table.is_table(path)
    except OSError:
        return False  # Reading it as a recording names the fault.


def list_trials(paths: Sequence[Path], by: Sequence[str] = (), references: Sequence[str] = ()) -> list[StudyTrial]:
    """One folder's subfolders are the subjects. Of several folders each is one, and a file's is its folder.

    A take that names a person or a subject is theirs, unless a table says otherwise.
    A folder's `references`, such as an MVC that lies among the trials, are no trials.
    """
    trials: list[StudyTrial] = []
    by_folder: dict[Path, str] = {}
    for path in dict.fromkeys(paths):
        if is_table(path):
            trials += _from_table(path, by)
        elif by:
            raise FormatError(f"--by names a column of a table of trials, but {path} is no such table.")
        elif path.is_dir():
            by_folder |= (found := dict(_from_folder(path, len(paths) == 1)))
            own = (StudyTrial(file, _subject(file, folder, references)) for file, folder in found.items())
            trials += (each for each in own if not _is_reference(each, references))
        else:
            by_folder[path] = _name(path.parent)
            trials.append(StudyTrial(path, _subject(path, by_folder[path], references)))
    if not trials:
        raise FormatError(f"There is no recording in {', '.join(map(str, paths))}. Check the path.")
    _warn_of_split_folders(trials, by_folder)
    return trials


def _subject(path: Path, folder: str, references: Sequence[str]) -> str:
    """Where only the folder's name finds a subject's own reference, it comes before `--meta subject`."""
    stated = subject_of(path) or folder
    for reference in references:
        by_folder, by_stated = (os.path.lexists(reference.replace(SUBJECT, name)) for name in (folder, stated))
        if by_folder and not by_stated:
            return person_of(path) or folder
    return stated


def _warn_of_split_folders(trials: list[StudyTrial], by_folder: dict[Path, str]) -> None:
    """One person who counts as two would overstate the evidence."""
    others = {by_folder[t.path]: t.subject for t in reversed(trials) if by_folder.get(t.path, t.subject) != t.subject}
    for trial in trials:
        if by_folder.get(trial.path) == trial.subject and (other := others.pop(trial.subject, None)):
            log.warning(
                "%s goes by its folder, as the subject %s, but other takes there are of %s. "
                "If these are one person, list the takes in a table with a column subject.",
                *(text.printable(str(trial.path)), trial.subject, other),
            )


def _is_reference(trial: StudyTrial, references: Sequence[str]) -> bool:
    return any(Path(each.replace(SUBJECT, trial.subject)).resolve() == trial.path.resolve() for each in references)


def _name(folder: Path) -> str:
    return text.printable(folder.resolve().name)


def _from_folder(folder: Path, holds_subjects: bool) -> Iterator[tuple[Path, str]]:
    """Yield each recording, and the name of its subject's folder."""
    for parent, folders, names in os.walk(folder, onerror=lambda error: log.warning("Skipping: %s", error)):
        if RESULTS in names and "report.html" in names:
            folders.clear()
            continue
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        below = Path(parent).relative_to(folder).parts
        for path in (Path(parent, name) for name in sorted(names)):
            if path.name.startswith((".", "~$")) or path.name.endswith(COMPANIONS) or is_companion(path):
                continue
            if path.suffix.lower() not in suffixes() or path.stem.lower() == "readme" or is_table(path):
                log.info("Skipping %s, which is no recording.", text.printable(str(path)))
            else:
                yield path, text.printable(below[0]) if below and holds_subjects else _name(folder)


def _from_table(path: Path, by: Sequence[str]) -> Iterator[StudyTrial]:
    rows, whose = trial_table.read_rows(path), functools.cache(subject_of)
    known = list(_labels(rows[0]))
    for name in (name for name in by if _column(name) not in (*known, SUBJECT_COLUMN)):
        raise FormatError(f"{path} has no column {name!r} for --by. {suggest(name, known) if known else 'Add it.'}")
    return (_trial(row, factors(by), whose) for row in rows)


def factors(by: Sequence[str]) -> tuple[str, ...]:
    """Return the columns that --by names, as the table's labels spell them."""
    return tuple(dict.fromkeys(map(_column, by)))


def _column(heading: str) -> str:
    name = sheets.heading(heading)[0] or heading
    return name.lower() if name.lower() in _PERSONS else name


def _labels(row: trial_table.Row) -> dict[str, str]:
    given = row.labels if row.group is None else {"group": row.group} | row.labels
    labels = {_column(heading): label for heading, label in given.items()}
    if len(labels) < len(given):
        raise FormatError(f"{row.place}: two columns differ only in unit or case. Rename one.")
    return labels


def _trial(row: trial_table.Row, by: tuple[str, ...], whose: Callable[[Path], str]) -> StudyTrial:
    """`group` stands for the subject only in a take of nobody, for it may as well hold patient or control."""
    labels = _labels(row)
    person = "" if SUBJECT_COLUMN in labels else whose(row.file)
    column = None if person else next((column for column in _PERSONS if column in labels), None)
    for name in (name for name in (column, *by) if name and labels.get(name) == ""):
        raise FormatError(f"{row.place}: its {name} is empty. Fill it in.")
    subject = labels[column] if column else person or "all"
    labels.pop(SUBJECT_COLUMN, None)
    return StudyTrial(row.file, subject, row.start, row.end, labels, tuple(labels.get(name, subject) for name in by))
