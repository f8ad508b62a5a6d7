"""AcqKnowledge's `single` data connection: bare values, with no header, counter or checksum."""

import math
from collections.abc import Sequence

import numpy as np

from firmware_bridge.device import Run

DATA_TYPE = {"type": "double", "endian": "little"}  # Only doubles are known to arrive scaled.

_VALUE = np.dtype("<f8")


class ValueDecoder:
    """Takes any split of the bytes. `dividers` are in the order of the wire, and `columns` pick from them.

    A channel sends a value only when the base sample's number is a multiple of its divider. Rows come at the base
    rate over `step`, and a slower channel repeats its last value in between.
    """

    def __init__(self, dividers: Sequence[int], columns: Sequence[int], scale: float = 1.0) -> None:
        self.step = math.gcd(*dividers)
        is_sent = np.arange(0, math.lcm(*dividers), self.step)[:, None] % np.array(dividers) == 0
        # The pattern repeats. Within one cycle: how many values complete each row, and where each cell's value is.
        counts = np.cumsum(is_sent).reshape(is_sent.shape)
        self._ends = counts[:, -1]
        self._places = np.maximum.accumulate(np.where(is_sent, counts - 1, 0))[:, list(columns)]
        self._scale = scale
        self._pending = b""  # From the start of the current cycle.
        self._given = 0  # Rows of that cycle.

    def feed(self, data: bytes) -> list[Run]:
        data = self._pending + data
        values = np.frombuffer(data, _VALUE, len(data) // _VALUE.itemsize)
        cycle_rows, cycle_values = len(self._ends), int(self._ends[-1])
        cycles, left = divmod(len(values), cycle_values)
        further = int(self._ends.searchsorted(left, "right"))
        cycle, row = np.divmod(np.arange(self._given, cycles * cycle_rows + further), cycle_rows)
        self._pending, self._given = data[cycles * cycle_values * _VALUE.itemsize :], further
        if not len(row):
            return []
        with np.errstate(over="ignore", invalid="ignore"):
            samples = (values[self._places[row] + cycle_values * cycle[:, None]] * self._scale).astype(np.float32)
        return [(0, np.ascontiguousarray(samples), [])]
