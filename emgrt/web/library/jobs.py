"""What a worker does with several takes. The results are those of `emgrt analyze`, `export` and `bids`."""

import contextlib
import csv
import zipfile
from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from emgrt.analysis.pipeline.plan import AnalysisPlan
from emgrt.analysis.pipeline.study import analyze_alone, analyze_study
from emgrt.analysis.pipeline.trials import StudyTrial
from emgrt.analysis.report.outputs import Outputs
from emgrt.bids.dataset import Options, write_dataset
from emgrt.bids.runs import list_runs
from emgrt.errors import EmgrtError
from emgrt.files import write_whole
from emgrt.recordings.notes import Notes, open_noted, subject_of
from emgrt.text import spreadsheet_safe
from emgrt.web.library.batches import ARCHIVE, CONTENT, PROGRESS
from emgrt.web.refusal import Refusal
from emgrt.web.takes.folder import Folder
from emgrt.web.takes.jobs import convert
from emgrt.wire.messages import Fields

Takes = Annotated[list[str], Meta(min_length=1, max_length=20_000)]

_NOBODY = "unnamed"
_TABLE = "study.csv"


class StudyChoice(msgspec.Struct, forbid_unknown_fields=True):
    takes: Takes
    by: tuple[Literal["label", "session"], ...] = ()
    detector: Literal["refined", "live", "marks"] = "refined"
    normalize: Literal["mvc", "peak"] | None = None
    synergies: bool = False


class ExportChoice(msgspec.Struct, forbid_unknown_fields=True):
    """`format` is "original", "bids", or a suffix without its dot."""

    takes: Takes
    format: str
    task: str = ""
    mains: Literal[50, 60] | None = None


def analyze(folder: Folder, choice: StudyChoice, plan: AnalysisPlan, place: Path) -> Fields:
    plan = replace(
        plan, detector=choice.detector, normalize=choice.normalize, synergies="auto" if choice.synergies else None
    )
    folder.check_room(1)
    with contextlib.chdir(folder.path):  # So that the report names takes, and not this machine's folders.
        if len(choice.takes) == 1:
            outputs = Outputs(*analyze_alone(Path(choice.takes[0]), plan))
        else:
            plan, trials = replace(plan, by=choice.by), _trials(choice)
            study = analyze_study(trials, plan, 1, lambda done, total: _tell(place, f"{done} of {total} takes"))
            if not study.trials:
                raise Refusal(f"No take could be analysed. {study.failures[0].message}")
            if nobodys := sum(trial.subject == _NOBODY for trial in trials):
                study.notes.append(f"{nobodys} of {len(trials)} takes name no person, and count as one subject.")
            if "session" in choice.by and (undated := [take for take in choice.takes if not _start(Path(take))]):
                study.notes.append(
                    f"The session of {_some(undated)} goes by when the file was last changed, as it has no date."
                )
            _write_table(place / CONTENT / _TABLE, trials)
            _tell(place, "drawing the figures")
            outputs = Outputs(study, plan)
    outputs.write(place / CONTENT)
    _pack(place, _content(place))
    summary = outputs.summary
    return {"title": summary.title, "problems": summary.errors, "warnings": len(summary.notes + summary.file_notes)}


def export(folder: Folder, choice: ExportChoice, place: Path) -> Fields:
    problems, lines = [], []
    if choice.format == "original":
        files = list(dict.fromkeys(path for take in choice.takes for path in folder.all_of(take)))
        folder.check_room(sum(path.stat().st_size for path in files))
        _pack(place, ((path, path.name) for path in files))
        return {"problems": [], "lines": []}
    folder.check_room(3 * sum(folder.take(take).stat().st_size for take in choice.takes))
    if choice.format == "bids":
        lines = _bids(folder, choice, place)
    else:
        for done, take in enumerate(choice.takes):
            _tell(place, f"{done} of {len(choice.takes)} takes")
            target = place / CONTENT / Path(take).with_suffix(f".{choice.format}")
            try:
                convert(folder, take, target.with_name(f"{take}.{choice.format}") if target.exists() else target)
            except EmgrtError as error:
                problems.append(str(error))
        if len(problems) == len(choice.takes):
            raise Refusal(f"No take could be exported. {problems[0]}")
    _pack(place, _content(place))
    return {"problems": problems, "lines": lines}


