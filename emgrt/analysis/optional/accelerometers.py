"""Finds a recording's accelerometers, also where they have a rate of their own, and joins their axes."""

import re
import weakref
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from emgrt.analysis.methods.arrays import Floats, Span, present, series
from emgrt.analysis.optional.epochs import cut
from emgrt.analysis.pipeline.source import AnalysisInput
from emgrt.core.quality import clipped_share
from emgrt.errors import FormatError, suggest
from emgrt.recordings.notes import open_noted
from emgrt.recordings.opened import Opened
from emgrt.recordings.units import is_voltage

SI = "m/s²"

_GRAVITY = 9.80665
_TO_SI = {"g": _GRAVITY, "mg": _GRAVITY / 1000, "m": 1.0, "cm": 0.01, "mm": 0.001}
_UNIT = re.compile(r"(m?g)|([cm]?m)/\(?s(?:ec)?(?:\^?2|²|/s)\)?")
_CALLED = re.compile(r"(?<![a-z])(acc[xyz]?|accel[a-z]*|a_?[xyz])(?![a-z])")
_AXIS = re.compile(r"(?:(?<![a-z])|(?<=acc)|(?<=accel)|(?<=\ba))[xyz](?![a-z])", re.IGNORECASE)
_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])")
_MAX_CLIPPED, _FEW_VALUES = 0.01, 20
_MIN_GRAVITY = 0.7  # Of the vector's mean length, which is steady where it holds gravity.
_MIN_SEEN = 0.25  # Of the axes' RMS, which the resultant should show.


@dataclass(frozen=True, eq=False)
class Axis:
    """`start` is the time of its first sample in the recording."""

    name: str
    unit: str
    values: Floats
    rate: float
    rails: Span
    start: float = 0.0

    def clips(self, start: float, end: float) -> bool:
        """A quiet axis of few bits sits on its extremes too, so it must also take many values."""
        part = cut(self.values, self.rate, self.start, (start, end))
        return clipped_share(part, self.rails) > _MAX_CLIPPED and len(np.unique(present(part))) > _FEW_VALUES


@dataclass(frozen=True, eq=False)
class Accelerometer:
    name: str
    axes: list[Axis]

    @property
    def unit(self) -> str:
        return SI if _factor(self.axes[0].unit) else self.axes[0].unit

    def joined(self, start: float, end: float) -> tuple[Floats, float, str | None]:
        """Return one signal in `unit`, the time of its first sample, and any doubt about it."""
        origin, rate = self.axes[0].start, self.axes[0].rate
        first, last = (max(0, round((time - origin) * rate)) for time in (start, end))
        last = min(last, *(len(axis.values) for axis in self.axes))
        table = np.column_stack([axis.values[first:last] * (_factor(axis.unit) or 1) for axis in self.axes])
        x, doubt = _resultant(table)
        return x, origin + first / rate, doubt


_FOUND: weakref.WeakKeyDictionary[AnalysisInput, list[Accelerometer]] = weakref.WeakKeyDictionary()


def find(source: AnalysisInput) -> list[Accelerometer]:
    """Take those that --accelerometer names, or else go by names and units. A file is read once for all its trials."""
    if source not in _FOUND:
        _FOUND[source] = _find(source)
    return _FOUND[source]


def is_axis(name: str, unit: str, given: tuple[str, ...]) -> bool:
    """`given` are the values of --accelerometer."""
    if given:
        return name in given or any(name == axis.strip() for each in given for axis in each.split(","))
    return bool(_by_name({name: unit}))


def _find(source: AnalysisInput) -> list[Accelerometer]:
    recording, given = source.recording, source.plan.optional.get("accelerometer", ())
    units = dict(zip(recording.names, recording.units, strict=True))
    sensors = _as_given(given, source) if given else _by_name(units)
    if not given and not (sensors and source.plan.channels):
        sensors += _by_name(source.others)
    opened = None
    if any(name not in units for names in sensors for name in names):
        opened = open_noted(source.path, source.plan.rate, source.plan.channels, apart=lambda track: True)[0]
        units |= source.others
    found: list[Accelerometer] = []
    for names in sensors:
        for name in (name for name in names if name not in units):
            raise FormatError(f"{source.path} has no channel {name!r} for --accelerometer. {suggest(name, units)}")
        axes = [_axis(source, opened, name) for name in names]
        if len({(axis.rate, axis.start, bool(_factor(axis.unit)) or axis.unit) for axis in axes}) > 1:
            raise FormatError(f"{source.path}: {', '.join(names)} differ in rate or unit, so are not of one sensor.")
        stems = {_stem(name) for name in names}
        is_free = len(stems) == 1 and len(names) > 1 and not stems & {"", *(each.name for each in found)}
        found.append(Accelerometer(stems.pop() if is_free else "+".join(names), axes))
    return found


