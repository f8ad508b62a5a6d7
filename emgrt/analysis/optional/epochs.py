"""Brings signals to one rate, and finds the epochs that are fit to measure."""

import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np
from scipy import signal

from emgrt.analysis.methods.arrays import NAN, Floats, Span, between, bridged, present
from emgrt.analysis.methods.quality import faults
from emgrt.analysis.methods.spectrum import MAX_LOST
from emgrt.analysis.pipeline.results import ChannelResult, TakeResult
from emgrt.analysis.pipeline.source import AnalysisInput
from emgrt.analysis.pipeline.study import Finished, Study
from emgrt.errors import ConfigError

RATE = 1000.0  # The published methods', whose measures depend on it.
FAULTY = "a gap, a flat stretch or clipping"
RESEARCH = "These are research measures, and no diagnosis."

_FINEST = 10_000  # Bounds the terms of a ratio of rates, and so the length of its filter.
_MAX_CLIPPED = 1.0
_MAX_FLAT = 5.0
_MAX_HUM = 5.0


def resampled(x: Floats, rate: float, wanted: float) -> Floats:
    """Keep the gaps. Sample k of the result lies at k / `wanted` seconds, however odd the ratio."""
    if rate == wanted or len(x) < 2:
        return x
    step = Fraction(wanted / rate).limit_denominator(round(_FINEST * min(1, rate / wanted)))
    y = signal.resample_poly(bridged(x), step.numerator, step.denominator, padtype="mean")
    times = np.arange(math.ceil(len(x) * wanted / rate)) / wanted
    y = np.asarray(y[np.minimum(np.round(times * rate * float(step)).astype(int), len(y) - 1)])
    if len(lost := np.flatnonzero(np.isnan(x))):
        y[np.isnan(x[np.minimum(np.round(times * rate).astype(int), len(x) - 1)])] = NAN
        y[np.minimum(np.round(lost * wanted / rate).astype(int), len(y) - 1)] = NAN
    return y


def tiled(spans: Iterable[Span], seconds: float) -> list[Span]:
    """Return the whole epochs that fit, centred in each span."""
    epochs = []
    for start, end in spans:
        count = math.floor((end - start) / seconds + 1e-6)
        first = max(start, (start + end - count * seconds) / 2)
        epochs += [(first + k * seconds, first + (k + 1) * seconds) for k in range(count)]
    return epochs


def is_sound(source: AnalysisInput, column: int, epoch: Span) -> bool:
    """It goes by the raw samples, since a filter hides both a flat line and clipping."""
    found = faults(source.raw(column, epoch), source.rate, source.recording._rails[column])
    return found.lost <= 100 * MAX_LOST and found.flat <= _MAX_FLAT and found.clipped <= _MAX_CLIPPED


def cut(x: Floats, rate: float, origin: float, epoch: Span) -> Floats:
    """`origin` is the time of the first sample."""
    return x[between((epoch[0] - origin, epoch[1] - origin), rate)]


def mean(values: Iterable[float]) -> float:
    known = present(np.fromiter(values, float))
    return float(known.mean()) if len(known) else NAN


def check_raw(is_envelope: bool, flag: str) -> None:
    if is_envelope:
        raise ConfigError(f'{flag} needs raw EMG, but with detect.band = "off" the signal is an envelope. Drop one.')


def group_of(finished: Finished) -> str:
    """Without --by, a column called group counts, unless it only stands for the subject."""
    trial = finished.trial
    label = trial.labels.get("group", "")
    return trial.condition or (label if label != trial.subject else "")


def note_hum(source: AnalysisInput, take: TakeResult, channel: ChannelResult, what: str) -> None:
    is_kept = source.plan.analyze.hum == "keep" or source.plan.detect.mains not in ("auto", channel.quality.mains)
    if is_kept and channel.quality.hum > _MAX_HUM:
        take.notes.append(f"{channel.name}: hum is regular, and so distorts its {what}. Take it out first.")


def note_rates(study: Study, rates: Iterable[float], what: str) -> None:
    if len(known := sorted({round(rate) for rate in rates})) > 1:
        listed = ", ".join(map(str, known))
        study.notes.append(f"The {what} depend on the rate, and these trials have {listed}/s. Compare like with like.")
