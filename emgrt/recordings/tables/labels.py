"""Turns columns of labels and of trigger codes into markers."""

import math
import re

import numpy as np

from emgrt.recordings.recording import Floats
from emgrt.recordings.sheets import number

_PULSED = re.compile(r"(marker|event)s?( \d+)?", re.IGNORECASE)


class Codes:
    """Follows a column of numbers. Each change is a marker, except to `idle` if that is given."""

    def __init__(self, idle: tuple[float, ...] = (), last: float = math.nan) -> None:
        self._idle, self._last = idle, last

    def changes(self, values: Floats) -> list[tuple[int, str]]:
        known = np.flatnonzero(np.isfinite(values))
        rows = known[np.diff(values[known], prepend=self._last) != 0]
        self._last = values[known[-1]] if len(known) else self._last
        return [(row, f"{values[row]:.12g}") for row in rows[~np.isin(values[rows], self._idle)].tolist()]


class Words:
    """Collects the text of a table's marker columns. A label that fills its column marks only where it changes."""

    def __init__(self, headings: list[tuple[str, str]]) -> None:
        self._pulsed = {column for column, (name, _) in enumerate(headings) if _PULSED.fullmatch(name)}
        self._latest: dict[int, tuple[int, str]] = {}
        self._repeated: set[tuple[int, str]] = set()
        self._found: list[tuple[float, int, str]] = []

    def add(self, row: int, sample: float, column: int, label: str) -> None:
        if self._latest.get(column) == (row - 1, label):
            self._repeated.add((column, label))
        else:
            self._found.append((sample, column, label))
        self._latest[column] = (row, label)

    def markers(self) -> list[tuple[float, str]]:
        """NaN down a column stands for an empty cell, and so does 0 between events."""
        fillers = {
            (column, label)
            for column, label in self._repeated
            if (value := number(label)) is not None and (math.isnan(value) or (not value and column in self._pulsed))
        }
        return [(sample, label) for sample, column, label in self._found if (column, label) not in fillers]
