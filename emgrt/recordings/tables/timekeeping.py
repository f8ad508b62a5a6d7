"""Settles what gives a table its rate and its gaps. The device is believed before the computer that logged it."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from emgrt.errors import FormatError
from emgrt.recordings.recording import Floats
from emgrt.recordings.tables import columns, gaps, timing
from emgrt.recordings.tables.columns import Role
from emgrt.recordings.tables.dialect import DAY
from emgrt.recordings.tables.layout import TableLayout

_EPOCHS = {1.0: 1e9, 1e-3: 1e12, 1e-6: 1e15, 1e-9: 1e18}
_SLOWEST, _FASTEST = 20, 50_000  # Per second. Beyond these, stamps of no stated unit may not be seconds.
_FASTEST_LOGGER = 5000  # Per second. Faster times of day between long waits are a buffer being emptied.
_SERIAL_DAYS = (25_569, 73_050)  # A spreadsheet's dates of 1970-2099.
_TICKS = (1e3, 32_768, 1e6)  # A second of a device's clock.
_LONGEST_WAIT = 0.3  # Seconds between packets.
_AGREED = 0.05  # A rate from a computer's stamps may be off by so much.


class Stamps(NamedTuple):
    """`seconds` is their unit, if it is known. `is_wall` says that they tell the time of day."""

    column: int
    pace: timing.Pace
    seconds: float | None
    modulus: float = 0
    is_wall: bool = False
    start_time: float | None = None

    @property
    def rate(self) -> float | None:
        return self.pace.rate(self.seconds) if self.seconds else None


@dataclass(frozen=True)
class Timekeeping:
    """`counters` are by column. The stamps' jumps are gaps only if they are believed."""

    counters: Mapping[int, gaps.Count] = field(default_factory=dict)
    stamps: Stamps | None = None
    is_believed: bool = True
    rate: float | None = None
    origin: str = "the file's header"
    unclear_rate: str | None = None

    @property
    def columns(self) -> list[int]:
        return [*self.counters, *([self.stamps.column] if self.stamps else [])]


def settle(
    values: Floats, layout: TableLayout, roles: Mapping[int, Role], modulus: float, given: float | None
) -> Timekeeping:
    """`values` are the table's first rows, and `given` is the user's rate."""
    found = {c: gaps.count(values[:, c], modulus) for c, role in roles.items() if role in ("index", "counter")}
    timed = [column for column, role in roles.items() if role in ("time", "rising")]
    timed.sort(key=lambda c: (not columns.time_unit(*layout.headings[c]), c not in layout.clocks, roles[c] != "time"))
    clocks = [each for column in timed if (each := _stamps(values, layout, column))]
    stamps = min(clocks, key=lambda each: (not each.seconds, not each.pace.is_even, each.is_wall), default=None)
    # A number that stays for several rows may be a trial's or a video frame's, so it counts only for want of better.
    has_packets = not stamps or stamps.is_wall or not stamps.pace.is_even
    counters = {
        c: each for c, each in found.items() if each and (each.rows == 1 or (has_packets and roles[c] != "index"))
    }
    # Beside the stamps, whole numbers that go up evenly in no known unit are the ticks of a device's clock.
    ticks = {c.column: gaps.count(values[:, c.column]) for c in clocks if c is not stamps and not c.seconds}
    counters |= {column: each for column, each in ticks.items() if each and each.rows == 1}
    if (known := given or layout.stated_rate) and stamps:
        counters = {c: each for c, each in counters.items() if _is_possible(values, c, each, stamps, known)}
    lost = _lost(values, counters)
    if stamps and lost.any() and (stamps.is_wall or not stamps.pace.is_even):
        lost = gaps.possible(lost, values[:, stamps.column], stamps.pace)
        stamps = _stamps(values, layout, stamps.column, np.cumsum(lost + 1)) or stamps
    is_counted = lost.any() or any(roles[c] != "index" or each.modulus for c, each in counters.items())
    keeping = Timekeeping(counters, stamps, rate=layout.stated_rate)
    if not stamps:
        return replace(keeping, unclear_rate="Its time column does not advance enough to time it." if timed else None)
    is_overruled = is_counted and (stamps.is_wall or not stamps.pace.is_even)
    if is_overruled or (known and _are_wrong(values[:, stamps.column], stamps, known)):
        keeping = replace(keeping, is_believed=False)
    return _with_rate(keeping, stamps, layout)


