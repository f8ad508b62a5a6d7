"""Lines of numbers: what a line looks like, and the samples in a stream of them."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from firmware_bridge.device import Run

MODULUS = 256  # Only a counter's low 8 bits are used, so it may wrap at any multiple of this, or never.

_COUNTER_LABELS = (b"n", b"seq", b"nseq", b"count", b"counter", b"index")
_MAX_LINE = 4096
_LINE_ENDS = re.compile(rb"[\r\n]+")
_LABEL = (
    rb"[A-Za-z_\x80-\xff][\w\x80-\xff]{0,40}(?:[ .-][\w\x80-\xff]{1,20}){0,3}(?: ?\([^()]{1,9}\)| ?\[[^][]{1,9}\])?"
)
_FIELD = re.compile(
    rb'(?:"?(' + _LABEL + rb')"? ?[:=][ \t]*)?'
    rb"([-+]?(?:(?:\d+\.?\d*+|\.\d+)(?:[eE][-+]?\d+)?|(?i:nan|inf|ovf)))"
    rb"(?: ?([mu]?V)\b(?! ?[:=]))?"
    rb"(?:[ \t]*[,;|][ \t]*|[ \t]+|\Z)"
)
_DECIMAL_COMMAS = re.compile(rb"[^,.;\t]*+(?:(?<=\d),\d[^,.;\t]*+)?(?:[;\t][^,.;\t]++(?:(?<=\d),\d[^,.;\t]*+)?)+")
_WORD = re.compile(rb"[A-Za-z]{3}")

Shape = tuple[tuple[bytes, bytes], ...]  # Each field's label and unit, which may be empty.


def parse(line: bytes) -> tuple[Shape, list[float]] | None:
    """Return None unless the line is wholly fields."""
    line = line.strip(b" \t>[]{}(),;|")
    if b"," in line and _DECIMAL_COMMAS.fullmatch(line):
        line = line.replace(b",", b".")
    shape, values, at = [], [], 0
    while at < len(line):
        if not (field := _FIELD.match(line, at)):
            return None
        label, number, unit = field.groups(b"")
        shape.append((label, unit))
        values.append(math.nan if number[-1:].isalpha() else float(number))
        at = field.end()
    return (tuple(shape), values) if values else None


class LineSplitter:
    """Takes any split of the bytes and any line ends. An endless line is cut short, and then parses as nothing."""

    def __init__(self, starts_midline: bool = False) -> None:
        self._pending = b"?" if starts_midline else b""

    def interrupt(self) -> None:
        """A line that has begun will not be finished by what comes next."""
        self._pending = b"?" if self._pending else b""

    def feed(self, data: bytes) -> list[bytes]:
        *lines, pending = _LINE_ENDS.split(self._pending + data)
        self._pending = pending[: _MAX_LINE + 1]
        return [line if len(line) <= _MAX_LINE else b"?" for line in lines if line.strip()]


@dataclass(frozen=True)
class LineLayout:
    shape: Shape
    counter: int | None  # A field's index.

    @classmethod
    def of(cls, shapes: Iterable[Shape], counter: int | None = None) -> "LineLayout":
        """Take the commonest shape. `counter` is a field's position from 1, 0 for none, or None to go by labels."""
        shape = Counter(shapes).most_common(1)[0][0]
        if counter is not None:
            return cls(shape, counter - 1 if counter else None)
        labelled = (index for index, (label, _) in enumerate(shape) if label.lower() in _COUNTER_LABELS)
        return cls(shape, next(labelled, None) if len(shape) > 1 else None)

    @property
    def signals(self) -> list[int]:
        """The fields that are channels 1, 2 and so on."""
        return [index for index in range(len(self.shape)) if index != self.counter]


class LineDecoder:
    """Counts what it lost: by the counter if there is one, and else by the damaged lines.

    `columns` picks from the fields, and a sample is `value * scale + offset`.
    """

    def __init__(self, layout: LineLayout, columns: Sequence[int], scale: float = 1, offset: float = 0) -> None:
        self._shape, self._counter = layout.shape, layout.counter
        self._columns, self._scale, self._offset = columns, scale, offset
        self._has_begun = False
        self._lost = 0
        self._expected: int | None = None
        self._suspect: tuple[int, list[float]] | None = None

    def feed(self, lines: list[bytes]) -> list[Run]:
        runs: list[tuple[int, list[list[float]]]] = []
        for line in lines:
            for values in self._accept(line):
                if self._lost or not runs:
                    runs.append((self._lost, []))
                runs[-1][1].append([values[column] * self._scale + self._offset for column in self._columns])
                self._lost, self._has_begun = 0, True
        with np.errstate(over="ignore"):
            return [(lost, np.array(rows, np.float32), []) for lost, rows in runs]

    def _accept(self, line: bytes) -> list[list[float]]:
        """Return the rows that this line settles."""
        shape, values = parse(line) or ((), [])
        if shape != self._shape:
            if self._counter is None and self._has_begun and not self._is_message(line):
                self._lost += max(1, math.ceil(len(values) / len(self._shape)))  # Lines may have run together.
            return []
        if self._counter is None:
            return [values]
        if not values[self._counter].is_integer():
            return []
        number = int(values[self._counter]) % MODULUS
        suspect, self._suspect = self._suspect, None
        rows = [values]
        if self._expected not in (None, number):
            # Text has no checksum, so a jump counts only once the next line confirms it.
            if suspect is None or (suspect[0] + 1) % MODULUS != number:
                self._suspect = number, values
                return []
            self._lost, rows = (suspect[0] - (self._expected or 0)) % MODULUS, [suspect[1], values]
        self._expected = (number + 1) % MODULUS
        return rows

    def _is_message(self, line: bytes) -> bool:
        """Words between the samples, such as "Battery low", take no sample's place."""
        has_label = any(label and label in line for label, _ in self._shape)
        return not has_label and line.isascii() and _WORD.search(line) is not None
