"""MATLAB's level 5 files: emgrt's export, or any with one matrix."""

import math
import pickle
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

from emgrt.errors import FormatError
from emgrt.recordings import limits
from emgrt.recordings.contents import Contents, cut
from emgrt.recordings.formats import fields, npy
from emgrt.recordings.kinds import StreamedFormat
from emgrt.recordings.opened import Opened

_NUMERIC = ("double", "single", "int", "uint")
_RATES = ("rate", "fs", "srate", "samplerate", "sample_rate", "samplingrate", "sampling_rate")
_LOADER = """
import pickle, sys, scipy.io
path, names = pickle.load(sys.stdin.buffer)
pickle.dump(scipy.io.loadmat(path, appendmat=False, variable_names=names), sys.stdout.buffer)
"""
_MAX_BYTES = (1 << 31) - 1024


def matches(head: bytes) -> bool:
    return head.startswith(b"MATLAB ") and head[126:128] in (b"IM", b"MI")


def contents(path: Path) -> Contents:
    from scipy import io

    with path.open("rb") as file:
        if file.read(10) == b"MATLAB 7.3":
            raise FormatError("It is a MATLAB file of version 7.3. Save it again with the option -v7.")
    try:
        listed = io.whosmat(str(path), appendmat=False)
    except io.matlab.MatReadError as error:
        raise ValueError(error) from None
    values = sum(math.prod(shape) for _, shape, _ in listed)
    limits.check_declared(values, path.stat().st_size * limits.MAX_INFLATION)
    limits.check_loaded(values)
    if any(name == "emgrt_version" for name, _, _ in listed):
        return _own(_load(path, [name for name, _, _ in listed]))
    sizes = {name: math.prod(shape) for name, shape, kind in listed if kind.startswith(_NUMERIC)}
    matrices = [name for name, size in sizes.items() if size > 1]
    if len(matrices) != 1:
        found = ", ".join(map(repr, matrices[:10])) or "none"
        raise FormatError(f"It needs one matrix of samples, and has: {found}. Save that alone, with its rate as `fs`.")
    loaded = _load(path, list(sizes))
    rate = next((float(loaded[name].item()) for name in sizes if name.lower() in _RATES and sizes[name] == 1), None)
    matrix = loaded[matrices[0]]
    npy.check(matrix.shape, matrix.dtype)
    matrix = matrix.T if npy.is_lying(matrix.shape) else matrix
    return npy.matrix_contents(matrix.shape, lambda: cut(matrix), rate)


def _load(path: Path, names: list[str]) -> dict[str, Any]:
    """SciPy's reader can crash on a damaged file, so it gets a process of its own."""
    command = [sys.executable, "-P", "-c", _LOADER]
    child = subprocess.run(command, input=pickle.dumps((str(path), names)), capture_output=True)
    if child.returncode:
        raise FormatError("This MATLAB file is damaged. Copy or save it again.")
    loaded: dict[str, Any] = pickle.loads(child.stdout)
    return loaded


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
    variables: dict[str, Any] = {"signal": recording.signal} | fields.describe(Opened.of(recording))
    for group in (variables["events"], variables["markers"]):  # MATLAB's integers round whatever they touch.
        group.update({name: column.astype(float) for name, column in group.items() if column.dtype == np.int64})
    io.savemat(str(path), variables, appendmat=False, oned_as="column")


FORMAT = StreamedFormat(matches, contents, write)
