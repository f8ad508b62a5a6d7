"""Sorts a table's channels into groups that share their rows' times."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from emgrt.recordings.recording import Floats
from emgrt.recordings.tables import timing
from emgrt.recordings.tables.columns import CHANNELS, Role, is_axis
from emgrt.recordings.tables.header import Header
from emgrt.recordings.tables.layout import TableLayout
from emgrt.recordings.tables.timekeeping import Timekeeping, settle

_SAME_RATE = 1.02  # Two clocks of one stream may differ by so much.


@dataclass(frozen=True, eq=False)
class Group:
    """`is_padded` says that these channels end before the table does, as slower ones beside faster ones do."""

    channels: list[int]
    keeping: Timekeeping
    is_padded: bool = False


def find(values: Floats, layout: TableLayout, header: Header, roles: list[Role], given: float | None) -> list[Group]:
    """`values` are the table's first rows, and `given` is the user's rate."""

    def channels(among: Mapping[int, Role]) -> list[int]:
        return [column for column, role in among.items() if role in (*CHANNELS, "label")]

    by_column = dict(enumerate(roles))
    if header.rates:
        rates = {column: header.rates.get(column) for column in channels(by_column)}
        return [
            Group([column for column in rates if rates[column] == rate], Timekeeping(rate=rate), is_padded=True)
            for rate in dict.fromkeys(rates.values())
        ]
    # Each time column may lead channels of a rate of their own.
    named = [c for c, heading in enumerate(layout.headings) if roles[c] == "time" and is_axis(*heading) == "time"]
    starts = [column for column in named if timing.rises(values[:10, column])]
    spans = list(itertools.pairwise([*starts, len(roles)]))
    by_rate: dict[float | None, Group] = {}
    if len(starts) > 1 and starts[0] == 0 and all(end - start > 1 for start, end in spans):
        for start, end in spans:
            own = {column: roles[column] for column in range(start, end)}
            keeping = settle(values[is_filled(values[:, start:end])], replace(layout, stated_rate=None), own, 0, None)
            earlier = by_rate.get(keeping.rate, Group([], keeping, is_padded=True))
            by_rate[keeping.rate] = replace(earlier, channels=earlier.channels + channels(own))
    found = [rate for rate in by_rate if rate]
    if len(found) == len(by_rate) > 1 and max(found) > _SAME_RATE * min(found):
        return list(by_rate.values())
    return [Group(channels(by_column), settle(values, layout, by_column, header.modulus, given))]


def is_filled(values: Floats) -> NDArray[np.bool_]:
    """Tell rows from padding, which is empty or zeros, with their time."""
    return np.asarray(np.nan_to_num(values).any(axis=1))
