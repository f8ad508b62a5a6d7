"""`--nonlinear`: each muscle's entropy, dimensions and tests of nonlinearity, epoch by epoch."""

import contextlib
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from emgrt.analysis.methods.arrays import NAN, Floats, Span
from emgrt.analysis.methods.attractor import (
    ORDERS,
    Attractor,
    correlation_dimension,
    embedding_spectrum,
    generalized_dimensions,
)
from emgrt.analysis.methods.embedding import EPOCH, Undefined
from emgrt.analysis.methods.nonlinearity import self_affine_dimension, surrogate_test, volterra_test
from emgrt.analysis.methods.regularity import sample_entropy
from emgrt.analysis.methods.spectrum import psd, spectral_features
from emgrt.analysis.optional import epochs
from emgrt.analysis.optional.base import Advance, Analysis, Fields, Tables
from emgrt.analysis.optional.epochs import mean
from emgrt.analysis.pipeline.results import TakeResult
from emgrt.analysis.pipeline.source import AnalysisInput
from emgrt.analysis.pipeline.study import Study
from emgrt.analysis.report.sections import Section, section

if TYPE_CHECKING:
    from emgrt.analysis.report.drawing import Drawing

DIMENSION = 6
DIMENSIONS = range(2, 13)

_CURVE_EPOCHS = 8  # A curve costs ten times as much as the rest of an epoch.
_MIN_ACTIVE = 0.2  # Of the active time, which must fit into whole epochs.
_FLANK = 0.8  # Of the band's top. Above that the filter bends the spectrum.
_MAX_BRIEF = 20
_MEASURES = ("sample_entropy", "correlation_dimension", "lyapunov_exponent", "surrogate", "volterra")
_COLUMNS = {"trial": "Trial", "subject": "Subject", "name": "Muscle", "epochs": "Epochs", "sample_entropy": "Entropy"}
_COLUMNS |= {"correlation_dimension": "D2", "lyapunov_exponent": "Lyapunov 1/s", "embedding_count": "Components"}
_COLUMNS |= {"self_affine_dimension": "Self-affine", "surrogate": "Surrogate %", "volterra": "Volterra %"}


class Nonlinear(Analysis):
    def check(self, is_study: bool) -> None:
        epochs.check_raw(self.plan.detect.band == "off", "--nonlinear")

    def measure(self, source: AnalysisInput, take: TakeResult, advance: Advance) -> Fields:
        rate = min(source.rate, epochs.RATE)
        muscles: list[Fields] = []
        for done, column in enumerate(source.muscles):
            channel = take.channels[column]
            within, spans = _epochs(source, take, column, EPOCH / rate)
            x = epochs.resampled(source.filtered(column, (take.start, take.end)), source.rate, rate)
            parts, rows = [epochs.cut(x, rate, take.start, span) for span in spans], []
            for number, (span, part) in enumerate(zip(spans, parts, strict=True)):
                advance((done + number / len(spans)) / len(source.muscles))
                rows.append({"start": span[0]} | _of_epoch(part, rate))
            muscles.append(
                {"name": channel.name, "within": within, "epochs": len(rows)}
                | {name: mean(row[name] for row in rows) for name in _MEASURES}
                | _of_all(parts, rate, source.band)
                | {"by_epoch": rows}
            )
            if rows and (lacking := [key for key in _MEASURES if math.isnan(muscles[-1][key])]):
                take.notes.append(f"{channel.name} has too many gaps or too few values for {', '.join(lacking)}.")
            epochs.note_hum(source, take, channel, "nonlinear measures")
        advance(1)
        return {"rate": rate, "dimension": DIMENSION, "muscles": muscles}

    def tables(self, found: Fields) -> Tables:
        tables: Tables = {"nonlinear": [], "nonlinear_epochs": [], "nonlinear_curves": []}
        for muscle in found["muscles"]:
            name = {"name": muscle["name"]}
            tables["nonlinear"].append({key: value for key, value in muscle.items() if not isinstance(value, list)})
            tables["nonlinear_epochs"] += [name | row for row in muscle["by_epoch"]]
            for curve, places in (("d2", DIMENSIONS), ("dq", ORDERS), ("embedding_spectrum", range(1, 13))):
                points = zip(places, muscle[curve], strict=False)
                tables["nonlinear_curves"] += [name | {"curve": curve, "at": at, "value": y} for at, y in points]
        return tables

    def compare(self, study: Study, found: list[Fields]) -> Fields:
        epochs.note_rates(study, (each["rate"] for each in found), "nonlinear measures")
        return {"_groups": {each.number: epochs.group_of(each) or each.group for each in study.trials}}

    def sections(self, tables: Tables, compared: Fields | None) -> list[Section]:
        rows = tables["nonlinear"]
        remark = (
            "The last two are the shares of epochs that each test calls nonlinear; linear noise gives about 5 %. Noise "
            "has a positive Lyapunov exponent too. A self-affine dimension outside 1-2 is only a spectral slope. "
            f"{epochs.RESEARCH}"
        )
        return [section("Nonlinear measures", rows, _COLUMNS, compared is None or len(rows) <= _MAX_BRIEF, remark)]

    def draw(self, found: Fields) -> Iterator["Drawing"]:
        from emgrt.analysis.optional import nonlinear_figures

        return nonlinear_figures.draw(found, DIMENSIONS)

    def draw_study(self, tables: Tables, compared: Fields) -> Iterator["Drawing"]:
        from emgrt.analysis.optional import nonlinear_figures

        return nonlinear_figures.draw_study(tables["nonlinear"], compared["_groups"])

    def methods(self, found: list[Fields], compared: Fields | None) -> list[str]:
        used = {muscle["within"] for each in found for muscle in each["muscles"] if muscle["epochs"]}
        places = {"activations": "within the activations", "interval": "over the whole interval"}
        rates = " or ".join(dict.fromkeys(f"{each['rate']:g} Hz" for each in found))
        return [
            f"Nonlinear measures were averaged over epochs of {EPOCH} samples at {rates}, taken "
            f"{', or else '.join(places[each] for each in sorted(used))}, without those that had {epochs.FAULTY}",
            "They were sample entropy (m = 2, r = 0.2 SD), and the correlation dimension and Rosenstein's largest "
            f"Lyapunov exponent (embedding dimension {DIMENSION}, lag one sample, pairs over a mean period apart)",
            "Each epoch was tested for nonlinearity by its time asymmetry among 39 amplitude-adjusted surrogates, "
            "and by Volterra-Wiener autoregressions of up to memory 4 and degree 3",
        ] * bool(used)


