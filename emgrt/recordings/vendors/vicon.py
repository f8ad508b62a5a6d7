"""Vicon Nexus's CSV: sections such as Events, Devices and Trajectories, each with a title and a rate."""

import itertools
import logging
import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache, partial

from emgrt.recordings import sheets, units
from emgrt.recordings.tables.columns import Role
from emgrt.recordings.tables.header import Header
from emgrt.recordings.tables.lines import Stretch
from emgrt.recordings.vendors import cells

log = logging.getLogger(__name__)

_MORE = "Line %d starts another table of devices, which is left out. To read it, export those devices alone."
_HEADINGS = re.compile(r'"?Frame"?([,;\t])"?Sub ?Frame')
_TITLE = re.compile(r'"?[A-Z][A-Za-z ]+"?[,;\t]*$')
_DEVICES = ("Devices", '"Devices')
_LEAD = 2  # Frame and Sub Frame.


def recognise(lines: list[str]) -> Header | None:
    if cells.find(lines, _HEADINGS.pattern[2:]) is None:
        return None
    found = [(n, match[1]) for n, line in enumerate(lines) if n > 1 and (match := _HEADINGS.match(line))]
    sections = [_section(lines, heads, mark) for heads, mark in found[:20] if cells.amount(lines[heads - 2])]
    return max(sections, key=_likelihood, default=None)


def _likelihood(header: Header) -> tuple[bool, bool]:
    has_emg = "emg" in header.roles.values() or any(units.is_muscle(*heading) for heading in header.headings)
    return has_emg, any(units.is_voltage(unit) for _, unit in header.headings)


def _section(lines: list[str], heads: int, mark: str) -> Header:
    rate, devices, names, below = (cells.split(cells.at(lines, heads + n), mark) for n in (-2, -1, 0, 1))
    has_units = not cells.amount(cells.at(below, 0))
    devices, counts, skip = cells.carried(devices, len(names)), Counter(names), heads + 1 + has_units
    headings, roles = [("Frame", ""), ("Sub Frame", "")], dict[int, Role]({0: "counter", 1: "unused"})
    for column, name in enumerate(names[_LEAD:], _LEAD):
        unit = cells.at(below, column) if has_units else ""
        headings.append((f"{devices[column]} {name}" if counts[name] > 1 else name, unit))
        # A device called EMG also has other inputs, so the channel's own name goes first.
        by_device = units.is_muscle(devices[column], unit) if units.is_muscle(name, unit) is None else None
        roles[column] = "signal" if by_device is None else "emg" if by_device else "other"
    first_frame = cells.amount(cells.at(cells.split(cells.at(lines, skip), mark), 0)) or 1
    return Header(
        "Vicon Nexus",
        "its headings Frame and Sub Frame",
        mark,
        skip,
        headings,
        roles,
        cells.amount(rate[0]),
        markers=list(_events(lines, mark, first_frame)),
        clean=partial(_until_next_section, skip=skip, warn=cache(partial(log.warning, _MORE))),
    )


def _events(lines: list[str], mark: str, first_frame: float) -> Iterator[tuple[float, str]]:
    """Their times count from frame 1, also in a trial that was cropped."""
    top = next((n for n, line in enumerate(lines) if line[:7].strip('",;\t') == "Events"), None)
    if top is None or not (frame_rate := cells.amount(cells.at(lines, top + 1).split(mark)[0])):
        return
    headings = cells.split(cells.at(lines, top + 2), mark)
    for line in lines[top + 3 :]:
        event = dict(zip(headings, sheets.cells(line, mark), strict=False))
        if not event.get("Time (s)") or (seconds := sheets.number(event["Time (s)"])) is None:
            return
        if (seconds := seconds - (first_frame - 1) / frame_rate) >= 0:
            yield seconds, event_label(event.get("Context", ""), event.get("Name", ""))


def event_label(context: str, name: str) -> str:
    """A left foot strike must not pass for a right one."""
    return name if context in ("", "General") else f"{context} {name}"


def _until_next_section(stretches: Iterator[Stretch], skip: int, warn: Callable[[int], None]) -> Iterator[Stretch]:
    """Devices of another rate have a section of their own."""
    for stretch in stretches:
        rows = range(max(0, skip + 1 - stretch.first), len(stretch.lines))
        if (end := next((row for row in rows if _TITLE.match(stretch.lines[row])), None)) is not None:
            for rest in itertools.chain([stretch.after(stretch.first + end - 1)], stretches):
                for number in (n for n, line in enumerate(rest.lines, rest.first) if line.startswith(_DEVICES)):
                    warn(number)
            yield Stretch(stretch.first, [*stretch.lines[:end], ""], True)
            return
        yield stretch
