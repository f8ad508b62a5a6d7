"""What a user should hear before trusting the activations of a recording."""

from collections.abc import Iterator, Sequence

import numpy as np

from emgrt.core.quality import REPEATS_CURE, repeats
from emgrt.core.settings import DetectSettings
from emgrt.recordings.opened import Opened

_SEARCHED = 60_000  # Samples


def doubts(source: Opened, settings: DetectSettings, others: Sequence[str] | None = ()) -> Iterator[str]:
    """`others` are the file's channels that were not read, or None if those are not known."""
    muscles = {name: column for column, name in enumerate(source.names) if not source.aux[column]}
    if others is not None and (unknown := settings.unknown_muscle([*muscles, *others])):
        yield unknown
    if settings.band == "off":
        return
    blocks, count = [np.empty((0, len(source.names)))], 0
    for block in source.blocks():
        blocks.append(block[: _SEARCHED - count])
        if (count := count + len(block)) >= _SEARCHED:
            break
    start = np.concatenate(blocks)
    if held := {name: times for name, column in muscles.items() if (times := repeats(start[:, column]) or 1) > 1}:
        yield f"Each reading of {', '.join(held)} is repeated about {max(held.values()):.0f} times. {REPEATS_CURE}"
