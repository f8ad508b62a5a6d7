"""Makes channels, gaps and markers of rows of numbers, whether they come from text, a sheet or a matrix."""

import itertools
import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from emgrt.recordings import units
from emgrt.recordings.contents import Annotations, Block, Blocks, Contents, Track, lost, with_gaps
from emgrt.recordings.tables import columns, groups, labels
from emgrt.recordings.tables.columns import Role
from emgrt.recordings.tables.groups import Group
from emgrt.recordings.tables.header import Header
from emgrt.recordings.tables.layout import TableLayout
from emgrt.recordings.tables.losses import Losses
from emgrt.recordings.tables.rows import Rows
from emgrt.recordings.tables.timekeeping import title

log = logging.getLogger(__name__)

_MUSCLES: dict[Role, tuple[bool, str]] = {
    "emg": (True, "the program's layout says so"),
    "other": (False, "the program's layout says so"),
    "steps": (False, "it keeps to a few whole numbers"),
    "sparse": (False, "it is empty but for a few cells"),
    "label": (False, "it holds labels, which become markers"),
}
_REMARKS: dict[Role, str] = {
    "time": "holds time",
    "rising": "only rises, as time does",
    "index": "numbers the rows",
    "counter": "counts the device's samples",
    "trigger": "gives markers",
}
_IDLE = (0, -1)  # Of a trigger.


