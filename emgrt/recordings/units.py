"""What a channel's unit and name say about it."""

import re

import numpy as np

from emgrt.recordings.recording import Floats, Recording

MILLIVOLTS = (
    dict.fromkeys(("v", "volt", "volts"), 1e3)
    | dict.fromkeys(("mv", "mvolt", "mvolts", "millivolt", "millivolts"), 1.0)
    | dict.fromkeys(("uv", "µv", "μv", "uvolt", "uvolts", "microvolt", "microvolts"), 1e-3)
)

SECONDS = (
    dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0)
    | dict.fromkeys(("ms", "msec", "millis", "millisec", "millisecond", "milliseconds"), 1e-3)
    | dict.fromkeys(("us", "µs", "μs", "usec", "micros", "microsec", "microseconds"), 1e-6)
    | dict.fromkeys(("h", "hr", "hrs", "hours"), 3600.0)
    | {"ns": 1e-9, "min": 60.0, "minutes": 60.0}
)

_LETTERS = ("M", "H")  # In a name, these say medial or the like, and not metres or hours.
_PLAUSIBLE_PEAK = (0.05, 1.5)
_OTHER_QUANTITIES = re.compile(
    r"k?n|newtons?|n[ .·*]?m|k?gf?|lbs?|°c?|deg(rees)?|rad|(°|deg|rad|[cm]?m)/s(ec)?(\^?2|²|/s)?|[cm]?m|k?pa|mmhg"
    r"|bpm|hz|(micro)?siemens|[uµμ]mho",
)
_VAGUE = re.compile(r"nv|counts?|raw|adc|bits?|lsb|a\.?u\.?|%( ?mvc)?|-|samples?|frames?|h+:mm:ss.*")
_OTHER_SENSORS = re.compile(
    r"(?<![a-z])(ecg|ekg|eeg|eog|eda|gsr|ppg|bvp|resp\w*|acc|accel\w*|gyro\w*|force|torque|angle|temp|status|trigger)"
    r"(?![a-z])"
)


def is_unit(word: str) -> bool:
    word = "" if word in _LETTERS else word.lower()
    return word in MILLIVOLTS or word in SECONDS or bool(_OTHER_QUANTITIES.fullmatch(word) or _VAGUE.fullmatch(word))


def is_muscle(name: str, unit: str) -> bool | None:
    """Judge a channel of a format that does not name its sensor. None means that it may be one."""
    if "emg" in name.lower():
        return True
    is_other = is_unit(unit) and _OTHER_QUANTITIES.fullmatch(unit.lower())
    return False if is_other or _OTHER_SENSORS.search(name.lower()) else None


def as_millivolts(recording: Recording) -> Floats:
    """A channel of unknown unit stays as it is if it could be mV. Otherwise it is scaled to a peak of 1."""
    columns = []
    for values, unit in zip(recording.signal.T, recording.units, strict=True):
        finite = values[np.isfinite(values)]
        if unit.lower() in MILLIVOLTS:
            columns.append(values * MILLIVOLTS[unit.lower()])
        elif not len(finite) or _PLAUSIBLE_PEAK[0] <= abs(finite).max() <= _PLAUSIBLE_PEAK[1]:
            columns.append(values)
        else:
            middle = np.median(finite)
            columns.append((values - middle) / (abs(finite - middle).max() or 1))
    return np.column_stack(columns)
