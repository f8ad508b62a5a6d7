"""Finds the value that counts as 100 % for each muscle of one person."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import msgspec

from emgrt import text
from emgrt.analysis.methods.amplitude import held_level, mean_and_peak
from emgrt.analysis.methods.arrays import ratio
from emgrt.analysis.methods.quality import faults
from emgrt.analysis.pipeline.channel import envelope_of
from emgrt.analysis.pipeline.plan import AnalysisPlan
from emgrt.analysis.pipeline.results import ChannelResult, Reference, TakeResult
from emgrt.analysis.pipeline.source import AnalysisInput
from emgrt.core.calibration import Calibration
from emgrt.errors import ConfigError, FormatError
from emgrt.recordings import sheets
from emgrt.recordings.units import MILLIVOLTS

SUBJECT = "{subject}"

_TYPED = re.compile(r"(?:(?P<name>.+)=)?\s*(?P<value>[-+\d.,eE]+)\s*(?P<unit>[muµμ]?[Vv])?")
_DAEMON_WINDOW = 0.1


@dataclass(frozen=True)
class ReferenceLevel:
    """With no `name` it is for every muscle, and with no `unit` it is in the muscle's own."""

    name: str | None
    value: float
    origin: str
    unit: str = ""
    calibration: Calibration | None = None
    clipped: bool = False
    kind: str = "typed"
    is_unlabelled: bool = False  # Whether `name` is the device's, whatever label the channel has been given.


def load_levels(plan: AnalysisPlan, subject: str = SUBJECT) -> list[ReferenceLevel]:
    """Read each --reference."""
    levels = []
    for reference in plan.references:
        if typed := _TYPED.fullmatch(reference):
            levels.append(_typed(typed))
        elif (path := Path(reference.replace(SUBJECT, subject))).suffix.lower() == ".json":
            levels += read_calibration(path)
        else:
            levels += _recorded(path, plan)
    return levels


def normalize_takes(takes: Sequence[TakeResult], plan: AnalysisPlan, levels: list[ReferenceLevel]) -> list[str]:
    """Give each muscle in one person's takes its reference, and return warnings."""
    notes: list[str] = []
    for name in dict.fromkeys(muscle.name for take in takes for muscle in take.muscles) if plan.normalize else ():
        uses = [(take, muscle) for take in takes for muscle in take.muscles if muscle.name == name]
        of_task = _from_task(name, uses, plan.normalize) if plan.normalize in ("peak", "mean") else None
        for take, muscle in uses:
            own = of_task or _levels_of(name, take, levels)
            _check_conditions(own, take, plan)
            muscle.reference = _reference(own, muscle, str(plan.normalize))
        if not all(muscle.reference for _, muscle in uses):
            notes.append(f"{name} has no reference above zero, so it is not normalised.")
        notes += [f"{name} clips in {level.origin}, so its reference is too low." for level in own if level.clipped]
    muscles = {name for take in takes for name in (*(m.name for m in take.muscles), *take.unlabelled.values())}
    for level in levels:
        if level.origin == "typed" and level.name not in (None, *muscles):
            notes.append(f"The reference for {level.name} matches no muscle.")
    return notes


def _levels_of(label: str, take: TakeResult, levels: list[ReferenceLevel]) -> list[ReferenceLevel]:
    """Labels may swap two names, so the file's own serves only where it cannot be another muscle's label."""
    own = take.unlabelled.get(label, label)
    found = [level for level in levels if level.name == (own if level.is_unlabelled else label)]
    found = found or [level for level in levels if level.name == own and own not in take.unlabelled]
    return found or [level for level in levels if level.name is None]


def _typed(match: re.Match[str]) -> ReferenceLevel:
    value = sheets.number(match["value"])
    if value is None or not 0 < value < math.inf:
        raise FormatError(f"The reference {match[0]!r} must be a number above 0, such as 0.8mV or biceps=0.8.")
    return ReferenceLevel(match["name"] and match["name"].strip(), value, "typed", match["unit"] or "")


