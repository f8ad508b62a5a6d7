"""Writes one recording as BDF+, the format that BIDS recommends. Its 24 bits hold what a converter gives."""

from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from emgrt.errors import import_extra
from emgrt.recordings.formats import edf_notes
from emgrt.recordings.formats.edf_writer import _ascii, _filled, _record, with_round_times
from emgrt.recordings.recording import Recording

_LABEL = 16


def channel_labels(names: list[str]) -> list[str]:
    """The format has 16 ASCII characters for each. A long name keeps both its ends, where left and right are told."""
    labels: list[str] = []
    for name in (_ascii(name).strip().replace("DF Annotations", "DF_Annotations").replace('"', "'") for name in names):
        label = base = name if len(name) <= _LABEL else f"{name[:9]}~{name[-6:]}"
        copy = 1
        while label in (*labels, "", "n/a"):
            ending = f"_{(copy := copy + 1)}"
            label = base[: _LABEL - len(ending)] + ending
        labels.append(label)
    return labels


def write_bdf(path: Path, recording: Recording) -> tuple[float, int]:
    """Return the rate as stored, and the samples that were added to fill the last record."""
    edfio = import_extra("edfio", "files")
    count, seconds = _record(recording.rate)
    padding = -len(recording.signal) % count
    sensors = list(map(edf_notes.sensor, recording.names, recording._aux))
    signals = []
    for index, label in enumerate(channel_labels(recording.names)):
        filled, extent = _filled(recording.signal[:, index], padding, recording.names[index])
        texts = {"physical_dimension": _ascii(recording.units[index])[:8], "transducer_type": sensors[index]}
        signals.append(edfio.BdfSignal(filled, count / seconds, physical_range=extent, label=label, **texts))
    names = [edf_notes.channel(sensor)[0] for sensor in sensors]
    notes = [  # The detector's activations are derived data, which a raw dataset does not hold.
        edfio.EdfAnnotation(round(onset, 7), round(duration, 7) or None, label)
        for onset, duration, label in edf_notes.annotations(replace(recording, events=[]), names, padding)
        if label
    ]
    start = start_of(recording)
    start = start if start and 1985 <= start.year <= 2084 else None
    about = edfio.Recording(startdate=start and start.date(), equipment_code=edf_notes.EQUIPMENT)
    clock = start and start.time().replace(microsecond=0)
    file = edfio.Bdf(signals, data_record_duration=seconds, annotations=notes, recording=about, starttime=clock)
    path.write_bytes(with_round_times(file.to_bytes(), len(signals), 3 * count))
    return count / seconds, padding


def start_of(recording: Recording) -> datetime | None:
    time = recording.start_time
    return datetime.fromtimestamp(time, UTC).astimezone() if time and 0 < time < 4e9 else None
