"""Tells the columns of time and of an index from the channels."""

import itertools
import logging
import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from emgrt.errors import FormatError
from emgrt.recordings import units
from emgrt.recordings.recording import Floats
from emgrt.recordings.tables import timing
from emgrt.recordings.tables.dialect import DAY

log = logging.getLogger(__name__)

_TIME = re.compile(
    r"(?:elapsed|rel(?:ative)?|unix|epoch|date)?[ _]?(?:time[ _]?stamps?|times?|zeit|temps|tiempo|tempo|tijd|t|x)"
    r"[ _/,.]*(?:in )?(?P<unit>[a-zµμ]*)[_.]*"
)
_INDEX = re.compile(
    r"#|n|i|id|n[or]\.?|idx|index|row|n?seq|counter|unnamed: 0"
    r"|(sample|frame|sub ?frame|packet)s?[ _]?(#|n[or]\.?|num\w*|index|id)?"
)
_EPOCHS = {1.0: 1e9, 1e-3: 1e12, 1e-6: 1e15, 1e-9: 1e18}
_SLOWEST, _FASTEST = 20, 50_000  # Per second. Beyond these, stamps of no stated unit may not be seconds.
_SAME_RATE = 1.02  # Two clocks of one stream may differ by so much.
_SERIAL_DAYS = (25_569, 73_050)  # A spreadsheet's dates of 1970-2099.
_LONGEST_WRAP = 60  # Seconds lost across a clock's turn. More means that time went back.


@dataclass(frozen=True)
class Columns:
    """`pacer` is the column that shows lost rows. It holds times, or else counts.

    `is_padded` says that these channels end before the table does, as slower ones beside faster ones do.
    """

    channels: list[int]
    pacer: int | None = None
    pace: timing.Pace | None = None
    is_time: bool = False
    modulus: float = 0
    rate: float | None = None
    start_time: float | None = None
    unclear_rate: str | None = None
    is_padded: bool = False

    def gaps(self) -> timing.Gaps | None:
        return timing.Gaps(self.pace, self.modulus, _LONGEST_WRAP if self.is_time else np.inf) if self.pace else None


def groups(
    values: Floats, headings: list[tuple[str, str]], clocks: frozenset[int], words: frozenset[int]
) -> list[Columns]:
    """As `sort`, but each time column may lead channels of a rate of their own, as Delsys writes them."""
    named = [column for column, heading in enumerate(headings) if is_axis(*heading) == "time"]
    starts = [column for column in named if timing.rises(values[:10, column])]
    spans = list(itertools.pairwise([*starts, len(headings)]))
    by_rate: dict[float | None, Columns] = {}
    if len(starts) > 1 and starts[0] == 0 and all(end - start > 1 for start, end in spans):
        for start, end in spans:
            others = frozenset(range(len(headings))) - frozenset(range(start, end))
            found = sort(values[is_filled(values[:, start:end])], headings, clocks, words | others)
            earlier = by_rate.get(found.rate, replace(found, channels=[], is_padded=True))
            by_rate[found.rate] = replace(earlier, channels=earlier.channels + found.channels)
    rates = [rate for rate in by_rate if rate]
    if len(rates) == len(by_rate) > 1 and max(rates) > _SAME_RATE * min(rates):
        return list(by_rate.values())
    return [sort(values, headings, clocks, words)]


def is_filled(values: Floats) -> NDArray[np.bool_]:
    """Tell rows from padding, which is empty or zeros, with their time."""
    return np.asarray(np.nan_to_num(values).any(axis=1))


def is_axis(name: str, unit: str) -> Literal["time", "index"] | None:
    """Judge by the heading alone."""
    if _is_time_word(name) or name.lower() in units.SECONDS or _as_seconds(unit):
        return "time"
    return "index" if _INDEX.fullmatch(name.lower()) else None


