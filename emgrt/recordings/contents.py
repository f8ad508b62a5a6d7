"""What each format tells of a file, before any long read."""

import contextlib
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from emgrt.core.events import Event
from emgrt.errors import EmgrtError, FormatError
from emgrt.recordings import limits
from emgrt.recordings.recording import NO_RAILS, Change, Floats, Rails, Streams, no_stream

Block = NDArray[Any]  # Samples x channels, of real numbers.
Blocks = Iterator[Block]

_BLOCK_VALUES = 1 << 18
_DAMAGE = (
    *(ArithmeticError, AttributeError, EOFError, LookupError, MemoryError, RuntimeError, SyntaxError, TypeError),
    *(AssertionError, ValueError, OSError, struct.error, zlib.error, msgspec.DecodeError),
)


@dataclass(frozen=True, eq=False)
class Track:
    """One channel of a file. `is_muscle` is None where the file does not say. `length` may be an estimate.

    `why` is the reason for `is_muscle`, if its name and unit are not. A column of labels is read only if asked for.
    """

    name: str
    rate: float | None
    length: int
    unit: str = ""
    rails: Rails = NO_RAILS
    is_muscle: bool | None = None
    start_time: float | None = None
    device: str = ""
    rate_origin: str = "the file's header"
    why: str = ""
    is_labels: bool = False


class Annotations(NamedTuple):
    """Events count in samples. Markers count in `marker_rate` from the first sample, or in samples if that is None."""

    events: Sequence[Event] = ()
    markers: Sequence[tuple[float, str]] = ()
    marker_rate: float | None = None


@dataclass(frozen=True, eq=False)
class Contents:
    """The functions take the chosen tracks' positions. Each call opens the file anew, so nothing needs closing."""

    tracks: list[Track]
    blocks: Callable[[list[int]], Blocks]
    notes: Callable[[list[int]], Annotations] = lambda _: Annotations()
    changes: Callable[[], list[Change]] = list
    meta: dict[str, str] = field(default_factory=dict)
    unclear_rate: str | None = None  # Why its times give no rate, if it has any.
    is_device_bound: bool = False  # Whether channels of different devices lack a common first sample.
    program: str = ""  # What the file was taken for,
    evidence: str = "its first bytes"  # and by what.
    remarks: Sequence[str] = ()  # How it was read, for `emgrt info`.
    parts: Mapping[str, Callable[[], "Contents"]] = field(default_factory=dict)  # Its variables or sheets.
    is_undecided: bool = False
    streams: Streams = no_stream


def undecided(parts: Mapping[str, Callable[[], Contents]]) -> Contents:
    """For a file whose part the user has to choose."""
    return Contents([], lambda _: iter(()), parts=parts, is_undecided=True)


@contextlib.contextmanager
def damage(what: str) -> Iterator[None]:
    """Turn whatever a parser raises on bad content into one clear error."""
    try:
        yield
    except EmgrtError:
        raise
    except _DAMAGE as error:
        if isinstance(error, OSError) and error.filename:
            raise
        cause = f"{type(error).__name__}: {str(error)[:200]}"
        raise FormatError(f"{what} is damaged ({cause}). Copy or export it again.") from None


def block_rows(width: int) -> int:
    return max(1, _BLOCK_VALUES // max(1, width))


def cut(signal: Block) -> Blocks:
    step = block_rows(signal.shape[1])
    return (signal[start : start + step] for start in range(0, len(signal), step))


def lost(rows: int, width: int) -> Blocks:
    return cut(np.broadcast_to(np.float32("nan"), (rows, width)))


def side_by_side(columns: Sequence[Block]) -> Floats:
    """Channels that end early are lost from there on."""
    block = np.full((max(map(len, columns)), len(columns)), np.nan)
    for index, column in enumerate(columns):
        block[: len(column), index] = column
    return block


def with_gaps(pieces: Iterable[tuple[Block, Block]]) -> Blocks:
    """Take blocks, each with the number of samples lost before each of its rows, and put NaN in their place."""
    total = 0.0
    for block, before in pieces:
        width, missing = block.shape[1], before.sum()
        limits.check_lost(total := total + missing * width)
        if not missing:
            yield block
        elif missing <= block_rows(width):
            spread = np.full((len(block) + int(missing), width), np.nan)
            spread[np.arange(len(block)) + np.cumsum(before).astype(int)] = block
            yield spread
        else:
            rows = np.flatnonzero(before)
            yield block[: rows[0]]
            for row, part in zip(rows, np.split(block, rows)[1:], strict=True):
                yield from lost(int(before[row]), width)
                yield part
