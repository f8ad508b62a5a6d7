"""LabChart's text: lines such as `Interval=` and `ChannelTitle=`, which come again before each block."""

import functools
import itertools
import logging
import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from emgrt.errors import FormatError
from emgrt.recordings import limits, pauses, sheets, units
from emgrt.recordings.contents import lost
from emgrt.recordings.recording import Floats
from emgrt.recordings.tables import rows
from emgrt.recordings.tables.dialect import DAY
from emgrt.recordings.tables.header import Header
from emgrt.recordings.tables.layout import TableLayout
from emgrt.recordings.tables.lines import Stretch
from emgrt.recordings.vendors import cells

log = logging.getLogger(__name__)

_CLASH = "Its times do not always go up by its Interval. The Interval is believed, and the rows are taken as they come."
_KEY = re.compile(r'"?([A-Za-z]+)="?(.?)')


class _Block(NamedTuple):
    rate: float
    headings: list[tuple[str, str]]
    began: float | None  # Seconds on the computer's clock.


def recognise(lines: list[str]) -> Header | None:
    if (top := cells.find(lines, "Interval=", within=5)) is None:
        return None
    skip = cells.first_row(lines, top)
    block, mark = _block(lines[top:skip]), cells.separator(lines[skip], None)
    body = [line.partition("#")[0] for line in itertools.takewhile(lambda line: not _KEY.match(line), lines[skip:])]
    is_timed = _is_time(cells.split(body[0], mark), cells.split(cells.at(body, 1), mark), block.rate)
    lead = cells.lead(body, mark, len(block.headings)) if block.headings else int(is_timed)  # Date and time.
    warn = functools.cache(log.warning)  # The rows may be read several times.
    return Header(
        "LabChart",
        "its line Interval=",
        mark,
        skip,
        [("", "")] * lead + block.headings,
        dict.fromkeys(range(lead), "unused"),
        block.rate,
        clean=lambda stretches: (each.mapped(lambda line: line.rstrip(mark)) for each in stretches),
        parse=lambda stretches, layout: _rows(stretches, layout, block, lead, warn),
    )


def _block(lines: list[str]) -> _Block:
    fields = {}
    for line in lines:
        if match := _KEY.match(line):
            fields[match[1]] = cells.split(line[match.end() :], match[2] if match[2] in ("\t", ",", ";") else "\t")
    interval = cells.at(fields.get("Interval", []), 0)
    period = (cells.amount(interval) or 0) * units.SECONDS.get(interval.rpartition(" ")[2], 1)
    if not period:
        raise FormatError(f"Its LabChart header gives the interval as {interval[:40]!r}. Export it again.")
    names, ranges, converted = (fields.get(key, []) for key in ("ChannelTitle", "Range", "UnitName"))
    # A star says that the values are in the unit of the range.
    headings = [
        (cells.at(names, c), cells.at(converted, c).strip("*") or cells.at(ranges, c).partition(" ")[2])
        for c in range(max(len(names), len(ranges)))
    ]
    days = cells.amount(cells.at(fields.get("ExcelDateTime", []), 0))
    return _Block(float(f"{1 / period:.9g}"), headings, days and days * DAY)


def _is_time(row: list[str], following: list[str], rate: float) -> bool:
    first, second = (sheets.number(cells.at(each, 0)) for each in (row, following))
    return len(row) > 1 and (first is None or second is None or math.isclose((second - first) * rate, 1, rel_tol=0.01))


def _rows(
    stretches: Iterable[Stretch], layout: TableLayout, first: _Block, lead: int, warn: Callable[[str], None]
) -> Iterator[rows.Rows]:
    block, header, number, count, paused = first, list[str](), 1, 0, 0
    scales = [1.0] * len(first.headings)
    for stretch in (each.after(layout.skip) for each in stretches):
        line_number = stretch.first
        for is_header, run in itertools.groupby(stretch.lines, lambda line: bool(_KEY.match(line))):
            lines = list(run)
            start, line_number = line_number, line_number + len(lines)
            part = Stretch(start, lines, stretch.is_last and line_number == stretch.first + len(stretch.lines))
            if is_header:
                header += lines
                continue
            if header and any(lines):
                earlier, block, header, number = block, _block(header), [], number + 1
                scales = _scales(block, first, number)
                pause = block.began - earlier.began - count / first.rate if block.began and earlier.began else None
                gap, count = pauses.samples(pause, first.rate, f"block {number}"), 0
                limits.check_lost((paused := paused + gap) * layout.width)
                yield from (rows.Rows(values, [], 0) for values in lost(gap, layout.width))
            # Unless it is told to keep to seconds, LabChart goes on from 59.999 to 1:00.
            has_minutes = any(":" in line[:8] for line in lines[-2:])
            own = replace(layout, skip=0, words=layout.words | set(range(lead * has_minutes)))
            for parsed in rows.parse([part], own):
                if lead and _is_off(parsed.values[:, lead - 1], first.rate):
                    warn(_CLASH)
                parsed.values[:, lead : lead + len(scales)] *= scales
                count += len(parsed.values)
                yield parsed


def _is_off(times: Floats, rate: float) -> bool:
    """Allow for times that were rounded."""
    errors = times - np.arange(len(times)) / rate
    return bool(len(errors) and np.ptp(errors) > max(2 / rate, 1e-4 * abs(times).max()))


def _scales(block: _Block, first: _Block, number: int) -> list[float]:
    """A change of range between blocks may change mV to V."""
    cure = "Export each block as a file of its own."
    if block.rate != first.rate:
        raise FormatError(f"Its block {number} has {block.rate:g}/s, but the first has {first.rate:g}/s. {cure}")
    if [name for name, _ in block.headings] != [name for name, _ in first.headings]:
        raise FormatError(f"Its block {number} has other channels than the first. {cure}")
    scales = []
    for (name, unit), (_, wanted) in zip(block.headings, first.headings, strict=True):
        if units.is_voltage(unit) and units.is_voltage(wanted):
            scales.append(units.MILLIVOLTS[unit.lower()] / units.MILLIVOLTS[wanted.lower()])
        elif unit == wanted or not unit or not wanted:  # A channel that is off has none.
            scales.append(1.0)
        else:
            raise FormatError(f"Its block {number} has {name} in {unit}, but the first has it in {wanted}. {cure}")
    return scales