def _as_given(given: tuple[str, ...], source: AnalysisInput) -> list[list[str]]:
    known = source.recording.names
    sensors = [[each] if each in known else [name.strip() for name in each.split(",")] for each in dict.fromkeys(given)]
    return [[name if name in known else source.labels.get(name, name) for name in names] for names in sensors]


def _by_name(units: dict[str, str]) -> list[list[str]]:
    """A channel in g may be a load cell's, so its name must tell too. In volts, ACC may be a muscle."""
    sensors: dict[str, list[str]] = {}
    for name, unit in units.items():
        words = _HUMP.sub(" ", name).lower()
        is_called = _CALLED.search(words) and not (is_voltage(unit) and ("emg" in words or not _AXIS.search(words)))
        if is_called or (_factor(unit) and "/" in unit) or (unit == "g" and _AXIS.search(words)):
            sensors.setdefault(_stem(name), []).append(name)
    return list(sensors.values())


def _stem(name: str) -> str:
    """Take the axis out of a name."""
    return " ".join(part for each in _AXIS.split(_HUMP.sub(" ", name)) if (part := each.strip(" _.:-()[]")))


def _factor(unit: str) -> float | None:
    found = _UNIT.fullmatch(unit.lower())
    return _TO_SI[found[1] or found[2]] if found else None


def _axis(source: AnalysisInput, opened: Opened | None, name: str) -> Axis:
    recording = source.recording
    if name in recording.names or opened is None:
        column = recording.names.index(name)
        own = series(recording.signal[:, column])
        return Axis(name, recording.units[column], own, source.rate, recording._rails[column])
    tracks = opened.contents.tracks
    position, track = next(each for each in enumerate(tracks) if each[1].name == name)
    emg = next(each for each in tracks if each.name in source.labels)
    rate = source.rate * track.rate / emg.rate if track.rate and emg.rate else source.rate  # --rate scales both.
    values = Opened(opened.contents, {position: track}, rate, source.path).load(for_analysis=True).signal
    start = 0.0 if track.start_time is None or emg.start_time is None else track.start_time - emg.start_time
    return Axis(name, track.unit, series(values), rate, track.rails, start)


def _resultant(table: Floats) -> tuple[Floats, str | None]:
    """The length of the vector follows the motion along gravity. With no gravity in it, it would double a frequency."""
    if table.shape[1] == 1:
        return table[:, 0], None
    length, whole = np.linalg.norm(table, axis=1), table[~np.isnan(table).any(axis=1)]
    if len(whole) < 3:
        return length, None
    lengths = present(length)
    if np.linalg.norm(whole.mean(axis=0)) < _MIN_GRAVITY * lengths.mean() and lengths.std() > 0.3 * lengths.mean():
        direction = np.linalg.eigh(np.cov(whole.T))[1][:, -1]
        return table @ direction, "holds little or no gravity, so its main direction stands in for the resultant"
    if np.diff(lengths).var() < _MIN_SEEN**2 * np.diff(whole, axis=0).var(axis=0).sum():
        return length, "moves mostly across gravity, which the resultant hides. Name one axis with --accelerometer"
    return length, None


def nearest(muscle: str, sensors: list[str]) -> Iterator[str]:
    """Yield the sensors whose names share the most words with the muscle's, such as left, or a sensor's number."""
    shared = [len(set(words(muscle)) & set(words(sensor))) for sensor in sensors]
    return (sensor for sensor, count in zip(sensors, shared, strict=True) if count == max(shared))


def words(name: str) -> list[str]:
    found = re.findall(r"[^\W\d_]+|\d+", _HUMP.sub(" ", name).lower())
    return [{"l": "left", "lt": "left", "r": "right", "rt": "right"}.get(word, word) for word in found]