def _epochs(source: AnalysisInput, take: TakeResult, column: int, seconds: float) -> tuple[str, list[Span]]:
    """Rest is only the amplifier's noise, so the epochs lie within the activations if those are long enough."""
    channel = take.channels[column]
    bursts = [(each.burst.onset, each.burst.offset) for each in channel.activations]
    within, spans = "activations", epochs.tiled(bursts, seconds)
    if len(spans) * seconds <= _MIN_ACTIVE * sum(end - start for start, end in bursts):
        within, spans = "interval", epochs.tiled([(take.start, take.end)], seconds)
    sound = [span for span in spans if epochs.is_sound(source, column, span)]
    if not spans:
        take.notes.append(f"{channel.name} has no nonlinear measures, since they take {seconds:.3g} s.")
    elif len(sound) < len(spans):
        left_out = f"{len(spans) - len(sound)} of {len(spans)} epochs"
        take.notes.append(f"{channel.name}: the nonlinear measures leave out {left_out}, for {epochs.FAULTY}.")
    if sound and within == "interval":
        take.notes.append(
            f"{channel.name} has too few activations of {seconds:.3g} s, so its nonlinear measures cover the whole "
            "interval, with any rest in it. Choose a steady hold with --from and --to."
        )
    return within, sound


def _of_epoch(x: Floats, rate: float) -> Fields:
    found = dict.fromkeys(_MEASURES, NAN) | {"sample_entropy": sample_entropy(x)}
    with contextlib.suppress(Undefined):
        attractor = Attractor(x, DIMENSION)  # Its distances serve both.
        found["correlation_dimension"] = attractor.dimension()
        found["lyapunov_exponent"] = rate * attractor.exponent()
    verdicts = {"surrogate": surrogate_test(x).nonlinear, "volterra": volterra_test(x).nonlinear}
    return found | {name: 100.0 * verdict for name, verdict in verdicts.items() if verdict is not None}


def _of_all(parts: list[Floats], rate: float, band: Span | None) -> Fields:
    """The spectra take every epoch, with a gap between each two. The curves take a few, evenly spread."""
    if not parts or not band:
        return {"embedding_count": None, "self_affine_dimension": NAN, "d2": [], "dq": [], "embedding_spectrum": []}
    some = parts[:: math.ceil(len(parts) / _CURVE_EPOCHS)]
    d2 = [mean(correlation_dimension(part, dimension, lag=1) for part in some) for dimension in DIMENSIONS]
    dq = [generalized_dimensions(part, DIMENSION, lag=1) for part in some]
    joined = np.concatenate([np.append(part, NAN) for part in parts])
    spectrum = embedding_spectrum(joined, DIMENSIONS[-1], lag=1)
    top = _FLANK * min(band[1], 0.45 * rate)
    median = spectral_features(*psd(joined, rate), band).mdf
    return {
        "embedding_count": spectrum.count,
        "self_affine_dimension": mean(self_affine_dimension(part, rate, (median, top)) for part in parts),
        "d2": d2,
        "dq": [mean(column) for column in np.transpose(dq)],
        "embedding_spectrum": spectrum.shares.tolist(),
    }
