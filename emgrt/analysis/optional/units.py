"""`analyze --motor-units`: each muscle's units, and the summaries that sphincter studies use."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING

import numpy as np

from emgrt.analysis.methods.arrays import NAN
from emgrt.analysis.methods.units.decomposition import Decomposition, decompose
from emgrt.analysis.optional.base import Advance, Analysis, Fields, Tables
from emgrt.analysis.pipeline.results import TakeResult
from emgrt.analysis.pipeline.source import AnalysisInput
from emgrt.analysis.report.sections import Section, section
from emgrt.errors import ConfigError

if TYPE_CHECKING:
    from emgrt.analysis.pipeline.study import Study
    from emgrt.analysis.report.drawing import Drawing

_LONG = 0.010  # Seconds.
_USUAL_COUNT = 10
_WHOSE = {"trial": "Trial", "subject": "Subject", "name": "Muscle"}
_SUMMARY = {"count": "Units", "duration_ms": "Mean duration ms", "over_10_ms": "Over 10 ms %"}
_UNIT = {"number": "No.", "firings": "Firings", "firing_rate": "Rate /s", "amplitude": "Amplitude", "unit": "In"}
_UNIT |= {"duration_ms": "Duration ms", "area_ms": "Area x ms", "phases": "Phases", "turns": "Turns"}


class MotorUnits(Analysis):
    def check(self, is_study: bool) -> None:
        if self.plan.detect.band == "off":
            raise ConfigError('--motor-units needs raw EMG, but detect.band = "off" says that this is an envelope.')

    def measure(self, source: AnalysisInput, take: TakeResult, advance: Advance) -> Fields:
        muscles, clusters = [], []
        for done, column in enumerate(source.muscles):
            advance(done / len(source.muscles))
            name = source.recording.names[column]
            try:
                found = decompose(source.raw(column, (take.start, take.end)), source.rate)
            except ValueError as error:
                found = Decomposition([f"{str(error).rstrip('.')} with --from and --to."])
            take.notes += [f"{name}, motor units: {problem}" for problem in found.problems]
            units = [
                asdict(unit)
                | {"mean_wave": unit.mean_wave.tolist(), "firing_times": (take.start + unit.firing_times).tolist()}
                for unit in found.units
            ]
            own = {"name": name, "unit": source.recording.units[column], "explained": 100 * found.explained}
            muscles.append(own | _summary(units) | {"problems": found.problems, "units": units})
            clusters.append(_components(found))
        advance(1)
        return {"muscles": muscles, "_clusters": clusters, "_rate": source.rate}

    def tables(self, found: Fields) -> Tables:
        summaries, rows, firings = [], [], []
        for muscle in found["muscles"]:
            summaries.append({key: value for key, value in muscle.items() if key not in ("problems", "units")})
            for number, unit in enumerate(muscle["units"], 1):
                which = {"name": muscle["name"], "number": number}
                measures = {key: value for key, value in unit.items() if not isinstance(value, list)}
                rows.append(which | {"unit": muscle["unit"], "firings": len(unit["firing_times"])} | measures)
                firings += [which | {"time": time} for time in unit["firing_times"]]
        return {"motor_units": rows, "motor_unit_firings": firings, "motor_unit_summary": summaries}

    def compare(self, study: "Study", found: list[Fields]) -> Fields:
        """One needle site gives a few units, so a person's summary pools several."""
        pooled: dict[tuple[str | None, str], list[Fields]] = {}
        for each, own in zip(study.trials, found, strict=True):
            for muscle in own["muscles"]:
                pooled.setdefault((each.trial.subject, muscle["name"]), []).extend(muscle["units"])
        return {"subjects": [{"subject": who, "name": name} | _summary(own) for (who, name), own in pooled.items()]}

    def study_tables(self, compared: Fields) -> Tables:
        return {"motor_unit_subjects": compared["subjects"]}

    def sections(self, tables: Tables, compared: Fields | None) -> list[Section]:
        summaries = compared["subjects"] if compared else tables["motor_unit_summary"]
        remark = "These are research measures, and no diagnosis."
        if compared:
            remark += " A unit that is in several trials counts in each."
        if any(0 < each["count"] < _USUAL_COUNT for each in summaries):
            remark += f" Sphincter studies sum up {_USUAL_COUNT}-20 units, from several sites."
        summaries = [each | {"duration_ms": 1000 * each["mean_duration"]} for each in summaries]
        units = [
            each | {"duration_ms": 1000 * each["duration"], "area_ms": 1000 * each["area"]}
            for each in tables["motor_units"]
        ]
        return [
            section("Motor units", summaries, _WHOSE | _SUMMARY | {"explained": "Explained %"}, remark=remark),
            section("Each motor unit", units, _WHOSE | _UNIT, brief=compared is None),
        ]

    def draw(self, found: Fields) -> "Iterator[Drawing]":
        from emgrt.analysis.optional import unit_figures

        return unit_figures.draw(found)

    def methods(self, found: list[Fields], compared: Fields | None) -> list[str]:
        return [
            "Motor-unit potentials were clustered by shape in the whitened signal, overlaps were resolved by template "
            "matching, and a template was kept if its firings had a motor unit's rhythm",
            "Each unit's mean wave was measured in the unfiltered signal, less drift and mains hum",
        ]


def _summary(units: list[Fields]) -> Fields:
    durations = np.array([unit["duration"] for unit in units] or [NAN])
    long = 100 * float(np.mean(durations > _LONG)) if units else NAN
    return {"count": len(units), "mean_duration": float(durations.mean()), "over_10_ms": long}


def _components(found: Decomposition) -> list[list[list[float]]]:
    """Return each unit's potentials on their first two principal components."""
    if not found.units:
        return []
    # Away from the waves there is only noise.
    sizes = np.max([np.abs(each.mean(axis=0)) / np.ptp(each.mean(axis=0)) for each in found.potentials], axis=0)
    cores = [each[:, sizes >= np.sort(sizes)[-2].clip(max=0.05)] for each in found.potentials]
    mean = (rows := np.concatenate(cores)).mean(axis=0)
    axes = np.linalg.svd(rows - mean, full_matrices=False)[2][:2]
    return [((each - mean) @ axes.T).tolist() for each in cores]
