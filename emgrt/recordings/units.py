"""What a channel's unit and name say about it."""

import math
import re

import numpy as np

from emgrt.recordings.recording import Floats, Recording

MILLIVOLTS = (
    dict.fromkeys(("v", "volt", "volts"), 1e3)
    | dict.fromkeys(("mv", "mvolt", "mvolts", "milliv", "millivolt", "millivolts"), 1.0)
    | dict.fromkeys(("uv", "µv", "μv", "uvolt", "uvolts", "microv", "microvolt", "microvolts"), 1e-3)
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
    r"k?n|newtons?|n[ .·*-]?[cm]?m(/kg)?|[km]?gf?|lb[sf]?|°[cf]?|deg(rees?| ?[cf])?|rad|[cm]?m|k?pa|mmhg|dps|rpm"
    r"|(°|deg(rees)?|rad|[cm]?m)/\(?s(ec)?(\^?2|²|/s)?\)?|bpm|hz|(micro)?siemens|[uµμ]mho|k?ohms?|[uµμm]t|m?gauss"
    r"|[cm]mh2o|psi|m?bar|m?l/(s|sec|min)([.,]s)?|(ft|in)[ .·*-]?lbs?|watts?"
)
_VAGUE = re.compile(r"nv|counts?|raw|adc|bits?|lsb|a\.?u\.?|%( ?mvc)?|-|samples?|frames?|h+:mm:ss.*|no[ _]units?")


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])({pattern})(?![a-z])")


_OTHER_BIOSIGNALS = _words(r"ecg|ekg|eeg|[hv]?eog|eda|gsr|ppg|bvp|resp(ir[a-z]*)?")
_OTHER_SENSORS = _words(
    r"acc[xyz]?|accel[a-z]*|gyr[xyz]?|gyro[a-z]*|mag[ _.]?[xyz]|magnet[a-z]*|imu|quat(ernion)?|orientation"
    r"|roll|pitch|yaw"
    r"|force|torque|moment|cop[xyz]?|angle|gonio[a-z]*|temperature|batt(ery)?|status|trig(ger)?|sync|ttl|digitals?"
    r"|(foot ?)?switch|not used|unused|impedance|fsr|load ?cell|dynamometer|encoder|button|heart ?rate"
    r"|marker[ _]channel|event[ _]marker"
)
# In a longer name, these may tell how or where a muscle was measured.
_OTHER_ALONE = re.compile(
    r"(position|velocity|pressure|load|stim|mic(rophone)?|audio|[ag]_?[xyz]|q_?[wxyz])(?=[ _]?\d*\s*$)"
)
_HUMP = re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-z])")
_TEMPERATURE = re.compile(r"^temp(?=[ _]?\d*\s*$)")  # In volts, or with a side, it is the temporalis.
_PLATE_AXIS = re.compile(r"(.*[ ._:])?[fm]\d?[xyz][ _]?\d*")


def is_unit(word: str) -> bool:
    word = "" if word in _LETTERS else word.lower()
    return word in MILLIVOLTS or word in SECONDS or bool(_OTHER_QUANTITIES.fullmatch(word) or _VAGUE.fullmatch(word))


def is_voltage(unit: str) -> bool:
    return unit.lower() in MILLIVOLTS


def is_muscle(name: str, unit: str) -> bool | None:
    """Judge a channel of a format that does not name its sensor. None means that it may be one."""
    return judge(name, unit)[0]


def judge(name: str, unit: str) -> tuple[bool | None, str]:
    """As `is_muscle`, with the reason. An EMG sensor's name may also head its accelerometer's axes."""
    name = _HUMP.sub(" ", name).lower()  # As in KneeAngle.
    if is_unit(unit) and _OTHER_QUANTITIES.fullmatch(unit.lower()):
        return False, f"its unit is {unit}"
    other = _OTHER_SENSORS.search(name) or (None if is_voltage(unit) else _TEMPERATURE.search(name))
    if "emg" in name and (is_voltage(unit) or not other):
        return True, "it is called EMG"
    if other := other or _OTHER_BIOSIGNALS.search(name) or _OTHER_ALONE.match(name):
        return False, f"it is called {other[0]}"
    is_axis = _PLATE_AXIS.fullmatch(name) and MILLIVOLTS.get(unit.lower(), math.inf) > 1  # In mV, FX is a flexor.
    return (False, "it is named like a force plate's axis") if is_axis else (None, "")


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
