"""Opens lines of text as a table, in a vendor's layout or in none."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from emgrt.errors import FormatError
from emgrt.recordings import limits
from emgrt.recordings.contents import Contents
from emgrt.recordings.tables import columns, layout
from emgrt.recordings.tables.dialect import Dialect
from emgrt.recordings.tables.header import Header
from emgrt.recordings.tables.lines import Stretch, estimated_rows
from emgrt.recordings.tables.rows import Rows
from emgrt.recordings.tables.table import Table

_ANY = Header("Text table", "its rows of numbers")


def contents(
    path: Path,
    stretches: Callable[[], Iterator[Stretch]],
    recognise: Callable[[list[str]], Header | None],
    rate: float | None,
    dialect: Dialect | None = None,
) -> Contents:
    """`rate` is the user's."""
    start = next(stretches())
    if header := recognise(start.lines):
        limits.check_columns(len(header.headings))
        start = next(header.clean(iter([start])))
        stated = layout.TableLayout(Dialect(header.separator), header.skip, 0, headings=header.headings)
        shape = replace(layout.below(start.lines, stated, header.roles), stated_rate=header.rate)
    else:
        header, shape = _ANY, layout.find(start.lines, dialect)
    parts = header.parse([start], shape)
    if (first := next(parts, None)) is None:
        raise FormatError("It holds no samples.")
    if header is _ANY and _ends_with_one_class(first, shape):
        header = replace(header, roles={shape.width - 1: "label"})
    whole, known = [first, *parts], header

    def rows() -> Iterator[Rows]:
        return iter(whole) if start.is_last else known.parse(known.clean(stretches()), shape)

    length = estimated_rows(path, start, min(len(start.lines), sum(len(part.values) for part in whole)))
    return Table(path, rows, first, length, shape, header, rate).contents()


def _ends_with_one_class(first: Rows, shape: layout.TableLayout) -> bool:
    """In a set of files with no headings, that of rest has one label throughout."""
    is_one = [columns.is_one_class(series) for series in first.values.T[-3:]]
    return is_one == [False, False, True] and not any(name for name, _ in shape.headings)