def _bids(folder: Folder, choice: ExportChoice, place: Path) -> list[str]:
    """Return what the user has to know, and the dataset must not hold."""
    paths = list(map(folder.take, choice.takes))
    if len(paths) > 1 and (nobodys := [path.name for path in paths if not subject_of(path)]):
        raise Refusal(f"A dataset has to tell its subjects apart. Give a person to {_some(nobodys)}, with Edit.")
    if not choice.task.strip():
        raise Refusal("Name the task: what the people did.")
    trials = [StudyTrial(path, "", labels={"label": Notes.of(path).condition}) for path in paths]
    _write_table(place / _TABLE, sorted(trials, key=lambda trial: _recorded(trial.path)))
    written = write_dataset(list_runs([place / _TABLE], choice.task), place / CONTENT, Options(mains=choice.mains))
    key = [f"sub-{number} is {name}. The dataset does not say so." for name, number in written.numbered.items()]
    return [
        *key,
        *(f"Fill in {file}: {', '.join(fields)}." for file, fields in written.unknown.items()),
        *written.notes,
    ]


def _trials(choice: StudyChoice) -> list[StudyTrial]:
    """A session is one of a person's days of recording, counted from their first among these takes."""
    times = {take: _recorded(Path(take)) for take in choice.takes}
    people = {take: subject_of(Path(take)) or _NOBODY for take in choice.takes}
    days: dict[str, list[date]] = {}
    trials = []
    for take in sorted(times, key=lambda take: (times[take], take)):
        own, day = days.setdefault(people[take], []), date.fromtimestamp(times[take])
        own += [day] * (day not in own)
        labels = {"label": _condition(Path(take)), "session": str(len(own))}
        trials.append(StudyTrial(Path(take), people[take], labels=labels, levels=tuple(labels[by] for by in choice.by)))
    if "label" in choice.by and (bare := [trial.path.name for trial in trials if not trial.labels["label"]]):
        raise Refusal(f"To compare by label, every take needs one. Give one to {_some(bare)}, with Edit.")
    return trials


def _condition(path: Path) -> str:
    with contextlib.suppress(EmgrtError):
        return Notes.of(path).condition
    return ""


def _start(path: Path) -> float | None:
    with contextlib.suppress(EmgrtError):
        if 0 < (start := open_noted(path)[0].start_time or 0) < 1e11:
            return start
    return None


def _recorded(path: Path) -> float:
    return _start(path) or path.stat().st_mtime


def _some(names: list[str]) -> str:
    return ", ".join(names[:3]) + f" and {len(names) - 3} more" * (len(names) > 3)


def _write_table(path: Path, trials: list[StudyTrial]) -> None:
    """Put beside the takes, it gives the same study to `emgrt analyze`."""
    rows = [{"file": str(trial.path), "subject": trial.subject} | trial.labels for trial in trials]
    columns = [name for name in rows[0] if any(row[name] for row in rows)]
    with path.open("w", newline="", encoding="utf-8") as file:
        table = [columns, *([spreadsheet_safe(row[name]) for name in columns] for row in rows)]
        csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL).writerows(table)


def _tell(place: Path, progress: str) -> None:
    write_whole(place / PROGRESS, progress.encode())


def _content(place: Path) -> Iterable[tuple[Path, str]]:
    files = sorted(path for path in (place / CONTENT).rglob("*") if path.is_file())
    return ((path, path.relative_to(place / CONTENT).as_posix()) for path in files)


def _pack(place: Path, files: Iterable[tuple[Path, str]]) -> None:
    with zipfile.ZipFile(
        place / ARCHIVE, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
    ) as archive:
        for path, name in files:
            archive.write(path, name)
