"""The named arrays that HDF5 and MATLAB exports share, beside `signal`."""

import json
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from emgrt.core.events import Event
from emgrt.errors import FormatError
from emgrt.recordings.contents import Annotations, Blocks, Contents, Track
from emgrt.recordings.opened import Opened

VERSION = 1
_EVENT = {"kind": str, "channel": int, "sample": int, "decided": int}
_OFFSET = {"duration": float, "peak": float, "rms": float, "reason": str}


def describe(source: Opened) -> dict[str, Any]:
    """Text comes as arrays of objects."""
    events, markers = source.events, source.markers
    blanks: dict[type, Any] = {float: math.nan, str: ""}

    def array(values: list[Any], kind: type) -> Any:
        filled = [blanks[kind] if value is None else value for value in values]
        return np.array([text.replace("\0", " ") for text in filled], object) if kind is str else np.array(filled, kind)

    return {
        "emgrt_version": VERSION,
        "rate": float(source.rate),
        "start_time": math.nan if source.start_time is None else source.start_time,
        "meta": json.dumps(source.meta),
        "names": array(source.names, str),
        "units": array(source.units, str),
        "aux": np.array(source.aux, np.uint8),
        "rails": np.array(source.rails, float),
        "events": {name: array([getattr(e, name) for e in events], kind) for name, kind in (_EVENT | _OFFSET).items()},
        "markers": {"sample": array([m.sample for m in markers], int), "label": array([m.label for m in markers], str)},
    }


def contents(
    fields: Mapping[str, Any],
    shape: tuple[int, int],
    blocks: Callable[[list[int]], Blocks],
    group: Callable[[str], Mapping[str, Any]],
) -> Contents:
    """`group` gives the columns of "events" or "markers"."""
    if fields["emgrt_version"] != VERSION:
        raise FormatError(f"Its version is {fields['emgrt_version']}, but this emgrt reads {VERSION}. Update emgrt.")
    rate, start = float(fields["rate"]), float(fields["start_time"])
    columns = (fields["names"], fields["units"], np.reshape(fields["rails"], (-1, 2)).tolist(), fields["aux"])
    tracks = [
        Track(str(name), rate, shape[0], str(unit), tuple(rails), not aux, start if math.isfinite(start) else None)
        for name, unit, rails, aux, _ in zip(*columns, range(shape[1]), strict=True)
    ]

    def notes(_: list[int]) -> Annotations:
        events, markers = group("events"), group("markers")
        values: list[list[Any]] = [list(map(kind, events[name])) for name, kind in (_EVENT | _OFFSET).items()]
        found = [Event(*(row if row[0] == "offset" else row[: len(_EVENT)])) for row in zip(*values, strict=True)]
        return Annotations(found, list(zip(map(int, markers["sample"]), map(str, markers["label"]), strict=True)))

    return Contents(tracks, blocks, notes, meta=dict(json.loads(fields["meta"])))