def _with_rate(keeping: Timekeeping, stamps: Stamps, layout: TableLayout) -> Timekeeping:
    stated, pace, rate = keeping.rate, stamps.pace, stamps.rate
    is_computed = pace.is_even and not stamps.is_wall and keeping.is_believed
    # A table that was resampled often keeps the header of the original.
    if stated and not (is_computed and rate and abs(rate / stated - 1) > max(0.005, pace.doubt)):
        return keeping
    if rate is None:
        guesses = f"in ms it means --rate {pace.rate(1e-3):g}, and in s --rate {pace.rate(1):g}"
        why = f"Its time column goes up by {pace.period:.4g} in a unit that it does not state: {guesses}."
        return replace(keeping, unclear_rate=why)
    for (column, counter), ticks in itertools.product(() if is_computed else keeping.counters.items(), _TICKS):
        if counter.step > 2 and math.isclose(ticks / counter.step, rate, rel_tol=_AGREED / 2):
            origin = f"the device's clock in {title(layout, column)}, at {ticks:g} ticks a second"
            return replace(keeping, rate=ticks / counter.step, origin=origin)
    origin = f"the time in {title(layout, stamps.column)}"
    return replace(keeping, rate=rate, origin=origin if pace.is_even else f"an estimate from {origin}, which is uneven")


def title(layout: TableLayout, column: int) -> str:
    name = layout.headings[column][0]
    return f"column {name[:80]!r}" if name else f"column {column + 1}"


def _stamps(values: Floats, layout: TableLayout, column: int, numbers: Floats | None = None) -> Stamps | None:
    series, is_clock = values[:, column], column in layout.clocks
    known, seconds = series[np.isfinite(series)], 1.0 if is_clock else columns.time_unit(*layout.headings[column])
    if len(known) > 2 and np.mean(np.diff(known) < 0) > 0.5:
        raise FormatError("Its time column runs backwards. Sort the rows from the earliest to the latest.")
    epoch = next((unit for unit, start in _EPOCHS.items() if len(known) and start <= known[0] < 4 * start), None)
    if not (pace := timing.pace(series, numbers, _LONGEST_WAIT / (seconds or epoch or 1))):
        return None
    if pace.period * (seconds or epoch or 1) < 1 / (_FASTEST_LOGGER if epoch or is_clock else _FASTEST):
        pace = timing.pace(series, numbers, math.inf) or pace
    if seconds is None and (epoch or 1 / _FASTEST <= pace.period <= 1 / _SLOWEST):
        # Microseconds since a device started reach the size of Unix seconds within 17 minutes.
        seconds = (epoch or 1.0) if pace.period * (epoch or 1) < 1 else None
    elif seconds is None and pace.period < 1 / _FASTEST and _SERIAL_DAYS[0] <= known[0] < _SERIAL_DAYS[1]:
        seconds = DAY
    # A spreadsheet shows clock times as minutes and seconds alone.
    modulus = 0 if not is_clock or known.max() > DAY else 3600 if known.max() < 3600 else DAY
    start_time = known[0] * seconds if seconds and epoch == seconds and not is_clock else None
    is_wall = start_time is not None or seconds == DAY or (is_clock and known[0] > 60)
    return Stamps(column, pace, seconds, modulus, is_wall, start_time)


def _lost(values: Floats, counters: Mapping[int, gaps.Count]) -> Floats:
    each = [gaps.Skips(counter).lost_before(values[:, column]) for column, counter in counters.items()]
    return np.asarray(np.max([np.zeros(len(values)), *each], axis=0))


def _span(series: Floats, seconds: float) -> float:
    """Backward steps do not count."""
    return float(np.fmax(0, np.diff(series[np.isfinite(series)])).sum()) * seconds


def _is_possible(values: Floats, column: int, counter: gaps.Count, stamps: Stamps, rate: float) -> bool:
    """A column that shows far more losses than there was time for does not count samples."""
    lost = gaps.possible(_lost(values, {column: counter}), values[:, stamps.column], stamps.pace).sum()
    if not stamps.seconds or (stamps.pace.is_even and not stamps.is_wall):
        return True
    return bool(lost <= rate + 2 * max(0, 1.1 * rate * _span(values[:, stamps.column], stamps.seconds) - len(values)))


def _are_wrong(series: Floats, stamps: Stamps, rate: float) -> bool:
    """Whether their jumps say nothing of losses, since the steps between do not fit the known rate."""
    if not stamps.seconds or not stamps.rate or math.isclose(stamps.rate, rate, rel_tol=_AGREED):
        return False
    fits_without_gaps = math.isclose(len(series), rate * _span(series, stamps.seconds), rel_tol=2 * _AGREED)
    return fits_without_gaps or not stamps.pace.is_even
