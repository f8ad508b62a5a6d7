"""Reads a take for analysis, with what was added to it in the console wherever the plan says nothing."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import msgspec

from emgrt.analysis import optional
from emgrt.analysis.pipeline.plan import AnalysisPlan
from emgrt.core.settings import DetectSettings
from emgrt.recordings.notes import open_noted, say_used
from emgrt.recordings.recording import Change, Recording


@dataclass
class Noted:
    """The recording's channels carry their `labels`, which are by the file's own names."""

    recording: Recording
    plan: AnalysisPlan
    labels: dict[str, str] = field(default_factory=dict)
    stored: list[Change] = field(default_factory=list)
    is_tuned: bool = False
    is_whole: bool = False  # Whether no muscle of the file is left out.
    notes: list[str] = field(default_factory=list)
    others: dict[str, str] = field(default_factory=dict)  # The units of the file's channels that are not loaded.

    def label(self, name: str) -> str:
        """A channel may be called by its label, or else by the file's own name."""
        return name if name in self.labels.values() else self.labels.get(name, name)

    def by_label(self, settings: DetectSettings) -> DetectSettings:
        if not isinstance(table := settings.sensitivity, dict):
            return settings
        return msgspec.structs.replace(settings, sensitivity={self.labels.get(n, n): x for n, x in table.items()})


def read_noted(path: Path, plan: AnalysisPlan) -> Noted:
    analyses = optional.chosen(plan).values()
    opened, notes = open_noted(
        path, plan.rate, plan.channels, apart=lambda track: any(each.reads(track.name, track.unit) for each in analyses)
    )
    names = notes.labelled(opened.names)
    is_tuned = bool(notes.tuned) and plan.replay and plan.detector in ("live", "refined")
    rest = None if plan.rest or plan.detector in ("peak-ratio", "marks") else notes.rest
    used = {"the rate": notes.rate and not plan.rate, "the channels": notes.channels and not plan.channels}
    found = Noted(
        replace(opened.load(for_analysis=True), names=names),
        plan,
        dict(zip(opened.names, names, strict=True)),
        notes.steering(opened.changes(), plan.detect) if is_tuned else opened.changes(),
        is_tuned,
        not (plan.channels or notes.channels or plan.aux),
        say_used(path, used | {"the labels": names != opened.names, "the rest": rest, "the tuning": is_tuned}),
        {track.name: track.unit for track in opened.contents.tracks if track.name not in opened.names},
    )
    aux, cycles = tuple(map(found.label, plan.aux)), plan.cycles and found.label(plan.cycles)
    return replace(found, plan=replace(plan, rest=plan.rest or rest, aux=aux, cycles=cycles))