def read_calibration(path: Path) -> list[ReferenceLevel]:
    try:
        calibration = Calibration.parse(msgspec.json.decode(text.read_small(path, FormatError)))
    except (msgspec.DecodeError, ConfigError, RecursionError) as error:
        cure = "Give a calibration.json that `emgrt calibrate` saved"
        raise FormatError(f"{path} is no calibration: {str(error).rstrip('.')}. {cure}.") from None
    return of_calibration(calibration, str(path))


def of_calibration(calibration: Calibration, origin: str) -> list[ReferenceLevel]:
    return [
        ReferenceLevel(name, muscle.mvc, origin, calibration=calibration, kind="calibration", is_unlabelled=True)
        for name, muscle in calibration.muscles.items()
    ]


def _recorded(path: Path, plan: AnalysisPlan) -> list[ReferenceLevel]:
    source, levels = AnalysisInput(path, replace(plan, channels=(), aux=(), cycles=None)), []
    recording, whole = source.recording, (0, source.seconds)
    for column, (name, unit) in enumerate(zip(recording.names, recording.units, strict=True)):
        envelope = envelope_of(source, source.filtered(column, whole))
        value = mean_and_peak(envelope)[1] if plan.normalize == "mvc" else held_level(envelope)
        clipped = faults(source.raw(column, whole), source.rate, recording._rails[column]).clipped > 0
        levels.append(ReferenceLevel(name, value, str(path), unit, clipped=clipped, kind="recording"))
    return levels


def _from_task(name: str, uses: list[tuple[TakeResult, ChannelResult]], method: str) -> list[ReferenceLevel]:
    """The peak or the mean is over all of a person's trials, so that these stay comparable."""
    if method == "peak":
        return [ReferenceLevel(name, m.measures.envelope_peak, "task", m.unit, kind="task") for _, m in uses]
    first = uses[0][1]
    means = [
        (
            take.end - take.start,
            _converted(ReferenceLevel(name, muscle.measures.envelope_mean, take.file, muscle.unit), first),
        )
        for take, muscle in uses
        if not math.isnan(muscle.measures.envelope_mean)
    ]
    total = ratio(sum(seconds * mean for seconds, mean in means), sum(seconds for seconds, _ in means))
    return [ReferenceLevel(name, total, "task", first.unit, kind="task")]


def _reference(levels: list[ReferenceLevel], muscle: ChannelResult, method: str) -> Reference | None:
    """Of several maximal efforts the best counts. Several submaximal holds are averaged."""
    found = [(_converted(level, muscle), level.origin, level.kind) for level in levels if level.value > 0]
    if not found:
        return None
    if method == "submaximal":
        origins = dict.fromkeys(origin for _, origin, _ in found)
        return Reference(method, sum(value for value, _, _ in found) / len(found), ", ".join(origins), found[0][2])
    return Reference(method, *max(found))


def _converted(level: ReferenceLevel, muscle: ChannelResult) -> float:
    theirs, ours = level.unit.lower(), muscle.unit.lower()
    if theirs in ("", ours):
        return level.value
    if theirs not in MILLIVOLTS or ours not in MILLIVOLTS:
        raise FormatError(
            f"{muscle.name} is in {muscle.unit or 'no stated unit'}, but its reference ({level.origin}) is in "
            f"{level.unit}. Give a plain number, in the recording's own unit."
        )
    return level.value * MILLIVOLTS[theirs] / MILLIVOLTS[ours]


def _check_conditions(levels: list[ReferenceLevel], take: TakeResult, plan: AnalysisPlan) -> None:
    for level in levels:
        if level.calibration is None:
            continue
        band, is_like_daemon = plan.band(take.rate), plan.analyze.envelope_window == _DAEMON_WINDOW
        envelope = plan.envelope if is_like_daemon else f"{plan.envelope} over {plan.analyze.envelope_window:g} s"
        ours = {"detect.band": list(band) if band else "off", "detect.envelope": envelope}
        if mismatch := level.calibration.mismatch((level.calibration.conditions or {}) | ours):
            raise FormatError(f"{level.origin} does not fit: {mismatch}. Use its settings, or a recording of the MVC.")
