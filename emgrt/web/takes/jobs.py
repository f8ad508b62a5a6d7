"""What the workers do with an opened take. The methods are those of `emgrt analyze`, `tune` and `export`."""

import contextlib
from dataclasses import replace
from pathlib import Path
from statistics import median

import msgspec
import numpy as np

from emgrt.analysis.methods.arrays import Span, between, series
from emgrt.analysis.methods.detectors import Burst
from emgrt.analysis.pipeline.plan import AnalysisPlan
from emgrt.analysis.pipeline.results import TakeResult
from emgrt.analysis.pipeline.source import AnalysisInput
from emgrt.analysis.pipeline.take import analyze_take
from emgrt.analysis.report import document, files, tables
from emgrt.config.analyze import AnalyzeSettings
from emgrt.core.settings import DetectSettings
from emgrt.files import replacing, write_whole
from emgrt.recordings.export import export
from emgrt.recordings.reader import open_recording
from emgrt.recordings.recording import Change
from emgrt.replay import tuning
from emgrt.replay.activations import detect
from emgrt.replay.refined import refine
from emgrt.web.takes import heart, marks
from emgrt.web.takes.folder import RESULTS, Folder
from emgrt.web.takes.layers import Layers
from emgrt.web.takes.notes import Notes
from emgrt.wire.messages import Fields

Activations = list[list[Span]]

_REFINED = "refined.json"
_LISTED = 200  # Activations of a channel that go to the page. The stored results have all.
_PSD_POINTS = 2048
_AFTER_MARKS = 10.0  # Seconds. What follows them later cannot change the tuning.


class _AsShown(AnalysisInput):
    """Its bursts are the ones shaded on the trace, so the whole take need not be searched again."""

    def __init__(self, take: str, plan: AnalysisPlan, layers: Layers, labels: list[str], shown: Activations) -> None:
        super().__init__(Path(take), plan, layers.recording(labels))
        shortest = plan.analyze.min_burst * (plan.detector == "live")
        self._bursts = {
            column: [Burst(start, end, False) for start, end in spans if round(end - start, 9) >= shortest]
            for column, spans in enumerate(shown)
        }


class Refined(msgspec.Struct):
    activations: Activations
    notes: list[str]


def refined(folder: Folder, take: str, place: Path) -> Refined:
    """They are found when first asked for, and kept with the layers."""
    with contextlib.suppress(FileNotFoundError, msgspec.DecodeError):
        return msgspec.json.decode((place / _REFINED).read_bytes(), type=Refined)
    layers = Layers(place)
    stored = open_recording(folder.take(take), Notes.load(folder, take).rate).changes()
    notes: list[str] = []
    found = refine(layers.recording(), stored or [Change(0, "start", layers.about.detect)], None, notes.append)
    spans = [[(a.onset, a.offset) for a in found if a.channel == column] for column in range(len(layers.about.names))]
    write_whole(place / _REFINED, msgspec.json.encode(result := Refined(spans, notes)))
    return result


def analyze(
    folder: Folder, take: str, place: Path, span: Span, detector: str, settings: AnalyzeSettings, store: bool
) -> bytes:
    layers = Layers(place)
    labels = Notes.load(folder, take).labelled(layers.about.names)
    shown = refined(folder, take, place).activations if detector == "refined" else layers.about.activations
    plan = AnalysisPlan(start=span[0], end=span[1], detector=detector, detect=layers.about.detect, analyze=settings)
    result = analyze_take(_AsShown(take, plan, layers, labels, shown), *span)
    described = document.of_take(result, plan)
    if store:
        _store(folder, take, result, described)
    for fields, channel in zip(described["channels"], result.channels, strict=True):
        assert channel.curves
        frequencies, density = channel.curves.psd
        starts = np.arange(0, len(density), max(1, len(density) // _PSD_POINTS))
        fields["psd"] = [frequencies[starts].tolist(), np.fmax.reduceat(density, starts).tolist()]
        fields["histogram"] = [values.tolist() for values in channel.curves.histogram]
        fields["activations"] = fields["activations"][:_LISTED]
    return msgspec.json.encode(described | {"stored": store}, enc_hook=float)


def _store(folder: Folder, take: str, result: TakeResult, described: Fields) -> None:
    filled = {name: rows for name, rows in tables.of_take(described, result).items() if rows}
    with replacing(folder.companion(take, RESULTS)) as draft:
        files.write_hdf5(draft, described, filled, result.channels)


def find_beats(place: Path, channel: int, span: Span) -> Fields:
    recording = Layers(place).recording()
    rows = between(span, recording.rate)
    return heart.describe(series(recording.signal[rows, channel]), recording.rate, rows.start / recording.rate)


def tune(folder: Folder, take: str, place: Path, current: DetectSettings, muscles: list[str] | None) -> Fields:
    """Only the marked channels are searched, up to a little after the last mark. `muscles` are the daemon's."""
    layers = Layers(place)
    whole, marked = layers.recording(), marks.load(folder, take, layers)
    end = round((max((mark.offset or mark.onset for mark in marked), default=0) + _AFTER_MARKS) * whole.rate)
    is_marked = [any(mark.channel == column for mark in marked) for column in range(len(whole.names))]
    recording = replace(whole, signal=whole.signal[:end], _aux=[not each for each in is_marked])
    own = [name for name, aux in zip(whole.names, whole._aux, strict=True) if not aux]
    is_same_rig = muscles is not None and {whole.names[mark.channel] for mark in marked} <= {*muscles}
    settings, before, after = tuning.tune(recording, marked, current, muscles if muscles and is_same_rig else own)
    return {
        "before": _scored(current, before),
        "after": _scored(settings, after),
        "onsets": [(each.channel, each.onset) for each in detect(recording, settings)],
    }


def _scored(settings: DetectSettings, score: tuning.OnsetScore) -> Fields:
    counts = {"f1": score.f1, "marks": score.marks, "found": len(score.errors), "false": score.false}
    error = median(score.errors) if score.errors else None
    return {"method": settings.method, "sensitivity": settings.sensitivity, "error": error} | counts


def convert(folder: Folder, take: str, target: Path) -> None:
    """The copy's channels carry the labels."""
    notes = Notes.load(folder, take)
    source = open_recording(folder.take(take), notes.rate)
    folder.check_room(source.length * len(source.names) * 16)
    source.names = notes.labelled(source.names)
    export(source, target, force=True)
