"""BrainVision: a header (.vhdr) that names a file of samples and one of markers."""

import contextlib
import itertools
import logging
import re
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emgrt import text
from emgrt.errors import FormatError
from emgrt.recordings import companions, limits, pauses, units
from emgrt.recordings.contents import Annotations, Blocks, Contents, Track, block_rows
from emgrt.recordings.kinds import StreamedFormat

log = logging.getLogger(__name__)

_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_SEGMENT = "New Segment"


class _Marker(NamedTuple):
    row: int
    kind: str
    label: str
    time: float | None


def matches(head: bytes) -> bool:
    return bool(re.match(r"\s*Brain ?Vision [\w -]*Header File", text.decode(head[:200])))


def contents(path: Path) -> Contents:
    sections = _sections(path)
    common, binary = sections["common infos"], sections.get("binary infos", {})
    if common.get("datatype", "TIMEDOMAIN") != "TIMEDOMAIN":
        raise FormatError("This BrainVision file holds spectra, and no signal. Export the raw data.")
    if common.get("dataformat") != "BINARY" or binary.get("binaryformat", "INT_16") not in _TYPES:
        raise FormatError("Its samples are not in a binary form that emgrt reads. Export them as IEEE_FLOAT_32.")
    order = ">" if binary.get("usebigendianorder") == "YES" else "<"
    dtype = np.dtype(order + _TYPES[binary.get("binaryformat", "INT_16")])
    limits.check_columns(width := int(common["numberofchannels"]))
    rate, data = float(f"{1e6 / float(common['samplinginterval']):.9g}"), companions.beside(path, common["datafile"])
    length, is_by_channel = (
        data.stat().st_size // (width * dtype.itemsize),
        common.get("dataorientation") == "VECTORIZED",
    )
    if length < (stated := int(common.get("datapoints", 0))):
        limits.check_declared(stated if is_by_channel else 0, length)
        log.warning("%s is cut short: it has %d of %d samples.", data, length, stated)
    length = min(length, stated or length)
    channels = [_fields(sections.get("channel infos", {}).get(f"ch{n + 1}", ""), 4) for n in range(width)]
    scales = np.array([float(resolution or 1) for _, _, resolution, _ in channels])
    markers = _markers(path, common.get("markerfile"))
    segments = [marker for marker in markers if marker.kind == _SEGMENT]
    gaps = _pauses(segments, rate)

    def rows(chosen: list[int]) -> Blocks:
        for start in range(0, length, step := block_rows(width)):
            count = min(step, length - start)
            if is_by_channel:
                firsts = (dtype.itemsize * (column * length + start) for column in chosen)
                codes = np.column_stack([np.fromfile(data, dtype, count, offset=first) for first in firsts])
            else:
                codes = np.fromfile(data, dtype, count * width, offset=dtype.itemsize * start * width)
                codes = codes.reshape(count, width)[:, chosen]
            yield codes * scales[chosen]

    def notes(_: list[int]) -> Annotations:
        starts, shifts = list(gaps), np.cumsum([0, *gaps.values()])
        kept = [marker for marker in markers if marker.kind != _SEGMENT]
        return Annotations(markers=[(m.row + shifts[np.searchsorted(starts, m.row, "right")], m.label) for m in kept])

    began, tracks = segments[0].time if segments and not segments[0].row else None, []
    for name, _, _, unit in channels:
        unit = re.sub("^[µμ]", "u", unit or "uV")
        tracks.append(Track(name, rate, length, unit, is_muscle=units.is_muscle(name, unit), start_time=began))
    return Contents(tracks, lambda chosen: pauses.inserted(rows(chosen), gaps), notes)


def _sections(path: Path) -> dict[str, dict[str, str]]:
    """configparser would stop at the free text of [Comment]."""
    sections: dict[str, dict[str, str]] = {}
    section: dict[str, str] = {}
    for line in map(str.strip, text.read_small(path, FormatError, 16 << 20).split("\n")):
        if line.startswith("[") and line.endswith("]"):
            section = sections.setdefault(line[1:-1].lower(), {})
        elif "=" in line and not line.startswith(";"):
            key, _, value = line.partition("=")
            section[key.strip().lower()] = value.strip()
    return sections


def _fields(value: str, count: int) -> list[str]:
    return [field.replace("\\1", ",").strip() for field in [*value.split(","), *[""] * count][:count]]


def _markers(header: Path, name: str | None) -> list[_Marker]:
    try:
        entries = _sections(companions.beside(header, name)).get("marker infos", {}) if name else {}
    except FormatError as error:
        log.warning("%s has no markers. %s", header, error)
        return []
    markers = []
    for kind, label, position, _, _, date in (_fields(entry, 6) for entry in entries.values()):
        time = None
        with contextlib.suppress(ValueError, OSError):
            time = datetime.strptime(date, "%Y%m%d%H%M%S%f").timestamp()
        markers.append(_Marker(max(0, int(position) - 1), kind, label or kind, time))
    return sorted(markers, key=lambda marker: marker.row)


def _pauses(segments: list[_Marker], rate: float) -> dict[int, int]:
    gaps = {}
    for before, after in itertools.pairwise([_Marker(0, _SEGMENT, "", None), *segments]):
        if after.row > before.row:
            seconds = after.time - before.time - (after.row - before.row) / rate if after.time and before.time else None
            gaps[after.row] = pauses.samples(seconds, rate, f"the segment at sample {after.row}")
    return gaps


FORMAT = StreamedFormat(matches, contents, program="BrainVision")