def sort(values: Floats, headings: list[tuple[str, str]], clocks: frozenset[int], words: frozenset[int]) -> Columns:
    """`values` are the table's first rows."""
    channels, counters = [], []
    times: list[tuple[int, int, float | None]] = []  # The less doubt the better, the column, and its unit in seconds.
    for column, (name, unit) in enumerate(headings):
        series = values[:, column]
        if column in words or not (name or np.isfinite(series).any()):
            continue
        axis, seconds = is_axis(name, unit), _time_unit(name, unit)
        rises = timing.rises(series)
        if column in clocks:
            times.append((1, column, 1.0))
        elif (seconds and rises) or (
            axis == "time" and (rises or _never_falls(series) or (len(name) > 3 and _is_time_word(name) and not times))
        ):
            times.append((0 if seconds else 2, column, seconds))
        elif axis == "index" and (rises or _never_falls(series) or (len(name) > 3 and not _wavers(series))):
            counters.append(column)
        elif rises and unit.lower() not in units.MILLIVOLTS and len(headings) > 1:
            if np.mean(np.diff(series) == 1) > 0.85:
                counters.append(column)
            else:
                times.append((3, column, None))
            if name:
                log.warning("The column %r only rises, so it is taken for time or an index.", name[:80])
        else:
            channels.append(column)
    for _, column, seconds in sorted(times):
        if found := _timed(channels, column, values[:, column], seconds, column in clocks):
            return found
    for column in counters:
        steps = np.diff(values[:, column])
        if len(steps) and np.mean(steps == 1) > 0.85:
            top = np.nanmax(values[:, column]) + 1
            wraps = np.any(steps < 0) and np.nanmin(values[:, column]) == 0 and np.log2(top) % 1 == 0
            return Columns(channels, column, timing.Pace(1, 1.5), modulus=top if wraps else 0)
    if times:
        return Columns(channels, unclear_rate="Its time column does not advance.")
    return Columns(channels)


def _is_time_word(name: str) -> bool:
    match = _TIME.fullmatch(name.lower())
    return bool(match and (not match["unit"] or match["unit"] in units.SECONDS))


def _as_seconds(unit: str) -> float | None:
    is_siemens = unit in ("uS", "µS", "μS", "mS")
    return units.SECONDS.get(unit.lower()) if units.is_unit(unit) and not is_siemens else None


def _time_unit(name: str, unit: str) -> float | None:
    """Return the seconds that a heading such as "t (ms)", "timeMs" or "uptime_ms" states."""
    match = _TIME.fullmatch(name.lower())
    last = match["unit"] if match and name.lower() != "ts" else ["", *re.findall(r"[^\W\d_]+", name.lower())][-1]
    return (units.SECONDS.get(unit.lower()) if match else _as_seconds(unit)) or units.SECONDS.get(last)


def _wavers(series: Floats) -> bool:
    """A signal goes up and down by any amount. A counter starts again, or is sorted backwards."""
    falls = np.diff(series) < 0
    return bool(0.2 < falls.mean() < 0.8 and len(np.unique(series[1:][falls])) > 2)


def _never_falls(series: Floats) -> bool:
    return not np.any(np.diff(series) < 0)


def _timed(channels: list[int], column: int, stamps: Floats, seconds: float | None, is_clock: bool) -> Columns | None:
    known = stamps[np.isfinite(stamps)]
    if len(known) > 2 and np.mean(np.diff(known) < 0) > 0.5:
        raise FormatError("Its time column runs backwards. Sort the rows from the earliest to the latest.")
    if not (pace := timing.pace(stamps)):
        return None
    epoch = next((unit for unit, start in _EPOCHS.items() if start <= known[0] < 4 * start), None)
    if seconds is None and (epoch or 1 / _FASTEST <= pace.period <= 1 / _SLOWEST):
        seconds = epoch or 1.0
    elif seconds is None and pace.period < 1 / _FASTEST and _SERIAL_DAYS[0] <= known[0] < _SERIAL_DAYS[1]:
        seconds = DAY
    if seconds is None:
        guesses = f"in ms it means --rate {pace.rate(1e-3):g}, and in s --rate {pace.rate(1):g}"
        why = f"Its time column goes up by {pace.period:.4g} in a unit that it does not state: {guesses}."
        return Columns(channels, column, pace, is_time=True, unclear_rate=why)
    # A spreadsheet shows clock times as minutes and seconds alone.
    modulus = 0 if not is_clock or known.max() > DAY else 3600 if known.max() < 3600 else DAY
    start_time = known[0] * seconds if epoch == seconds and not is_clock else None
    return Columns(channels, column, pace, True, modulus, pace.rate(seconds), start_time)
