"""The pauses of a recording that was stopped and started again."""

import logging
from collections.abc import Iterable, Iterator

import numpy as np

from emgrt.recordings.contents import Block, Blocks, with_gaps

log = logging.getLogger(__name__)

LONGEST, SHORTENED = 60, 1  # Seconds.


def samples(seconds: float | None, rate: float, before: str) -> int:
    """Return the gap that stands for a pause. Sessions hours apart would otherwise be nearly all gap."""
    if seconds is not None and -SHORTENED < seconds <= LONGEST:
        return max(0, round(seconds * rate))
    pause = "of unknown length" if seconds is None or seconds < 0 else f"of {seconds:.0f} s"
    log.warning(
        "The pause %s before %s becomes a gap of %d s, so later times are not the clock's.", pause, before, SHORTENED
    )
    return round(SHORTENED * rate)


def inserted(blocks: Iterable[Block], gaps: dict[int, int]) -> Blocks:
    """`gaps` are the samples to put before each of some rows."""

    def pieces() -> Iterator[tuple[Block, Block]]:
        first, rows = 0, np.array(list(gaps), int)
        for block in blocks:
            lost = np.zeros(len(block))
            for row in rows[(rows >= first) & (rows < first + len(block))].tolist():
                lost[row - first] = gaps[row]
            first += len(block)
            yield block, lost

    return with_gaps(pieces())
