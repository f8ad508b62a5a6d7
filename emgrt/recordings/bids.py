"""What the sidecars of a BIDS data set add to a recording: its channels' types and units, and its events."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from emgrt import text
from emgrt.errors import FormatError
from emgrt.recordings import sheets
from emgrt.recordings.contents import Annotations, Contents, Track, damage
from emgrt.recordings.tables.columns import Role
from emgrt.recordings.tables.header import Header

_NAME = re.compile(r"(sub-[^_]+(?:_[a-z]+-[^_]+)*)_(emg|eeg|ieeg|physio|stim)\..+")
_DEEPEST = 3  # Folders below the data set's: subject, session and kind.
_LABELS = ("trial_type", "value")


def header(path: Path) -> Header | None:
    """A table of `physio` has its headings and its rate in JSON."""
    fields = _fields(path)
    if "Columns" not in fields:
        return None
    with damage("Its JSON sidecar"):
        headings = [(str(name), str(fields.get(name, {}).get("Units", ""))) for name in fields["Columns"]]
        roles: dict[int, Role] = {column: "unused" for column, (name, _) in enumerate(headings) if name == "timestamp"}
        return Header("BIDS", "its name and its sidecar", "\t", 0, headings, roles, float(fields["SamplingFrequency"]))


def described(path: Path, contents: Contents) -> Contents:
    channels, events = (next(_sidecars(path, f"{kind}.tsv"), None) for kind in ("channels", "events"))
    if not channels and not events:
        return contents
    stated = {row.get("name"): row for row in _rows(channels)} if channels else {}
    tracks = [_track(track, stated[track.name]) if track.name in stated else track for track in contents.tracks]

    def notes(chosen: list[int]) -> Annotations:
        own = contents.notes(chosen)
        if not events:
            return own
        # They repeat the recording's own markers, with better names.
        start = float(_fields(path).get("StartTime", 0))
        return Annotations(own.events, [(at - start, label) for at, label in _events(events) if at >= start], 1)

    remarks = [f"The sidecar {each.name} is used." for each in (channels, events) if each]
    return replace(contents, tracks=tracks, notes=notes, remarks=[*contents.remarks, *remarks])


def _track(track: Track, row: dict[str, str]) -> Track:
    track = replace(track, unit=track.unit or row.get("units", ""))  # The samples are in the file's own unit.
    if row.get("status") == "bad":
        return replace(track, is_muscle=False, why="its sidecar marks it as bad")
    if kind := row.get("type"):
        return replace(track, is_muscle=kind.upper() == "EMG", why=f"its sidecar gives the type {kind[:40]}")
    return track


def _events(path: Path) -> Iterator[tuple[float, str]]:
    for row in _rows(path):
        if (onset := sheets.number(row.get("onset", ""))) is None:
            raise FormatError(f"{path.name} has the onset {row['onset'][:40]!r}, which is no number. Mend it.")
        if math.isfinite(onset):
            yield onset, next((row[key] for key in _LABELS if key in row), "event")


def _rows(path: Path) -> list[dict[str, str]]:
    lines = [sheets.cells(line, "\t") for line in text.read_small(path, FormatError, 16 << 20).split("\n") if line]
    return [{k: v for k, v in zip(lines[0], cells, strict=False) if v not in ("", "n/a")} for cells in lines[1:]]


def _fields(path: Path) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    if match := _NAME.fullmatch(path.name):
        for sidecar in _sidecars(path, f"{match[2]}.json"):
            with damage(f"Its sidecar {sidecar.name}"):
                fields = json.loads(text.read_small(sidecar, FormatError)) | fields
    return fields


def _sidecars(path: Path, ending: str) -> Iterator[Path]:
    """The nearest comes first. One applies if the recording's name has all of its entities, such as task-grip."""
    if not (match := _NAME.fullmatch(path.name)):
        return
    folders = list(path.absolute().parents)[: _DEEPEST + 1]
    top = next((n for n, folder in enumerate(folders) if (folder / "dataset_description.json").is_file()), 0)
    for folder in folders[: top + 1]:
        found = {each: each.name.split("_") for each in folder.glob(f"*{ending}") if each.is_file()}
        for each in sorted(found, key=lambda each: -len(found[each])):
            if found[each][-1] == ending and set(found[each][:-1]) <= set(match[1].split("_")):
                yield each
