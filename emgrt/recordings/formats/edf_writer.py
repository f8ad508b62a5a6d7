"""Writes EDF+."""

import itertools
import math
import re
import unicodedata
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from emgrt.errors import FormatError, import_extra
from emgrt.recordings.formats import edf, edf_notes
from emgrt.recordings.kinds import StreamedFormat
from emgrt.recordings.opened import Opened
from emgrt.recordings.recording import Floats

_HEADROOM = 0.01  # Or the largest value would look like clipping.
_NEAREST, _WIDEST = 1e-4, 9_999_999


def write(source: Opened, path: Path) -> None:
    edfio = import_extra("edfio", "files")
    recording = source.load()
    count, seconds = _record(recording.rate)
    padding = -len(recording.signal) % count
    sensors = _distinct(list(map(edf_notes.sensor, source.names, source.aux)), 80, lead=4)
    labels = _distinct([_ascii(name).replace("DF Annotations", "DF_Annotations") for name in source.names], 16)
    signals = []
    described = zip(recording.signal.T, source.names, source.units, labels, sensors, strict=True)
    for values, name, unit, label, sensor in described:
        filled, extent = _filled(values, padding, name)
        texts = {"label": label, "physical_dimension": _ascii(unit)[:8], "transducer_type": sensor}
        signals.append(edfio.EdfSignal(filled, count / seconds, physical_range=extent, **texts))
    names = [edf_notes.channel(sensor)[0] for sensor in sensors]
    notes = [
        edfio.EdfAnnotation(round(onset, 7), round(duration, 7) or None, label)
        for onset, duration, label in edf_notes.annotations(recording, names, padding)
    ]
    file = edfio.Edf(signals, data_record_duration=seconds, annotations=notes, **_start(edfio, source.start_time))
    content = with_round_times(file.to_bytes(), len(signals), 2 * count)
    path.write_bytes(content)  # edfio writes through NumPy, whose error does not tell a full disk.


def with_round_times(file: bytes, channels: int, channel_bytes: int) -> bytearray:
    """edfio may say that a record starts at 1.5187499999999998 s, and EDFlib then refuses the whole file.

    `channel_bytes` are those of one channel in one record.
    """
    content, header, samples = bytearray(file), 256 * (channels + 2), channels * channel_bytes
    size = (len(content) - header) // int(content[236:244])
    for place in range(header + samples, len(content), size):
        time, mark, rest = (notes := content[place : place + size - samples]).partition(b"\x14")
        if len(rounded := f"+{float(time):.7f}".rstrip("0").rstrip(".").encode()) < len(time):
            content[place : place + len(notes)] = (rounded + mark + rest).ljust(len(notes), b"\0")
    return content


def _distinct(texts: list[str], size: int, lead: int = 0) -> list[str]:
    """Cut them to `size`, and number those that are then alike after their first `lead` characters."""
    cut = [text[:size].rstrip() for text in texts]
    taken, distinct = {text[lead:] for text in cut}, list[str]()
    for text in cut:
        if any(text[lead:] == earlier[lead:] for earlier in distinct):
            numbered = (re.sub("%.?$", "", text[: size - len(f"~{n}")]) + f"~{n}" for n in itertools.count(2))
            text = next(each for each in numbered if each[lead:] not in taken)
        taken.add(text[lead:])
        distinct.append(text)
    return distinct


def _record(rate: float) -> tuple[int, float]:
    """Return a record's samples and its seconds, which have to fit in 8 characters."""
    choices = [(round(rate * seconds), float(seconds)) for seconds in range(1, 11)]
    choices += [(count, round(count / rate, 6)) for count in range(math.ceil(rate / 2), math.ceil(rate) + 2000)]
    fitting = [(count, seconds) for count, seconds in choices if count and len(str(seconds)) <= 8]
    return min(fitting, key=lambda choice: round(abs(choice[0] / choice[1] / rate - 1), 12))


def _filled(values: Floats, padding: int, name: str) -> tuple[Floats, tuple[float, float]]:
    """EDF has no NaN. The median makes the smallest step for a program that ignores the annotation."""
    known = values[np.isfinite(values)]
    low, middle, high = np.quantile(known, [0, 0.5, 1]).tolist() if len(known) else (0, 0, 0)
    margin = max(_HEADROOM * (high - low), 1e-5 * max(1, abs(middle)))
    if max(-low, high) + margin > _WIDEST:
        raise FormatError(f"{name} reaches {max(-low, high):g}, which is too large for EDF. Export it as HDF5.")
    filled = np.append(np.where(np.isfinite(values), values, middle), np.full(padding, middle))
    low, high = low - margin, high + margin
    # Nearer to 0, the header's 8 characters would need an exponent.
    return filled, (-_NEAREST if abs(low) < _NEAREST else low, _NEAREST if abs(high) < _NEAREST else high)


def _start(edfio: Any, start_time: float | None) -> dict[str, Any]:
    start = datetime.fromtimestamp(start_time) if start_time and 5e8 < start_time < 3.6e9 else None  # 1985-2084.
    recording = edfio.Recording(startdate=start.date() if start else None, equipment_code=edf_notes.EQUIPMENT)
    return {"recording": recording, "starttime": start.time() if start else None}


def _ascii(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text).replace("\N{GREEK SMALL LETTER MU}", "u").replace("°", "deg")
    return "".join(c if " " <= c <= "~" else "_" for c in plain if not unicodedata.combining(c))


FORMAT = StreamedFormat(edf.matches, edf.contents, write)
