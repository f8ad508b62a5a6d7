"""Writes the dataset's folder. It is built aside and then moved in, so a failure leaves no half of it."""

import json
import shutil
from collections import Counter
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from emgrt.bids import tables
from emgrt.bids.privacy import HIDDEN, Privacy
from emgrt.bids.runs import Run, labels
from emgrt.bids.signals import start_of, write_bdf
from emgrt.bids.tables import UNKNOWN, Row, write_tsv
from emgrt.errors import EmgrtError, FormatError, suggest
from emgrt.files import draft_in
from emgrt.recordings.export import write_error
from emgrt.recordings.notes import open_noted
from emgrt.recordings.recording import Marker, Recording

BIDS_VERSION = "1.11.0"

# What no recording tells. It goes into one file for each task, from which all of its recordings inherit.
_REQUIRED = ("EMGPlacementSchemeDescription", "EMGReference", "SoftwareFilters")
_RECOMMENDED = ("EMGGround", "HardwareFilters", "Manufacturer", "ManufacturersModelName", "TaskDescription")
_README = """\
This dataset holds electromyography (EMG), laid out as the Brain Imaging Data Structure (BIDS) describes.

emgrt {version} converted the recordings to BDF+. It neither filtered nor resampled them. Lost samples, and the end
of each file's last record, hold the channel's median, and the events tables mark them as BAD_lost and BAD_padding.

The value n/a stands for what was not known at the conversion.
"""


@dataclass(frozen=True)
class Options:
    mains: float | None = None
    rate: float | None = None
    channels: tuple[str, ...] = ()
    aux: tuple[str, ...] = ()
    keep_names: bool = False
    keep_dates: bool = False


