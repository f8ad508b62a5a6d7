"""What the workers do with an opened take. The methods are those of `emgrt analyze`, `tune` and `export`."""

import contextlib
import secrets
from dataclasses import replace
from pathlib import Path
from statistics import median

import msgspec
import numpy as np

from emgrt.analysis.methods.arrays import Span, between, series
from emgrt.analysis.methods.detectors import Burst
from emgrt.analysis.pipeline.plan import AnalysisPlan
from emgrt.analysis.pipeline.results import Reference, TakeResult
from emgrt.analysis.pipeline.source import AnalysisInput
from emgrt.analysis.pipeline.study import measure
from emgrt.analysis.report import document, files, tables
from emgrt.config.analyze import AnalyzeSettings
from emgrt.core.settings import DetectSettings
from emgrt.files import replacing, write_whole
from emgrt.recordings.export import export
from emgrt.recordings.notes import open_noted
from emgrt.recordings.recording import Change
from emgrt.replay import tuning
from emgrt.replay.activations import detect
from emgrt.replay.refined import refine
from emgrt.web.takes import heart, marks, notes
from emgrt.web.takes.folder import RESULTS, Folder
from emgrt.web.takes.layers import Layers
from emgrt.wire.messages import Fields

Activations = list[list[Span]]

_REFINED = "refined.json"
_LISTED = 200  # Activations of a channel that go to the page. The stored results have all.
_PSD_POINTS = 2048
_KEPT_RESULTS = 4
_AFTER_MARKS = 10.0  # Seconds. What follows them later cannot change the tuning.


class _AsShown(AnalysisInput):
    """Its bursts are the ones shaded on the trace, so the whole take need not be searched again."""

    def __init__(self, take: str, plan: AnalysisPlan, layers: Layers, labels: list[str], shown: Activations) -> None:
        super().__init__(Path(take), plan, layers.recording(labels))
        self._bursts = {}
        for column, spans in enumerate(shown):
            found = [Burst(start, end, not start or end >= self.seconds - 1.5 / self.rate) for start, end in spans]
            self._bursts[column] = self._without_flickers(column, found) if plan.detector == "live" else found
        for column, peaks in enumerate(layers.about.peaks if plan.detector == "live" else []):
            self.live_peaks |= {
                (column, span[0]): peak for span, peak in zip(shown[column], peaks, strict=True) if peak
            }

    def changes(self) -> list[Change]:
        return [Change(0, "start", self.plan.detect)]


class Refined(msgspec.Struct):
    activations: Activations
    notes: list[str]


def refined(folder: Folder, take: str, place: Path) -> Refined:
    """They are found when first asked for, and kept with the layers."""
    with contextlib.suppress(FileNotFoundError, msgspec.DecodeError):
        return msgspec.json.decode((place / _REFINED).read_bytes(), type=Refined)
    layers = Layers(place)
    opened, noted = open_noted(folder.take(take))
    changes = noted.steering(opened.changes(), layers.about.detect) or [Change(0, "start", layers.about.detect)]
    doubts: list[str] = []
    found = refine(layers.recording(), changes, noted.rest, doubts.append)
    spans = [[(a.onset, a.offset) for a in found if a.channel == column] for column in range(len(layers.about.names))]
    write_whole(place / _REFINED, msgspec.json.encode(result := Refined(spans, doubts)))
    return result


def analyze(
    folder: Folder, take: str, place: Path, span: Span, detector: str, settings: AnalyzeSettings, store: bool
) -> bytes:
    result, described = _measured(folder, take, place, span, detector, settings)
    if store:
        _write(folder.own_companion(take, RESULTS), result, described)
    for fields, channel in zip(described["channels"], result.channels, strict=True):
        assert channel.curves
        frequencies, density = channel.curves.psd
        starts = np.arange(0, len(density), max(1, len(density) // _PSD_POINTS))
        fields["psd"] = [frequencies[starts].tolist(), np.fmax.reduceat(density, starts).tolist()]
        fields["histogram"] = [values.tolist() for values in channel.curves.histogram]
        fields["activations"] = fields["activations"][:_LISTED]
    return msgspec.json.encode(described | {"stored": store}, enc_hook=float)


def write_results(folder: Folder, take: str, place: Path, span: Span, detector: str, settings: AnalyzeSettings) -> Path:
    """Each interval gets a file of its own, so that one tab never downloads another's."""
    result, described = _measured(folder, take, place, span, detector, settings)
    for old in sorted(place.glob("results-*"), key=lambda path: -path.stat().st_mtime)[_KEPT_RESULTS:]:
        old.unlink(missing_ok=True)
    _write(target := place / f"results-{secrets.token_hex(8)}.h5", result, described)
    return target


def _measured(
    folder: Folder, take: str, place: Path, span: Span, detector: str, settings: AnalyzeSettings
) -> tuple[TakeResult, Fields]:
    layers, noted = Layers(place), notes.load(folder, take)
    shown = refined(folder, take, place).activations if detector == "refined" else layers.about.activations
    plan = AnalysisPlan(detector=detector, rest=noted.rest, detect=layers.about.detect, analyze=settings)
    plan = replace(plan, start=span[0], end=span[1])
    result = measure(_AsShown(take, plan, layers, noted.labelled(layers.about.names), shown), *span)
    for name, channel in zip(layers.about.names, result.channels, strict=True):
        if name in noted.mvc and not channel.aux:
            channel.reference, plan = (
                Reference("mvc", noted.mvc[name], "typed", "typed"),
                replace(plan, normalize="mvc"),
            )
    return result, document.of_take(result, plan)


def _write(path: Path, result: TakeResult, described: Fields) -> None:
    filled = {name: rows for name, rows in tables.of_take(described, result).items() if rows}
    with replacing(path) as draft:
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
    source, noted = open_noted(folder.take(take))
    folder.check_room(source.length * len(source.names) * 16)
    source.names = noted.labelled(source.names)
    export(source, target, force=True)
