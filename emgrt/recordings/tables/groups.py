"""Sorts a table's channels into groups that share their rows' times."""

import functools
import itertools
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
    channels = [column for column, role in enumerate(roles) if role in (*CHANNELS, "label")]
    named = [c for c, heading in enumerate(layout.headings) if roles[c] == "time" and is_axis(*heading) == "time"]
    times = [column for column in named if header.rates or timing.rises(values[:10, column])]
    # Each time column may lead channels of a rate of their own.
    spans = [range(start, end) for start, end in itertools.pairwise([*times, len(roles)])]
    if header.rates or (len(times) > 1 and times[0] == 0 and all(len(span) > 1 for span in spans)):

        @functools.cache
        def keeping(span: range, stated: float | None) -> Timekeeping:
            filled = values[is_filled(values[:, span])]
            return settle(filled, replace(layout, stated_rate=stated), {c: roles[c] for c in span}, 0, None)

        by_rate: dict[float | None, Group] = {}
        for column in channels:
            own = keeping(next((span for span in spans if column in span), range(0)), header.rates.get(column))
            by_rate.setdefault(own.rate, Group([], own, is_padded=True)).channels.append(column)
        rates = [rate for rate in by_rate if rate]
        if header.rates or (len(rates) == len(by_rate) > 1 and max(rates) > _SAME_RATE * min(rates)):
            return list(by_rate.values())
    shared = settle(values, layout, dict(enumerate(roles)), header.modulus, given)
    return [Group(channels, replace(shared, origin=header.rate_origin or shared.origin))]


def is_filled(values: Floats) -> NDArray[np.bool_]:
    """Tell rows from padding, which is empty or zeros, with their time."""
    return np.asarray(np.nan_to_num(values).any(axis=1))
