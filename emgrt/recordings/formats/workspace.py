"""Loads a MATLAB workspace as plain values, each under its path, such as `trial(2).emg` or `Data{1}`."""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from emgrt.errors import FormatError, import_extra
from emgrt.recordings import limits
from emgrt.recordings.formats.datasets import check

Workspace = dict[str, Any]  # Each value is an array of real numbers, or a list of texts.

_DEEPEST, _MOST = 8, 100_000
_Found = Iterator[tuple[str, Any]]


def of_level_5(path: Path) -> Workspace:
    """emgrt's own export is returned as it is."""
    from scipy import io

    with contextlib.suppress(TypeError):  # It cannot list an object.
        values = sum(math.prod(shape) for _, shape, _ in io.whosmat(str(path), appendmat=False))
        limits.check_declared(values, path.stat().st_size * limits.MAX_INFLATION)
        limits.check_loaded(values)
    loaded: Workspace = io.loadmat(str(path), appendmat=False)
    if "emgrt_version" in loaded:
        return loaded
    return _gathered(each for name in loaded if not name.startswith("__") for each in _within(name, loaded[name], 0))


def of_hdf5(path: Path) -> Workspace:
    with import_extra("h5py", "files").File(path, "r") as file:
        stored = _Stored(file)
        return _gathered(each for name in file if name[0] != "#" for each in stored.within(name, file[name], 0))


def _gathered(found: _Found) -> Workspace:
    workspace = {}
    for count, (name, value) in enumerate(found):
        _check_count(count)
        if value is not None:
            workspace[name] = value
    return workspace


def _check_count(count: int) -> None:
    if count > _MOST:
        raise FormatError(f"It has over {_MOST} variables, fields and cells. Save the EMG alone.")


def _within(name: str, value: Any, depth: int) -> _Found:
    if type(value) is not np.ndarray or depth > _DEEPEST or not value.size:  # An object, or a sparse matrix.
        yield name, None
    elif value.dtype.names:
        for index, record in enumerate(value.ravel("F"), 1):
            for field in value.dtype.names:
                yield from _within(_field(name, index, value.size, field), record[field], depth + 1)
    elif value.dtype.kind == "O":
        cells = [list(_within(f"{name}{{{n}}}", cell, depth + 1)) for n, cell in enumerate(value.ravel("F"), 1)]
        yield from _cells(name, cells)
    elif value.dtype.kind == "U":
        yield name, [text.strip() for text in value.ravel().tolist()]
    else:
        yield name, value if value.dtype.kind in "iuf" else None


class _Stored:
    """HDF5 has MATLAB's dimensions in reverse. Its references may lead to one array many times, or in a circle."""

    def __init__(self, file: Any) -> None:
        self._file, self._items, self._values = file, 0, 0

    def within(self, name: str, item: Any, depth: int) -> _Found:
        self._items += 1
        _check_count(self._items)
        if depth > _DEEPEST or {"MATLAB_object_decode", "MATLAB_empty", "MATLAB_sparse"} & set(item.attrs):
            yield name, None
        elif hasattr(item, "keys"):
            for field, member in item.items():
                if hasattr(member, "keys") or "MATLAB_class" in member.attrs or member.dtype.kind != "O":
                    yield from self.within(f"{name}.{field}", member, depth + 1)
                    continue
                for n, each in enumerate(references := self._read(member).ravel(), 1):  # Of an array of structs.
                    yield from self.within(_field(name, n, len(references), field), self._file[each], depth + 1)
        elif item.dtype.kind == "O":
            cells = enumerate(self._read(item).ravel(), 1)
            yield from _cells(name, [list(self.within(f"{name}{{{n}}}", self._file[c], depth + 1)) for n, c in cells])
        elif item.attrs.get("MATLAB_class") in (b"char", "char"):
            rows = np.atleast_2d(self._read(item)).T.astype("<u2")
            yield name, [row.tobytes().decode("utf-16-le", "replace").strip(" \0") for row in rows]
        else:
            yield name, self._read(item).T if item.dtype.kind in "iuf" else None

    def _read(self, dataset: Any) -> Any:
        self._values += dataset.size
        limits.check_loaded(self._values)
        return np.asarray(check(self._file, dataset)[()])


def _field(name: str, index: int, count: int, field: str) -> str:
    return f"{name}({index}).{field}" if count > 1 else f"{name}.{field}"


def _cells(name: str, cells: list[list[tuple[str, Any]]]) -> _Found:
    """Cells of text are one list. A lone cell is only a wrapping."""
    values = [value for cell in cells for _, value in cell]
    if len(values) == len(cells) and all(value is None or isinstance(value, list) for value in values):
        yield name, [value[0] if value else "" for value in values] if any(values) else None
    else:
        for path, value in (each for cell in cells for each in cell):
            yield name + path[len(name) + 3 :] if len(cells) == 1 else path, value