@dataclass
class Written:
    """`files` holds each recording's source and its place in the dataset.

    `unknown` is the fields to fill in, by file.
    """

    files: list[tuple[Path, Path]] = field(default_factory=list)
    numbered: dict[str, str] = field(default_factory=dict)
    unknown: dict[str, list[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def write_dataset(runs: list[Run], folder: Path, options: Options) -> Written:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise EmgrtError(f"{folder} exists, and is no empty folder. Choose another for --out.")
    folder, sources = folder.resolve(), {str(run.path) for run in runs}
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with draft_in(folder if folder.exists() else folder.parent) as draft:
            draft.mkdir()
            try:
                written = _Dataset(runs, draft, options).write()
                for path in list(draft.iterdir()) if folder.exists() else [draft]:
                    path.rename(folder / path.relative_to(draft))
            finally:
                shutil.rmtree(draft, ignore_errors=True)
    except OSError as error:
        if error.filename in sources:
            raise
        raise write_error(folder, error) from None
    return written


class _Dataset:
    def __init__(self, runs: list[Run], folder: Path, options: Options) -> None:
        self._runs, self._folder, self._options = runs, folder, options
        self._privacy = Privacy(runs, options.keep_names, options.keep_dates)
        self._titles = {run.task: self._privacy.text(run.task) for run in runs}
        self._tasks = labels(list(self._titles.values()), "task")
        self._columns, self._left_out = tables.label_columns(runs, self._privacy)
        self._written = Written(numbered=self._privacy.numbered)
        self._scans: dict[Path, list[Row]] = {}
        self._without_mains: set[str] = set()
        self._has_markers = False

    def write(self) -> Written:
        stems = list(map(self._stem, self._runs))
        counts, seen = Counter(stems), Counter[Path]()
        for run, stem in zip(self._runs, stems, strict=True):
            seen[stem] += 1
            number = f"_run-{seen[stem]:0{len(str(max(counts.values())))}}" if max(counts.values()) > 1 else ""
            self._write_run(run, stem.with_name(stem.name + number))
        for path, rows in self._scans.items():
            write_tsv(path, rows)
        self._write_top()
        self._advise()
        return self._written

    def _stem(self, run: Run) -> Path:
        session = self._privacy.session(run)
        parts = [f"sub-{self._privacy.subjects[run.subject]}", *[f"ses-{session}"] * bool(session)]
        return Path(*parts, "emg", "_".join([*parts, f"task-{self._task(run)}"]))

    def _task(self, run: Run) -> str:
        return self._tasks[self._titles[run.task]]

    def _read(self, run: Run) -> tuple[Recording, float | None]:
        """Also return the mains frequency, if the user or the take's settings state it."""
        options, text = self._options, self._privacy.text
        opened, notes = open_noted(run.path, options.rate, options.channels)
        recording, labelled = opened.load(), notes.labelled(opened.names)
        for name in (name for name in options.aux if name not in (*labelled, *opened.names)):
            raise FormatError(f"{run.path} has no channel {name!r} for --aux. {suggest(name, labelled)}")
        aux = [a or bool({*n} & {*options.aux}) for a, *n in zip(opened.aux, labelled, opened.names, strict=True)]
        markers = [Marker(sample, text(words)) for sample, words in recording.markers]
        start = recording.start_time if options.keep_dates else None
        shown = replace(recording, names=list(map(text, labelled)), markers=markers, start_time=start, _aux=aux)
        stored = (change.settings.mains for change in opened.changes())
        return shown, options.mains or next((float(mains) for mains in stored if mains in (50, 60)), None)

    def _write_run(self, run: Run, stem: Path) -> None:
        recording, mains = self._read(run)
        data = stem.with_name(f"{stem.name}_emg.bdf")
        (self._folder / stem.parent).mkdir(parents=True, exist_ok=True)
        rate, padding = write_bdf(self._folder / data, recording)
        sidecar = {
            "TaskName": self._titles[run.task],
            "SamplingFrequency": rate,
            "RecordingType": "continuous",
            "RecordingDuration": round((len(recording.signal) + padding) / rate, 9),
            "EMGChannelCount": recording._aux.count(False),
        }
        self._write_json(data.with_suffix(".json"), sidecar | ({"PowerLineFrequency": mains} if mains else {}))
        channels = tables.channels(recording)
        write_tsv(self._folder / f"{stem}_channels.tsv", channels)
        if events := tables.events(run, recording, padding, self._columns, self._privacy):
            write_tsv(self._folder / f"{stem}_events.tsv", events)
        if start := start_of(recording):
            scans = self._folder / stem.parents[1] / f"{'_'.join(stem.parents[1].parts)}_scans.tsv"
            row: Row = {"filename": f"emg/{data.name}", "acq_time": start.isoformat(timespec="microseconds")}
            self._scans.setdefault(scans, []).append(row)
        for name in ("units", "target_muscle"):
            if any(not row[name] and row["type"] == "EMG" for row in channels):
                self._lack("sub-*/**/*_channels.tsv", name)
        if not mains:
            self._without_mains.add(self._task(run))
        self._has_markers |= bool(recording.markers)
        self._written.files.append((run.path, data))

    def _write_top(self) -> None:
        made_by = {"Name": "emgrt", "Version": version("emgrt")}
        about = {"Name": ", ".join(self._tasks), "BIDSVersion": BIDS_VERSION, "DatasetType": "raw"}
        self._write_json(Path("dataset_description.json"), about | {"GeneratedBy": [made_by]})
        self._lack("dataset_description.json", "Authors", "License")
        (self._folder / "README").write_text(_README.format(version=made_by["Version"]), "utf-8")
        subjects = sorted(set(self._privacy.subjects.values()))
        write_tsv(
            self._folder / "participants.tsv",
            [{"participant_id": f"sub-{each}", "age": None, "sex": None} for each in subjects],
        )
        self._lack("participants.tsv", "age", "sex")
        described = {
            name: {"Description": f"The trial's {self._privacy.text(heading)}."}
            for heading, name in self._columns.items()
        }
        for task in self._tasks.values():
            unknown = [*["PowerLineFrequency"] * (task in self._without_mains), *_REQUIRED, *_RECOMMENDED]
            self._write_json(
                Path(f"task-{task}_emg.json"), {"EMGPlacementScheme": "Other"} | dict.fromkeys(unknown, UNKNOWN)
            )
            self._lack(f"task-{task}_emg.json", *unknown)
            if any(self._folder.rglob(f"*_task-{task}_*events.tsv")):
                self._write_json(Path(f"task-{task}_events.json"), tables.EVENTS | described)

    def _advise(self) -> None:
        notes, texts = self._written.notes, [*["the markers"] * self._has_markers, *self._columns]
        if self._left_out:
            flags = "--keep-names and --keep-dates keep them"
            notes.append(f"These columns are left out, as names or dates: {', '.join(self._left_out)}. {flags}.")
        if self._privacy.hidden:
            notes.append(f"A name or a date is replaced by {HIDDEN} in {self._privacy.hidden} texts.")
        if texts:
            notes.append(f"The events tables hold free text, from {', '.join(texts)}. Read it before you share it.")

    def _lack(self, file: str, *fields: str) -> None:
        self._written.unknown[file] = list(dict.fromkeys([*self._written.unknown.get(file, ()), *fields]))

    def _write_json(self, path: Path, fields: dict[str, Any]) -> None:
        (self._folder / path).write_text(json.dumps(fields, indent=2, ensure_ascii=False) + "\n", "utf-8", "replace")
