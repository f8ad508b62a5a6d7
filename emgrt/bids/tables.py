"""The tables beside each recording: its channels and its events."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from emgrt.bids.privacy import Privacy
from emgrt.bids.runs import Run, key, label
from emgrt.bids.signals import channel_labels
from emgrt.core.masks import runs
from emgrt.errors import FormatError
from emgrt.recordings.recording import Recording
from emgrt.recordings.units import MILLIVOLTS
from emgrt.text import printable, spreadsheet_safe

Row = dict[str, str | float | None]

UNKNOWN = "n/a"
EVENTS = {
    "trial_type": {
        "Description": "What the row marks.",
        "Levels": {
            "trial": "A trial, as listed by the experimenter.",
            "marker": "A marker that was set during the recording. Its text is in the column value.",
            "BAD_lost": "Samples that were lost. The file holds the channel's median in their place.",
            "BAD_padding": "No signal. It fills the file's last record with each channel's median.",
        },
    },
    "value": {"Description": "The text of a marker."},
    "channel": {"Description": "The channel that lost samples. It is n/a if all did."},
}

_VOLTS = {1e3: "V", 1.0: "mV", 1e-3: "uV"}
_ENTITIES = ("subject", "session")
_TAKEN = ("onset", "duration", "sample", "response_time", "stim_file", "hed", *EVENTS)
_NO_MUSCLE = re.compile(r"(ch(an(nel)?)?|emg|a|m|col(umn)?|sensor|in(put)?|raw|port|dev|\W|\d|_)*", re.IGNORECASE)


def write_tsv(path: Path, rows: list[Row]) -> None:
    names = list(dict.fromkeys(name for row in rows for name in row))
    lines = [names, *([_cell(row.get(name)) for name in names] for row in rows)]
    path.write_text("".join("\t".join(line) + "\n" for line in lines), "utf-8", "replace", "\n")


def _cell(value: str | float | None) -> str:
    if isinstance(value, str):
        text = printable(value).strip().replace('"', "'")
        return (text if re.fullmatch(r"[-+]?[\d.]+", text) else spreadsheet_safe(text)) or UNKNOWN
    return UNKNOWN if value is None else f"{value:.10g}"


def channels(recording: Recording) -> list[Row]:
    rows: list[Row] = []
    for index, short in enumerate(channel_labels(recording.names)):
        name, unit, is_aux = recording.names[index], recording.units[index], recording._aux[index]
        known = recording.signal[np.isfinite(recording.signal[:, index]), index]
        is_dead = not is_aux and (not len(known) or not np.ptp(known))
        rows.append(
            {
                "name": short,
                "type": "MISC" if is_aux else "EMG",
                "units": _VOLTS.get(MILLIVOLTS.get(unit.lower(), 0), unit),
                "description": name,
                "target_muscle": None if is_aux or _NO_MUSCLE.fullmatch(name) else name,
                "status": "bad" if is_dead else None,
                "status_description": "It is flat." if is_dead else None,
            }
        )
    return rows


def label_columns(all_runs: list[Run], privacy: Privacy) -> tuple[dict[str, str], list[str]]:
    """Return the name in the dataset of each column of the table of trials, and the columns that are left out."""
    headings = dict.fromkeys(h for run in all_runs for row in run.trials for h in _labels_of(row.group, row.labels))
    kept: dict[str, str] = {}
    for heading in (each for each in headings if key(each) not in _ENTITIES and privacy.allows(each)):
        name = "_".join(filter(None, map(label, re.split(r"[\s_()\[\]/-]+", privacy.text(heading))))) or "label"
        while name.lower() in _TAKEN or name in kept.values():
            name = f"label_{name}"
        kept[heading] = name
    return kept, [heading for heading in headings if not privacy.allows(heading)]


def events(run: Run, recording: Recording, padding: int, columns: dict[str, str], privacy: Privacy) -> list[Row]:
    rate, length = recording.rate, len(recording.signal)
    found: list[tuple[float, float, Row]] = [*_trials(run, length / rate, columns, privacy), *_gaps(recording)]
    found += [(sample / rate, 0, {"trial_type": "marker", "value": text}) for sample, text in recording.markers]
    if padding:
        found.append((length / rate, padding / rate, {"trial_type": "BAD_padding"}))
    found.sort(key=lambda event: event[0])
    return [{"onset": onset, "duration": duration, **fields} for onset, duration, fields in found]


def _labels_of(group: str | None, labels: dict[str, str]) -> dict[str, str]:
    return labels if group is None else {"group": group} | labels


def _trials(run: Run, seconds: float, columns: dict[str, str], privacy: Privacy) -> Iterator[tuple[float, float, Row]]:
    for row in run.trials:
        start, end = row.start or 0, min(row.end or seconds, seconds)
        if start >= seconds:
            raise FormatError(f"{row.place}: it starts at {start:g} s, but {run.path} lasts {seconds:g} s. Mend it.")
        given = _labels_of(row.group, row.labels)
        labels = {columns[heading]: privacy.text(cell) for heading, cell in given.items() if heading in columns}
        if labels or row.start is not None or row.end is not None:
            yield start, end - start, {"trial_type": "trial", **labels}


def _gaps(recording: Recording) -> Iterator[tuple[float, float, Row]]:
    is_lost = ~np.isfinite(recording.signal)
    everywhere = np.asarray(is_lost.all(axis=1))
    masks = [(name, is_lost[:, index] & ~everywhere) for index, name in enumerate(channel_labels(recording.names))]
    for name, mask in [(None, everywhere), *masks]:
        for start, end in runs(mask).tolist():
            yield start / recording.rate, (end - start) / recording.rate, {"trial_type": "BAD_lost", "channel": name}
