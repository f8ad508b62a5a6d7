"""Tables in text: a row per sample, a column per channel, and perhaps a header, a time column and markers."""

import itertools
import math
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np

from emgrt.recordings import units, vendors
from emgrt.recordings.contents import Contents
from emgrt.recordings.kinds import StreamedFormat
from emgrt.recordings.opened import Opened
from emgrt.recordings.tables import lines, preamble, text
from emgrt.recordings.tables.header import Header
from emgrt.recordings.vendors import own
from emgrt.text import printable, spreadsheet_safe

_MARKERS_ON_A_ROW = 32


def contents(path: Path, rate: float | None, header: Header | None) -> Contents:
    """`rate` is the user's, and `header` is from another file."""
    return text.contents(path, partial(lines.stretches, path), lambda top: header or vendors.recognise(top), rate)


def write(source: Opened, path: Path, separator: str) -> None:
    labels: dict[int, list[str]] = defaultdict(list)
    for sample, label in source.markers:
        labels[sample].append(spreadsheet_safe(printable(label).strip()))
    extra = max(map(len, _marker_cells(labels).values()), default=0)
    names = [own.TIME, *map(_heading, source.names, source.units)]
    names += ["marker", *(f"marker {n + 1}" for n in range(1, extra))][:extra]
    decimals = next((n for n in range(9) if math.isclose(10**n / source.rate % 1, 0, abs_tol=1e-9)), 9)
    # Excel takes a file for UTF-8 only if it has a BOM.
    is_ascii = "".join(itertools.chain(names, *labels.values())).isascii()
    with path.open("w", encoding="ascii" if is_ascii else "utf-8-sig", newline="") as file:
        file.write(_line(names, separator) + "\n")
        first, marked = 0, _marker_cells(labels)
        blocks, following = itertools.tee(source.blocks())
        next(following)
        for block in blocks:
            if next(following, None) is None:  # A marker that came after the last sample goes on the last row.
                late = sorted(sample for sample in labels if sample >= first + len(block))
                labels[first + len(block) - 1] += [label for sample in late for label in labels[sample]]
                marked = _marker_cells(labels)
            cells = np.where(np.isfinite(block), block.astype(str), "").tolist()
            for sample, row in enumerate(cells, first):
                file.write(separator.join([f"{sample / source.rate:.{decimals}f}", *row]))
                if here := marked.get(sample):
                    here = [*here[: extra - 1], "; ".join(filter(None, here[extra - 1 :])), *[""] * extra][:extra]
                file.write(f"{separator}{_line(here, separator)}\n" if here else f"{separator * extra}\n")
            first += len(block)


def _marker_cells(labels: dict[int, list[str]]) -> dict[int, list[str]]:
    """A label under its like would be read as going on, so it moves a column to the right."""
    rows: dict[int, list[str]] = {}
    for sample in sorted(labels):
        above, row, here = rows.get(sample - 1, []), list[str](), labels[sample]
        if len(here) > _MARKERS_ON_A_ROW:
            here = [*here[: _MARKERS_ON_A_ROW - 1], "; ".join(here[_MARKERS_ON_A_ROW - 1 :])]
        for label in filter(None, here):
            while above[len(row) : len(row) + 1] == [label]:
                row.append("")
            row.append(label)
        rows[sample] = row
    return rows


def _heading(name: str, unit: str) -> str:
    """Square brackets always hold the unit, so they also shield a name that looks like more than a name."""
    name, unit = printable(name), printable(unit)
    is_shielded, name = own.needs_shield(name, unit), spreadsheet_safe(name)
    if units.is_unit(unit) and not is_shielded:
        return f"{name} ({unit})"
    return f"{name} [{unit}]" if unit or is_shielded or name.endswith("]") or preamble.split_heading(name)[1] else name


def _line(cells: list[str], separator: str) -> str:
    """Quote any separator, since a spreadsheet may be set to cut at another."""
    quoted = ('"{}"'.format(cell.replace('"', '""')) if set(cell) & set(',;"|') else cell for cell in cells)
    return separator.join(quoted)


CSV, TSV = (StreamedFormat(write=partial(write, separator=separator)) for separator in ",\t")
ANY_TEXT = StreamedFormat()
