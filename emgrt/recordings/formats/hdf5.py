"""HDF5: emgrt's export, or a file of OpenSignals."""

import io
import itertools
from pathlib import Path
from typing import Any

import numpy as np

from emgrt.errors import FormatError, import_extra
from emgrt.recordings.contents import Blocks, Contents, block_rows
from emgrt.recordings.formats import fields, opensignals
from emgrt.recordings.formats.datasets import checked
from emgrt.recordings.kinds import StreamedFormat
from emgrt.recordings.opened import Opened


def matches(head: bytes) -> bool:
    return head.startswith(b"\x89HDF\r\n\x1a\n")


def contents(path: Path) -> Contents:
    h5py = import_extra("h5py", "files")

    def blocks(chosen: list[int]) -> Blocks:
        with h5py.File(path, "r") as file:
            signal = file["signal"]
            step = block_rows(signal.shape[1])
            for start in range(0, len(signal), step):
                yield signal[start : start + step][:, chosen]

    def group(name: str) -> dict[str, Any]:
        with h5py.File(path, "r") as file:
            return {key: _array(file, f"{name}/{key}") for key in file[name]}

    with h5py.File(path, "r") as file:
        if "emgrt_version" in file.attrs:
            arrays = {name: _array(file, name) for name in ("names", "units", "aux", "rails")}
            return fields.contents(dict(file.attrs) | arrays, checked(file, "signal").shape, blocks, group)
        if not all(isinstance(item, h5py.Group) and "channels" in item.attrs for item in file.values()):
            raise FormatError("This HDF5 file is neither from emgrt nor from OpenSignals. Export it as CSV or .npy.")
        return opensignals.hdf5_contents(path, file)


def _array(file: Any, name: str) -> Any:
    dataset = checked(file, name)
    return dataset.asstr()[()] if dataset.dtype.kind in "OS" else dataset[()]


def write(source: Opened, path: Path) -> None:
    h5py = import_extra("h5py", "files")
    blocks, width = source.blocks(), len(source.names)
    first = next(blocks)
    chunk = (min(len(first), max(1, block_rows(width) // 8)), width)
    with _Forgiving(path, "w+") as raw:
        with h5py.File(raw, "w") as file:
            signal = file.create_dataset("signal", (0, width), first.dtype, maxshape=(None, width), chunks=chunk)
            for block in itertools.takewhile(lambda _: not raw.error, itertools.chain([first], blocks)):
                signal.resize(len(signal) + len(block), axis=0)
                signal[-len(block) :] = block
            if not raw.error:
                _store(file, fields.describe(source), h5py.string_dtype())
        if raw.error:
            raise raw.error


class _Forgiving(io.FileIO):
    """Keeps a failed write from the HDF5 library, which crashes on one."""

    error: OSError | None = None

    def write(self, data: Any, /) -> int:
        left = memoryview(data).cast("B")
        try:
            while left and not self.error:
                left = left[super().write(left) :]
        except OSError as error:
            self.error = error
        return len(data)

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = error
            return 0


def _store(group: Any, values: dict[str, Any], text_type: Any) -> None:
    for name, value in values.items():
        if isinstance(value, dict):
            _store(group.create_group(name), value, text_type)
        elif isinstance(value, np.ndarray):
            group.create_dataset(name, data=value, dtype=text_type if value.dtype == object else value.dtype)
        else:
            group.attrs[name] = value


FORMAT = StreamedFormat(matches, contents, write, program="emgrt's HDF5 export")
