"""Analyses one interval of a recording, across its channels."""

from collections.abc import Iterator

import numpy as np

from emgrt.analysis.methods.arrays import Floats, Span
from emgrt.analysis.methods.cycles import rising_edges
from emgrt.analysis.methods.detectors import Burst
from emgrt.analysis.methods.timing import Timing, cycle_of, cycle_timing
from emgrt.analysis.pipeline.channel import Meter
from emgrt.analysis.pipeline.plan import AnalysisPlan
from emgrt.analysis.pipeline.results import ChannelResult, TakeResult
from emgrt.analysis.pipeline.source import CUT_TRIALS, AnalysisInput
from emgrt.errors import FormatError, suggest
from emgrt.text import printable

_DETAIL = 10.0  # Seconds that are drawn close up.
_MAX_HUM = 5.0
_MIN_SNR = 10.0
_MIN_FIT = 0.5


def analyze_take(
    source: AnalysisInput, start: float | None = None, end: float | None = None, *, curves: bool = True
) -> TakeResult:
    """Without `curves`, the arrays that only figures and files need are left out."""
    span = source.interval(start, end)
    _check_pairs(source)
    bursts = source.bursts(span)
    cycle = cycle_of(bursts.values())
    starts = _cycle_starts(source, span, bursts, cycle)
    channels = []
    for column in range(len(source.recording.names)):
        own = bursts.get(column, [])
        timing = _timing(source, column, span, own[0], cycle) if own and cycle else Timing()
        meter = Meter(source, column, span)
        channels.append(meter.channel(own, timing, starts))
        if curves:
            channels[-1].curves = meter.curves(_detail(span, cycle))
        del meter  # Frees its arrays before the next are made.
    recruited = sorted((each for each in channels if each.activations), key=lambda c: c.activations[0].burst.onset)
    for order, channel in enumerate(recruited, 1):
        channel.order = order
    notes = [*source.notes, *(note for channel in channels for note in _warnings(channel, source.plan))]
    if source.muscles and not cycle:
        notes.append(_no_activation(source.plan))
    if end is not None and end > source.seconds + 1 / source.rate:
        notes.append(f"The recording ends at {source.seconds:g} s, before the {end:g} s asked for.")
    if source.plan.cycles and len(starts) < 2:
        notes.append(f"{source.plan.cycles} starts fewer than two cycles, so there is none to average.")
    return TakeResult(printable(str(source.path)), source.rate, *span, cycle, channels, notes)


def _timing(source: AnalysisInput, column: int, span: Span, first: Burst, cycle: Burst) -> Timing:
    raw, within = source.raw(column, span), (cycle.onset - span[0], cycle.offset - span[0])
    return cycle_timing(raw, source.rate, first.onset - span[0], within, mains=source.mains(raw))


def _check_pairs(source: AnalysisInput) -> None:
    names = [source.recording.names[column] for column in source.muscles]
    for name in (name for pair in source.plan.pairs for name in pair if name not in names):
        raise FormatError(f"{source.path} has no muscle {name!r} for --pair. {suggest(name, names)}")


def _cycle_starts(source: AnalysisInput, span: Span, bursts: dict[int, list[Burst]], cycle: Burst | None) -> Floats:
    """Without --cycles, the interval is one trial, and holds one cycle."""
    name, recording = source.plan.cycles, source.recording
    if name is None:
        return np.array([cycle.onset, cycle.offset] if cycle else [])
    if name in recording.names:
        column = recording.names.index(name)
        if column in bursts:
            return np.array([b.onset for b in bursts[column] if not (b.truncated and b.onset == span[0])])
        return span[0] + rising_edges(source.raw(column, span), source.rate)
    times = np.array([marker.sample / source.rate for marker in recording.markers if marker.label == name])
    if not len(times):
        known = dict.fromkeys([*recording.names, *(marker.label for marker in recording.markers)])
        raise FormatError(f"{source.path} has no channel or marker {name!r} for --cycles. {suggest(name, known)}")
    return times[(times >= span[0]) & (times <= span[1])]


def _detail(span: Span, cycle: Burst | None) -> Span:
    start = max(span[0], min(cycle.onset - 1 if cycle else 0, span[1] - _DETAIL))
    return start, min(start + _DETAIL, span[1])


def _no_activation(plan: AnalysisPlan) -> str:
    """A detector that takes a contraction for rest finds nothing, and cannot know why."""
    cure = {
        "marks": "Check the marks.",
        "refined": "If a muscle is weak, raise detect.sensitivity.",
        "peak-ratio": f"A trial must start with {plan.analyze.trial_rest:g} s of rest.",
    }.get(plan.detector, f"If the recording does not start at rest, add --rest START:END in seconds. {CUT_TRIALS}")
    return f"No muscle has an activation. {cure}"


def _warnings(channel: ChannelResult, plan: AnalysisPlan) -> Iterator[str]:
    name, quality = channel.name, channel.quality
    if quality.lost:
        yield f"{name} lost {quality.lost:.3g} % of its samples. The measures leave them out."
    if quality.flat > 0:
        yield f"{name} is flat for {quality.flat:.3g} % of the time. Check its electrodes and cable."
    if quality.clipped > 0:
        yield f"{name} clips in {quality.clipped:.3g} % of its samples, so its peaks are too low. Lower the gain."
    if quality.hum > _MAX_HUM:
        is_kept = plan.analyze.hum == "keep" or plan.detect.mains not in ("auto", quality.mains)
        cure = f"add --set analyze.hum=notch --set detect.mains={quality.mains:g}"
        fate = f"To take it out of the measures, {cure}." if is_kept else "It is taken out of the measures."
        yield f"{name} has {quality.hum:.0f} % of its power in {quality.mains:g} Hz hum. {fate}"
    if quality.heartbeat:
        yield f"{name} picks up a heartbeat, which lowers its frequencies. Try detect.band = [40, 450]."
    if quality.snr < _MIN_SNR:
        yield f"{name} rises only {quality.snr:.0f} dB above its rest, so its onsets are uncertain."
    if channel.ramp and channel.ramp.r2 < _MIN_FIT:
        yield f"{name} follows no sigmoid (r² is {max(channel.ramp.r2, 0):.2f}). Choose one ramp with --from and --to."