class Table:
    """`first` are the first of `rows`, and `length` is about their number. `given` is the user's rate."""

    def __init__(
        self,
        path: Path,
        rows: Callable[[], Iterator[Rows]],
        first: Rows,
        length: int,
        layout: TableLayout,
        header: Header,
        given: float | None,
    ) -> None:
        self._path, self._rows, self._length = path, rows, length
        self._layout, self._header, self._given = layout, header, given
        values = first.values[~np.isnan(first.values).all(axis=1)] if first.empty else first.values
        stated: dict[int, Role] = {**header.roles, **dict.fromkeys(layout.words, "unused")}
        with np.errstate(all="ignore"):
            self._roles = columns.roles(values, layout.headings, layout.clocks, stated)
            self._groups = groups.find(values, layout, header, self._roles, given)
        self._channels = sorted(((c, g) for g in self._groups for c in g.channels), key=lambda pair: pair[0])
        self._markers: dict[Group, list[tuple[float, str]]] = {}

    def contents(self) -> Contents:
        layout, header, keeping = self._layout, self._header, self._groups[0].keeping if self._groups else None
        unread = sorted(c for c in layout.words - layout.markers if header.roles.get(c) != "unused")
        if words := [repr(layout.headings[column][0][:80] or column + 1) for column in unread]:
            log.warning("%s: Columns of text are left out: %s.", self._path, ", ".join(words))
        for column in (c for c, role in enumerate(self._roles) if role == "label" and not layout.headings[c][0]):
            log.warning("%s: Column %d is taken for labels, which become markers.", self._path, column + 1)
        for group in (group for group in self._groups if group.channels and not self._given):
            if (stated := header.rates.get(group.channels[0], layout.stated_rate)) and stated != group.keeping.rate:
                rates = (stated, group.keeping.origin, group.keeping.rate or 0)
                log.warning("%s states %g/s, but %s gives %g/s, which is taken. --rate settles it.", self._path, *rates)
        roles: dict[int, Role] = dict(enumerate(self._roles)) | dict.fromkeys(layout.markers, "trigger")
        return Contents(
            [self._track(column, group) for column, group in self._channels],
            self._blocks,
            self._notes,
            unclear_rate=keeping.unclear_rate if keeping else None,
            program=header.program,
            evidence=header.evidence,
            remarks=[f"Its {title(layout, c)} {_REMARKS[role]}." for c, role in roles.items() if role in _REMARKS],
        )

    def _track(self, column: int, group: Group) -> Track:
        (name, unit), keeping, role = self._layout.headings[column], group.keeping, self._roles[column]
        is_muscle, why = _MUSCLES.get(role) or units.judge(name, unit)
        start_time = keeping.stamps.start_time if keeping.stamps else None
        length = min(self._length, self._header.lengths.get(column, self._length))
        track = Track(name, keeping.rate, length, unit, is_muscle=is_muscle, start_time=start_time)
        is_labels = role == "label" and not self._header.keeps_labels
        return replace(track, rate_origin=keeping.origin, why=why, is_labels=is_labels)

    def _blocks(self, chosen: list[int]) -> Blocks:
        wanted = [self._channels[position][0] for position in chosen]
        return with_gaps(self._pieces(self._channels[chosen[0]][1], wanted))

    def _notes(self, chosen: list[int]) -> Annotations:
        group = self._channels[chosen[0]][1]
        if group not in self._markers:
            for _piece in self._pieces(group, group.channels):
                pass
        rate = group.keeping.rate or self._given or 0
        return Annotations(markers=[*self._markers[group], *((at * rate, label) for at, label in self._header.markers)])

    def _pieces(self, group: Group, wanted: list[int]) -> Iterator[tuple[Block, Block]]:
        losses, words = Losses(group.keeping, self._given), labels.Words(self._layout.headings)
        coded = {c: role for c, role in enumerate(self._roles) if role in ("label", "trigger")}
        codes = {column: labels.Codes(_IDLE if role == "trigger" else ()) for column, role in coded.items()}
        markers: list[tuple[float, str]] = []
        count, row_count, empty = 0.0, 0, 0
        end = (Rows(np.empty((0, self._layout.width)), [], 0), np.empty(0, bool))
        for (rows, kept), (ahead, _) in itertools.pairwise(itertools.chain(self._kept(group, wanted), [end])):
            values = rows.values if kept.all() else rows.values[kept]
            missing = losses.before(values, ahead.values[:0] if group.is_padded else ahead.values)
            samples = count + np.append(0, np.arange(len(values)) + np.cumsum(missing))
            if rows.words:
                of_row = samples[np.cumsum(kept)]
                for row, column, label in rows.words:
                    words.add(row_count + row, float(of_row[row]), column, label)
            for column, follower in codes.items():
                markers += [(float(samples[row + 1]), label) for row, label in follower.changes(values[:, column])]
            yield values[:, wanted], missing
            count, row_count, empty = count + len(values) + missing.sum(), row_count + len(kept), empty + rows.empty
        if group not in self._markers:
            for warning in losses.warnings():
                log.warning("%s: %s", self._path, warning)
            if empty and not group.keeping.columns and not group.is_padded:
                log.warning("%s: %d empty rows count as lost samples. Delete any that are spacers.", self._path, empty)
        self._markers[group] = words.markers() + markers

    def _kept(self, group: Group, wanted: list[int]) -> Iterator[tuple[Rows, np.ndarray]]:
        """Yield the rows, and which of them are samples of this group."""
        timed, row = group.keeping.columns, 0
        end = max(self._header.lengths.get(column, math.inf) for column in wanted)
        if group.is_padded and not timed:
            yield from ((rows, np.ones(len(rows.values), bool)) for rows in _until_padding(self._rows(), wanted, end))
            return
        for rows in self._rows():
            # Where a column keeps time, an empty row is a spacer.
            kept = np.asarray(~np.isnan(rows.values).all(axis=1)) if timed else np.ones(len(rows.values), bool)
            if group.is_padded:
                kept = groups.is_filled(rows.values[:, [*timed, *group.channels]])
                kept[:1] |= row == 0
                kept &= np.arange(row, row + len(kept)) < end
            row += len(kept)
            yield rows, kept


def _until_padding(parts: Iterator[Rows], wanted: list[int], end: float) -> Iterator[Rows]:
    """Empty cells are lost samples only if values follow."""
    row = waiting = 0
    for rows in parts:
        values = rows.values[: int(min(len(rows.values), end - row))]
        filled = np.flatnonzero(~np.isnan(values[:, wanted]).all(axis=1))
        if len(filled):
            yield from (Rows(block, [], 0) for block in lost(waiting, values.shape[1]))
            yield Rows(values[: filled[-1] + 1], [each for each in rows.words if each[0] <= filled[-1]], 0)
        waiting = len(values) - filled[-1] - 1 if len(filled) else waiting + len(values)
        if (row := row + len(values)) >= end:
            return
