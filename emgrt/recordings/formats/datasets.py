"""An HDF5 dataset can declare any size, or point into another file."""

import math
from typing import Any

from emgrt.errors import FormatError
from emgrt.recordings import limits

_MAX_CHUNK = 1 << 28


def checked(file: Any, name: str) -> Any:
    """Return the dataset, which has a row for each sample."""
    dataset = check(file, file[name])
    limits.check_columns(dataset.size // max(1, len(dataset)))
    return dataset


def check(file: Any, dataset: Any) -> Any:
    """Return the dataset, if the file itself holds it."""
    if dataset.file != file or dataset.is_virtual or dataset.external:
        raise FormatError(f"Its dataset {dataset.name} lies in another file. Export it as one file.")
    stored = min(dataset.id.get_storage_size(), file.id.get_filesize())
    limits.check_declared(dataset.nbytes, stored * (limits.MAX_INFLATION if dataset.compression else 1))
    if dataset.chunks:
        limits.check_declared(dataset.dtype.itemsize * math.prod(dataset.chunks), _MAX_CHUNK)
    return dataset
