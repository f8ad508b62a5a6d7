"""NumPy's .npy, and any other bare matrix."""

import logging
import math
import tokenize
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from emgrt.errors import FormatError
from emgrt.recordings import limits
from emgrt.recordings.contents import Blocks, Contents, Track, block_rows, with_gaps
from emgrt.recordings.kinds import StreamedFormat
from emgrt.recordings.tables import columns

log = logging.getLogger(__name__)


def matches(head: bytes) -> bool:
    return head.startswith(b"\x93NUMPY")


def contents(path: Path) -> Contents:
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

    return matrix_contents((rows, width), blocks, None)


def check(shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    if dtype.kind not in "iuf" or len(shape) not in (1, 2) or min(shape) < 1:
        raise FormatError(f"It holds {str(dtype)[:80]} of shape {shape}. Save real numbers, samples x channels.")


def is_lying(shape: tuple[int, ...]) -> bool:
    """Whether it is channels x samples."""
    if answer := shape[1] > max(shape[0], 64):
        log.warning("The array is %d x %d, so each row is taken for a channel.", *shape)
    return answer


def matrix_contents(shape: tuple[int, int], blocks: Callable[[], Blocks], rate: float | None) -> Contents:
    """A column of time or of an index is no channel here either."""
    limits.check_columns(shape[1])
    with np.errstate(all="ignore"):
        found = columns.sort(next(blocks()).astype(float), [("", "")] * shape[1], frozenset(), frozenset())
    tracks = [Track("", rate or found.rate, shape[0]) for _ in found.channels]

    def chosen_blocks(chosen: list[int]) -> Blocks:
        wanted, gaps = [found.channels[position] for position in chosen], found.gaps()
        if gaps is None:
            return (block[:, wanted] for block in blocks())
        pieces = (block.astype(float) for block in blocks())
        return with_gaps((block[:, wanted], gaps.lost_before(block[:, found.pacer])) for block in pieces)

    return Contents(tracks, chosen_blocks, unclear_rate=found.unclear_rate)


FORMAT = StreamedFormat(matches, contents)
