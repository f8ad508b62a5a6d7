"""A row for each stimulus and muscle of a recording."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from emgrt.core.detector import Detector
from emgrt.core.edges import Edges
from emgrt.core.settings import MAX_RATE, MIN_RATE
from emgrt.epochs.response import BEFORE, BLANK, EARLY, Floats, Response, epoch, is_cut_short, is_overlapped, measure
from emgrt.errors import EmgrtError, suggest
from emgrt.recordings.recording import Marker, Recording
from emgrt.replay import reduced
from emgrt.wire.messages import Fields

log = logging.getLogger(__name__)

OWN = ("file", "marker", "stimulus", "time", "muscle", "unit", *Response._fields, "reaction_time", "rejected", "reason")

_TENSE = 3  # Times the lower quartile of that muscle's backgrounds.
_SOONEST, _LATEST = 0.08, 2.0  # Of a voluntary reaction, in seconds.
_CUT_SHORT = (
    "In %s, %d responses of %s have no latency, and their sizes may be wrong. "
    "Start --window earlier if they begin before it, or later if the artefact reaches into it."
)


@dataclass(frozen=True)
class Trial:
    row: Fields
    trace: Floats
    rate: float


def trials_of(
    path: Path,
    recording: Recording,
    labels: Sequence[str],
    window: tuple[float, float],
    limit: float | None,
    m_label: str | None = None,
) -> list[Trial]:
    """`limit` is the highest background that is accepted. With None, it follows from the muscle's other trials."""
    stimuli, rate = _stimuli(path, recording, labels), recording.rate
    muscles = [column for column, is_aux in enumerate(recording._aux or [False] * len(recording.names)) if not is_aux]
    onsets, trials = _onsets(recording, muscles, stimuli, window), []
    # An M-wave comes within a few milliseconds, long before any response from the cortex.
    windows = [(min(BLANK, window[0]), window[1]) if each.label == m_label else window for each in stimuli]
    samples = np.array([each.sample for each in stimuli])
    for column in muscles:
        signal, (low, high) = (
            recording.signal[:, column],
            (recording._rails or [(-np.inf, np.inf)] * (column + 1))[column],
        )
        traces = [epoch(signal, marker.sample, rate, window) for marker in stimuli]
        responses = [measure(trace, rate, own) for trace, own in zip(traces, windows, strict=True)]
        overlaps = [is_overlapped(trace, rate, own) for trace, own in zip(traces, windows, strict=True)]
        if early := sum(has or is_cut_short(each) for has, each in zip(overlaps, responses, strict=True)):
            log.warning(_CUT_SHORT, path, early, recording.names[column])
        backgrounds = [each.background for each in responses if each.background]
        highest = limit or (_TENSE * float(np.percentile(backgrounds, 25)) if backgrounds else np.inf)
        for number, (marker, trace, response) in enumerate(zip(stimuli, traces, responses, strict=True)):
            start, end = (marker.sample + round(each * rate) for each in windows[number])
            wave, later = signal[start : end + 1], samples[samples > marker.sample]
            is_crossed = bool(np.any((later > start - BLANK * rate) & (later <= end)))
            has_clipped = bool(np.any((wave <= low) | (wave >= high)))
            reason = _objection(response, highest, has_clipped, is_crossed, overlaps[number])
            coming = later[0] if len(later) else np.inf
            reaction = (
                None
                if response.silent_period
                else _reaction(onsets[column], marker.sample / rate, coming / rate, window)
            )
            place = (
                str(path),
                marker.label,
                number + 1,
                marker.sample / rate,
                recording.names[column],
                recording.units[column],
            )
            row = dict(zip(OWN, (*place, *response, reaction, reason is not None, reason), strict=True))
            theirs = {
                f"field_{key}" if key in OWN else key: value for key, value in (recording.meta | marker.fields).items()
            }
            trials.append(Trial(row | theirs, trace, rate))
    return sorted(trials, key=lambda trial: trial.row["stimulus"])


def _objection(response: Response, highest: float, has_clipped: bool, is_crossed: bool, has_tail: bool) -> str | None:
    if response.background is None or response.peak_to_peak is None:
        return "samples are missing"
    if is_crossed:
        return "another stimulus falls in the window"
    if has_clipped:
        return "the response clipped"
    if has_tail:
        return "the artefact or an earlier wave reaches into the window"
    if not response.background and not response.peak_to_peak:
        return "the signal is flat"
    return "the background is too high" if response.background > highest else None


def _stimuli(path: Path, recording: Recording, labels: Sequence[str]) -> list[Marker]:
    """A label may also name an input, whose rising edges are then the stimuli."""
    found, markers = [], recording.markers
    for label in dict.fromkeys(labels):
        own = [each for each in markers if each.label == label]
        edges = [each for each in markers if each.label == "rising" and each.fields.get("input") == label]
        if not own and not edges and label in recording.names:
            column, finder = recording.names.index(label), Edges()
            edges = [Marker(at, label) for at, rises in finder.process(0, recording.signal[:, column]) if rises]
        found += own or [each._replace(label=label) for each in edges]
    if not found:
        known = dict.fromkeys(each.label for each in markers)
        cure = suggest(labels[0][:80], known) if known else "It has no markers. Name a channel that holds the trigger."
        raise EmgrtError(f"{path} has no marker {labels[0][:80]!r}. {cure}")
    return sorted(found, key=lambda marker: marker.sample)


def _onsets(
    recording: Recording, muscles: list[int], stimuli: list[Marker], window: tuple[float, float]
) -> dict[int, Floats]:
    """In seconds. The detector gets each artefact and response covered with the signal just before it, mirrored."""
    signal, rate = recording.signal[:, muscles], recording.rate
    for marker in stimuli:
        start = marker.sample - int(np.ceil(EARLY * rate))
        if 0 < start < len(signal):
            covered = signal[start : marker.sample + round(min(window[1], BEFORE) * rate) + 1]
            covered[:] = np.resize(signal[max(0, start - len(covered)) : start][::-1], covered.shape)
    rails = [recording._rails[column] for column in muscles] if recording._rails else []
    slower = reduced.recording(replace(recording, signal=signal, names=[""] * len(muscles), markers=[], _rails=rails))
    if not MIN_RATE <= slower.rate <= MAX_RATE:
        log.warning("At %g samples/s no onset can be detected, so there are no reaction times.", rate)
        return dict.fromkeys(muscles, np.empty(0))
    events = [event for event in Detector(slower.rate, len(muscles)).process(slower.signal) if event.kind == "onset"]
    return {
        c: np.array([each.sample / slower.rate for each in events if each.channel == n]) for n, c in enumerate(muscles)
    }


def _reaction(onsets: Floats, time: float, coming: float, window: tuple[float, float]) -> float | None:
    soonest = max(_SOONEST, min(window[1], BEFORE))
    later = onsets[(onsets >= time + soonest) & (onsets < min(time + _LATEST, coming))]
    return float(later[0] - time) if len(later) else None
