"""Tells what each column holds: a channel, time, a counter or labels."""

import logging
import re
from collections.abc import Collection, Mapping
from typing import Literal

import numpy as np

from emgrt.recordings import units
from emgrt.recordings.recording import Floats
from emgrt.recordings.tables import gaps, timing

log = logging.getLogger(__name__)

# A "signal" is a muscle unless its heading says otherwise. An "index" may only number the rows, while a "counter" is
# the device's. Each change of a "label" is a marker, and each pulse of a "trigger".
Role = Literal[
    "signal", "emg", "other", "steps", "sparse", "time", "rising", "index", "counter", "label", "trigger", "unused"
]
CHANNELS = ("signal", "emg", "other", "steps", "sparse")

_TIME = re.compile(
    r"(?:elapsed|rel(?:ative)?|unix|epoch|date)?[ _]?(?:time[ _]?stamps?|times?|zeit|temps|tiempo|tempo|tijd|t|x)"
    r"[ _/,.]*(?:in )?(?P<unit>[a-zµμ]*)[_.]*"
)
_OF_TIME = re.compile(r"time|stamp|clock|tick|unix|epoch")
_INDEX = re.compile(r"#|n|i|id|n[or]\.?|idx|index|row|unnamed: 0")
_COUNTER = re.compile(
    r"n?seq(uence)?([ _]?n\w*)?|counter"
    r"|(sample|frame|sub ?frame|pack(et|age))s?[ _]?(#|n[or]\.?|num\w*|index|id|count\w*)?"
)
LABEL = re.compile(
    r"(class|gesture|movement|motion|pose|(re)?stimulus|label|target|activity|task|condition|cue|phase|state)"
    r"(e?s)?([ _]?(id|label|code|n[or]))?"
)
_BOOKKEEPING = re.compile(r"(subject|participant|session|trial|(re)?rep(etition)?|min|max|threshold)([ _]?(id|n[or]))?")
_MOST_LEVELS, _SHORTEST_STEP, _ENOUGH_ROWS = 64, 20, 100
_FEW_CELLS = 10  # Such as a mean and a peak, worked out beside the samples.


def is_axis(name: str, unit: str) -> Literal["time", "index"] | None:
    """Judge by the heading alone."""
    if _is_time_word(name) or name.lower() in units.SECONDS or _as_seconds(unit):
        return "time"
    return "index" if _INDEX.fullmatch(name.lower()) or _COUNTER.fullmatch(name.lower()) else None


def is_reserved(name: str, unit: str) -> bool:
    """Whether a column with this heading might not be taken for a channel."""
    name = name.lower()
    is_named = is_axis(name, unit) or time_unit(name, unit) or _OF_TIME.search(name) or LABEL.fullmatch(name)
    return bool(is_named) and not units.is_voltage(unit)


def roles(
    values: Floats, headings: list[tuple[str, str]], clocks: Collection[int], stated: Mapping[int, Role]
) -> list[Role]:
    """`values` are the table's first rows."""
    found: list[Role] = []
    for column, (name, unit) in enumerate(headings):
        if column in stated or column in clocks:
            found.append(stated.get(column, "time"))
        else:
            found.append(_role(values[:, column], name, unit, "time" in found, len(headings) > 1))
    if not any(role in ("signal", "emg") for role in found):  # A square wave alone is still the signal.
        return ["signal" if role in ("steps", "label") and c not in stated else role for c, role in enumerate(found)]
    # Without headings, the class is by custom the last column, or else the first.
    used = [column for column, role in enumerate(found) if role in CHANNELS]
    for column in (used[-1], used[0]):
        if not headings[column][0] and column not in stated and found[column] == "steps":
            found[column] = "label"
            break
    return found


def _role(series: Floats, name: str, unit: str, has_time: bool, has_company: bool) -> Role:
    if not name and not np.isfinite(series).any():
        return "unused"
    if units.is_voltage(unit):
        return "signal"
    if has_company and len(series) >= _FEW_CELLS * _ENOUGH_ROWS and 0 < np.isfinite(series).sum() <= _FEW_CELLS:
        return "sparse"
    if name.lower() == "min" and _levels(series) == 1:  # It pins a plot's scale, and counts no minutes.
        return "steps"
    axis, rises, lower = is_axis(name, unit), timing.rises(series), name.lower()
    is_padded = axis == "time" and timing.rises(series[:10]) and _never_falls(series[series != 0])
    if (rises or is_padded) and (time_unit(name, unit) or (_OF_TIME.search(lower) and axis != "index")):
        return "time"
    if axis == "time" and (rises or _never_falls(series) or (len(name) > 3 and _is_time_word(name) and not has_time)):
        return "time"
    if axis == "index" and (rises or _never_falls(series) or (len(name) > 3 and not _wavers(series))):
        return "counter" if _COUNTER.fullmatch(lower) else "index"
    levels = _levels(series)
    if levels and LABEL.fullmatch(lower):
        return "label"
    if "emg" not in lower and (levels > 1 or (levels and _BOOKKEEPING.fullmatch(lower))):
        return "steps"
    counted = None if rises or (name and not _OF_TIME.search(lower)) else gaps.count(series)
    if counted and name:  # A device's clock that turns often.
        return "counter"
    if has_company and (rises or (counted and counted.rows == 1 and counted.modulus > 15)):
        if name:
            log.warning("The column %r only rises, so it is taken for time or an index.", name[:80])
        return "index" if counted or np.mean(np.diff(series) == 1) > 0.85 else "rising"
    return "signal"


def is_one_class(series: Floats) -> bool:
    """Whether it could be the label of a file that has only one."""
    return _levels(series) == 1 and 0 <= series[0] < _MOST_LEVELS


def _levels(series: Floats) -> int:
    """Count the values of a column that keeps to a few small whole numbers, each for long. Return 0 for any other."""
    series = series[np.isfinite(series)]
    changes = np.flatnonzero(np.diff(series))
    if len(series) < _ENOUGH_ROWS or len(changes) > len(series) / _SHORTEST_STEP:
        return 0
    levels, stays = np.unique(series), np.diff(changes, prepend=-1, append=len(series) - 1)
    is_steady = len(levels) <= 4 or (len(levels) <= _MOST_LEVELS and np.median(stays) >= _SHORTEST_STEP)
    return len(levels) if is_steady and not np.any(levels % 1) and abs(levels).max() < 1 << 16 else 0


def _is_time_word(name: str) -> bool:
    match = _TIME.fullmatch(name.lower())
    return bool(match and (not match["unit"] or match["unit"] in units.SECONDS))


def _as_seconds(unit: str) -> float | None:
    is_siemens = unit in ("uS", "µS", "μS", "mS")
    return units.SECONDS.get(unit.lower()) if units.is_unit(unit) and not is_siemens else None


def time_unit(name: str, unit: str) -> float | None:
    """Return the seconds that a heading such as "t (ms)", "timeMs" or "uptime_ms" states."""
    match = _TIME.fullmatch(name.lower())
    last = match["unit"] if match and name.lower() != "ts" else ["", *re.findall(r"[^\W\d_]+", name.lower())][-1]
    return (units.SECONDS.get(unit.lower()) if match else _as_seconds(unit)) or units.SECONDS.get(last)


def _wavers(series: Floats) -> bool:
    """A signal goes up and down by any amount. A counter starts again, or is sorted backwards."""
    falls = np.diff(series) < 0
    return bool(len(falls) and 0.2 < falls.mean() < 0.8 and len(np.unique(series[1:][falls])) > 2)


def _never_falls(series: Floats) -> bool:
    return not np.any(np.diff(series) < 0)
