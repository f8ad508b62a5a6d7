"""Tells the columns of time and of an index from the channels."""

import logging
import re
from dataclasses import dataclass

import numpy as np

from emgrt.errors import FormatError
from emgrt.recordings import units
from emgrt.recordings.recording import Floats
from emgrt.recordings.tables import timing
from emgrt.recordings.tables.dialect import DAY

log = logging.getLogger(__name__)

_TIME = re.compile(
    r"(?:elapsed|rel(?:ative)?|unix|epoch|date)?[ _]?(?P<word>time[ _]?stamps?|times?|zeit|temps|tiempo|tempo|tijd|t)?"
    r"[ _/,.]*(?:in )?(?P<unit>[a-zµμ]*)"
)
_INDEX = re.compile(
    r"#|n|i|id|n[or]\.?|idx|index|row|n?seq|counter|unnamed: 0"
    r"|(sample|frame|sub ?frame|packet)s?[ _]?(#|n[or]\.?|num\w*|index|id)?"
)
_EPOCHS = {1.0: 1e9, 1e-3: 1e12, 1e-6: 1e15, 1e-9: 1e18}
_SLOWEST = 20  # Per second. Stamps of no stated unit that would be slower than this may not be seconds.


@dataclass(frozen=True)
class Columns:
    """`pacer` is the column that shows lost rows. It holds times, or else counts."""

    channels: list[int]
    pacer: int | None = None
    pace: timing.Pace | None = None
    is_time: bool = False
    modulus: float = 0
    rate: float | None = None
    start_time: float | None = None
    why_no_rate: str = "It states no rate and has no time column."

    def gaps(self) -> timing.Gaps | None:
        return timing.Gaps(self.pace, self.modulus) if self.pace else None


def sort(values: Floats, headings: list[tuple[str, str]], clocks: frozenset[int], words: frozenset[int]) -> Columns:
    """`values` are the table's first rows."""
    channels, counters = [], []
    times: list[tuple[int, int, float | None]] = []  # The less doubt the better, the column, and its unit in seconds.
    for column, (name, unit) in enumerate(headings):
        series = values[:, column]
        if column in words or not (name or np.isfinite(series).any()):
            continue
        is_named, seconds = _as_time(name, unit)
        rises = timing.rises(series)
        if column in clocks:
            times.append((1, column, 1.0))
        elif is_named and (rises or _never_falls(series) or (len(name) > 3 and not times)):
            times.append((0 if seconds else 2, column, seconds))
        elif _INDEX.fullmatch(name.lower()) and (rises or _never_falls(series) or len(name) > 3):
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
        return Columns(channels, why_no_rate="Its time column does not advance.")
    return Columns(channels)


def _as_time(name: str, unit: str) -> tuple[bool, float | None]:
    """Return whether the heading speaks of time, and its unit in seconds."""
    if unit.lower() in units.SECONDS and unit not in ("uS", "µS", "μS", "mS"):  # Those are siemens.
        return True, units.SECONDS[unit.lower()]
    match = _TIME.fullmatch(name.lower())
    if name.lower() in units.SECONDS:
        return True, units.SECONDS[name.lower()]
    if not match or not match["word"] or (match["unit"] and match["unit"] not in units.SECONDS):
        return False, None
    return True, None if name.lower() == "ts" else units.SECONDS.get(match["unit"])


def _never_falls(series: Floats) -> bool:
    return not np.any(np.diff(series) < 0)


def _timed(channels: list[int], column: int, stamps: Floats, seconds: float | None, is_clock: bool) -> Columns | None:
    known = stamps[np.isfinite(stamps)]
    if len(known) > 2 and np.mean(np.diff(known) < 0) > 0.5:
        raise FormatError("Its time column runs backwards. Sort the rows from the earliest to the latest.")
    if not (pace := timing.pace(stamps)):
        return None
    epoch = next((unit for unit, start in _EPOCHS.items() if start <= known[0] < 4 * start), None)
    if seconds is None and (epoch or pace.period <= 1 / _SLOWEST):
        seconds = epoch or 1.0
    if seconds is None:
        guesses = f"in ms it means --rate {pace.rate(1e-3):g}, and in s --rate {pace.rate(1):g}"
        why = f"Its time column goes up by {pace.period:.4g} in a unit that it does not state: {guesses}."
        return Columns(channels, column, pace, is_time=True, why_no_rate=why)
    # A spreadsheet shows clock times as minutes and seconds alone.
    modulus = 0 if not is_clock or known.max() > DAY else 3600 if known.max() < 3600 else DAY
    start_time = known[0] * seconds if epoch == seconds and not is_clock else None
    return Columns(channels, column, pace, True, modulus, pace.rate(seconds), start_time)
