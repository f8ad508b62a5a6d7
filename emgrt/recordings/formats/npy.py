"""NumPy's .npy, and any other bare matrix."""

import logging
import math
import tokenize
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from emgrt.errors import FormatError
from emgrt.recordings import limits
from emgrt.recordings.contents import Blocks, Contents, block_rows
from emgrt.recordings.kinds import StreamedFormat
from emgrt.recordings.tables.dialect import Dialect
from emgrt.recordings.tables.header import Header
from emgrt.recordings.tables.layout import TableLayout
from emgrt.recordings.tables.rows import Rows
from emgrt.recordings.tables.table import Table

log = logging.getLogger(__name__)


def matches(head: bytes) -> bool:
    return head.startswith(b"\x93NUMPY")


def contents(path: Path, rate: float | None) -> Contents:
    with path.open("rb") as file:
        is_first = np.lib.format.read_magic(file) == (1, 0)
        read_header = np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
        try:
            shape, by_column, dtype = read_header(file)
        except tokenize.TokenError as error:
            raise ValueError(error) from None
        offset = file.tell()
    check(shape, dtype)
    limits.check_declared(math.prod(shape) * dtype.itemsize, path.stat().st_size - offset)
    rows, width = (*shape, 1)[:2]
    if is_lying((rows, width)):
        rows, width, by_column = width, rows, not by_column
    limits.check_columns(width)

    def blocks() -> Blocks:
        with path.open("rb") as file:

            def values(first: int, count: int) -> Any:
                file.seek(offset + first * dtype.itemsize)
                return np.frombuffer(file.read(count * dtype.itemsize), dtype, count)

            for start in range(0, rows, block_rows(width)):
                count = min(block_rows(width), rows - start)
                if by_column:
                    yield np.column_stack([values(column * rows + start, count) for column in range(width)])
                else:
                    yield values(start * width, count * width).reshape(count, width)

    return matrix_contents(path, (rows, width), blocks, Header("NumPy array", "its first bytes"), rate)


def check(shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    if dtype.kind not in "iuf" or len(shape) not in (1, 2) or min(shape) < 1:
        raise FormatError(f"It holds {str(dtype)[:80]} of shape {shape}. Save real numbers, samples x channels.")


def is_lying(shape: tuple[int, ...]) -> bool:
    """Whether it is channels x samples."""
    if answer := shape[1] > max(shape[0], 64):
        log.warning("The array is %d x %d, so each row is taken for a channel.", *shape)
    return answer


def matrix_contents(
    path: Path, shape: tuple[int, int], blocks: Callable[[], Blocks], header: Header, rate: float | None
) -> Contents:
    """A column of time, of an index or of labels is no channel here either. `rate` is the user's."""
    limits.check_columns(shape[1])
    headings = header.headings or [("", "")] * shape[1]
    layout = TableLayout(Dialect(None), 0, shape[1], headings=headings, stated_rate=header.rate)

    def rows() -> Iterator[Rows]:
        return (Rows(block if block.dtype.kind == "f" else block.astype(float), [], 0) for block in blocks())

    with np.errstate(invalid="ignore"):
        first = Rows(next(blocks()).astype(float), [], 0)
    return Table(path, rows, first, shape[0], layout, header, rate).contents()


FORMAT = StreamedFormat(matches, table=contents)
