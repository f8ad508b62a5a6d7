"""Plain tables: a row per sample, a column per channel, and perhaps a header, a time column and markers."""

import itertools
import logging
import math
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from emgrt.errors import FormatError
from emgrt.recordings import units
from emgrt.recordings.contents import Annotations, Block, Blocks, Contents, Track, with_gaps
from emgrt.recordings.kinds import StreamedFormat
from emgrt.recordings.opened import Opened
from emgrt.recordings.tables import columns, layout, lines, preamble, rows
from emgrt.text import printable, spreadsheet_safe

log = logging.getLogger(__name__)

_MARKER_COLUMNS = 8


def contents(path: Path, rate: float | None) -> Contents:
    """With a `rate` of the user's, the time column need not be in order."""
    return _Table(path, trusts_time=rate is None).contents()


class _Table:
    def __init__(self, path: Path, trusts_time: bool) -> None:
        self._path, self._trusts_time = path, trusts_time
        start = lines.head(path)
        self._layout = shape = layout.find(start.lines)
        first = next(rows.parse([start], shape), None)
        if first is None:
            raise FormatError("It holds no samples.")
        self._whole = [first] if start.is_last else None
        values = first.values[~np.isnan(first.values).all(axis=1)] if first.empty else first.values
        groups = columns.groups(values, shape.headings, shape.clocks, shape.words)
        self._why_no_rate = groups[0].unclear_rate
        self._channels = sorted(((column, g) for g in groups for column in g.channels), key=lambda pair: pair[0])
        self._length = lines.estimated_rows(path, start, len(first.values))
        self._markers: dict[int | None, list[tuple[float, str]]] = {}  # By the column that keeps their time.

    def contents(self) -> Contents:
        headings = self._layout.headings
        if words := [repr(headings[c][0][:80] or c + 1) for c in sorted(self._layout.words - self._layout.markers)]:
            log.warning("%s: Columns of text are left out: %s.", self._path, ", ".join(words))
        tracks = [self._track(column, group) for column, group in self._channels]
        return Contents(tracks, self._blocks, self._notes, unclear_rate=self._why_no_rate)

    def _track(self, column: int, group: columns.Columns) -> Track:
        (name, unit), rate = self._layout.headings[column], group.rate or self._layout.stated_rate
        # People name columns freely, so only a unit shows that one is no muscle.
        return Track(name, rate, self._length, unit, is_muscle=units.is_muscle("", unit), start_time=group.start_time)

    def _blocks(self, chosen: list[int]) -> Blocks:
        wanted = [self._channels[position][0] for position in chosen]
        return with_gaps(self._pieces(self._channels[chosen[0]][1], wanted))

    def _notes(self, chosen: list[int]) -> Annotations:
        group = self._channels[chosen[0]][1]
        if group.pacer not in self._markers:
            for _piece in self._pieces(group, []):
                pass
        return Annotations(markers=self._markers[group.pacer])

    def _pieces(self, group: columns.Columns, wanted: list[int]) -> Iterator[tuple[Block, Block]]:
        pacer, gaps = group.pacer, group.gaps()
        markers: list[tuple[float, str]] = []
        latest: dict[int, tuple[int, str]] = {}
        count = row_count = missing = empty = 0
        for values, words, more_empty in self._whole or rows.parse(lines.stretches(self._path), self._layout):
            # Where a column keeps time, an empty row is a spacer.
            kept = ~np.isnan(values).all(axis=1) if gaps else np.ones(len(values), bool)
            if group.is_padded and pacer is not None:
                kept = columns.is_filled(values[:, [pacer, *group.channels]])
                kept[:1] |= row_count == 0
            values = values if kept.all() else values[kept]
            lost = gaps.lost_before(values[:, pacer]) if gaps else np.zeros(len(values))
            if gaps and gaps.went_back and group.is_time and self._trusts_time:
                raise FormatError(
                    "Its time goes back from {:.10g} to {:.10g}. ".format(*gaps.went_back)
                    + "Split it there, or give --rate to take the rows as they come."
                )
            samples = count + np.append(0, np.arange(len(values)) + np.cumsum(lost))[np.cumsum(kept)] if words else []
            for row, column, label in words:
                # A label that fills its column marks only where it changes.
                if latest.get(column) != (row_count + row - 1, label):
                    markers.append((float(samples[row]), label))
                latest[column] = (row_count + row, label)
            yield values[:, wanted], lost
            count, row_count = count + len(values) + int(lost.sum()), row_count + len(kept)
            missing, empty = missing + int(lost.sum()), empty + more_empty
        if pacer not in self._markers:
            self._tell(missing, 0 if gaps else empty)
        self._markers[pacer] = markers

    def _tell(self, missing: int, empty: int) -> None:
        if missing:
            log.warning("%s: Its time or index column skips %d rows, which count as lost.", self._path, missing)
        if empty:
            log.warning("%s: %d empty rows count as lost samples. Delete any that are spacers.", self._path, empty)


def write(source: Opened, path: Path, separator: str) -> None:
    labels: dict[int, list[str]] = defaultdict(list)
    for sample, label in source.markers:
        labels[sample].append(spreadsheet_safe(printable(label).strip()))
    extra = min(_MARKER_COLUMNS, max(map(len, labels.values()), default=0))
    names = ["time (s)", *map(_heading, source.names, source.units)]
    names += ["marker", *(f"marker {n + 1}" for n in range(1, extra))][:extra]
    decimals = next((n for n in range(9) if math.isclose(10**n / source.rate % 1, 0, abs_tol=1e-9)), 9)
    # Excel takes a file for UTF-8 only if it has a BOM.
    is_ascii = "".join(itertools.chain(names, *labels.values())).isascii()
    with path.open("w", encoding="ascii" if is_ascii else "utf-8-sig", newline="") as file:
        file.write(_line(names, separator) + "\n")
        first = 0
        blocks, following = itertools.tee(source.blocks())
        next(following)
        for block in blocks:
            if next(following, None) is None:  # A marker that came after the last sample goes on the last row.
                late = sorted(sample for sample in labels if sample >= first + len(block))
                labels[first + len(block) - 1] += [label for sample in late for label in labels[sample]]
            cells = np.where(np.isfinite(block), block.astype(str), "").tolist()
            for sample, row in enumerate(cells, first):
                file.write(separator.join([f"{sample / source.rate:.{decimals}f}", *row]))
                if here := labels.get(sample):
                    here = [*here[: extra - 1], "; ".join(here[extra - 1 :]), *[""] * extra][:extra]
                file.write(f"{separator}{_line(here, separator)}\n" if here else f"{separator * extra}\n")
            first += len(block)


def _heading(name: str, unit: str) -> str:
    """Square brackets always hold the unit, so they also shield a name that looks like more than a name."""
    name = spreadsheet_safe(printable(name))
    if units.is_unit(unit):
        return f"{name} ({unit})"
    return f"{name} [{printable(unit)}]" if unit or preamble.split_heading(name)[1] else name


def _line(cells: list[str], separator: str) -> str:
    """Quote any separator, since a spreadsheet may be set to cut at another."""
    quoted = ('"{}"'.format(cell.replace('"', '""')) if set(cell) & set(',;"|') else cell for cell in cells)
    return separator.join(quoted)


CSV, TSV = (StreamedFormat(write=partial(write, separator=separator)) for separator in ",\t")
ANY_TEXT = StreamedFormat()
