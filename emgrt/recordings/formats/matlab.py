"""MATLAB's files of levels 4 and 5 and of version 7.3: emgrt's export, or any workspace."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from emgrt.errors import FormatError
from emgrt.recordings import isolated
from emgrt.recordings.contents import Contents, cut
from emgrt.recordings.formats import fields, variables, workspace
from emgrt.recordings.kinds import StreamedFormat
from emgrt.recordings.opened import Opened

_MAX_BYTES = (1 << 31) - 1024
# It has no signature, and starts with its first variable's type, shape and name.
_LEVEL_4 = re.compile(rb"[\0-\x33]\0{3}.{8}\0{4}(?P<size>.)\0{3}(?P<name>[A-Za-z]\w{0,62}\0)", re.DOTALL)


def matches(head: bytes) -> bool:
    if level_4 := _LEVEL_4.match(head):
        return level_4["size"][0] == len(level_4["name"])
    return head.startswith(b"MATLAB ") and head[126:128] in (b"IM", b"MI")


def contents(path: Path, rate: float | None) -> Contents:
    with path.open("rb") as file:
        is_hdf5 = file.read(10) == b"MATLAB 7.3"
    if is_hdf5:
        return variables.contents(path, workspace.of_hdf5(path), rate)
    # SciPy's reader can crash on a damaged file.
    loaded = isolated.run(workspace.of_level_5, path, "This MATLAB file is damaged. Copy or save it again.")
    if "emgrt_version" in loaded:
        return replace(_own(loaded), program="emgrt's MATLAB export")
    return variables.contents(path, loaded, rate)


def _own(loaded: dict[str, Any]) -> Contents:
    signal = loaded["signal"]
    values = {name: loaded[name].item() for name in ("emgrt_version", "rate", "start_time", "meta")}
    values |= {name: _list(loaded[name]) for name in ("names", "units", "aux", "rails")}

    def group(name: str) -> dict[str, Any]:
        return {key: _list(loaded[name][key].item()) for key in loaded[name].dtype.names}

    return fields.contents(values, signal.shape, lambda chosen: (block[:, chosen] for block in cut(signal)), group)


def _list(array: Any) -> list[Any]:
    return ["".join(cell) for cell in array.ravel()] if array.dtype == object else list(array.ravel())


def write(source: Opened, path: Path) -> None:
    from scipy import io

    if 8 * source.length * len(source.names) > _MAX_BYTES:
        raise FormatError("The signal is over MATLAB's limit of 2 GB. Export it as HDF5, which h5read opens.")
    recording = source.load()
    saved: dict[str, Any] = {"signal": recording.signal} | fields.describe(Opened.of(recording))
    for group in (saved["events"], saved["markers"]):  # MATLAB's integers round whatever they touch.
        group.update({name: column.astype(float) for name, column in group.items() if column.dtype == np.int64})
    io.savemat(str(path), saved, appendmat=False, oned_as="column")


FORMAT = StreamedFormat(matches, write=write, program="MATLAB", table=contents)
