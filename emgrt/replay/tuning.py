"""Fits the method and each muscle's sensitivity to every other mark, and scores them on the rest."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from emgrt.core.settings import METHODS, DetectSettings
from emgrt.errors import FormatError
from emgrt.recordings.recording import Recording
from emgrt.replay import reduced
from emgrt.replay.activations import Activation, detect
from emgrt.trials.marks import Mark

MIN_MARKS = 4
TOLERANCE = 0.15
_SENSITIVITIES = (0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.7, 1.0, 1.4, 2.0, 3.0, 5.0, 10.0)
_MARGIN = 2.0  # Seconds around a channel's marks in which an unmarked onset counts as false.


@dataclass(frozen=True)
class OnsetScore:
    """`errors` and `delays` are in seconds, one for each mark that was found."""

    marks: int
    false: int
    errors: list[float]
    delays: list[float]

    @property
    def f1(self) -> float:
        return 2 * len(self.errors) / (self.marks + len(self.errors) + self.false)


class Tuned(NamedTuple):
    settings: DetectSettings
    before: OnsetScore
    after: OnsetScore


def tune(recording: Recording, marks: list[Mark], current: DetectSettings, muscles: Sequence[str]) -> Tuned:
    """`marks` are in order of channel, then onset. The result is for all `muscles`, which may be more than were read.

    A muscle with too few marks of its own gets what suits all the marks together. One with none keeps its sensitivity.
    """
    if len(marks) < MIN_MARKS:
        raise FormatError(f"There are {len(marks)} marks, but tuning needs {MIN_MARKS} or more. 20 are better.")
    recording = reduced.recording(recording)
    names = [recording.names[mark.channel] for mark in marks]
    muscles = [*muscles, *names]
    now = dict(zip(muscles, current.sensitivities(muscles), strict=True))
    methods = [current.method] if current.band == "off" else METHODS
    values = sorted({*_SENSITIVITIES, *(now[name] for name in names)})
    found = {
        (method, value): _nearby(detect(recording, replace(current, method=method, sensitivity=value)), marks)
        for method in methods
        for value in values
    }

    def score(method: str, chosen: dict[str, float], indices: Iterable[int]) -> OnsetScore:
        return _score([(marks[n], found[method, chosen[names[n]]][n]) for n in indices])

    def cost(method: str, chosen: dict[str, float], indices: Sequence[int]) -> float:
        fit = score(method, chosen, indices)
        lateness = float(np.mean(fit.errors) + np.mean(fit.delays)) if fit.errors else TOLERANCE
        # A change has to earn its place, or a few marks would send the settings anywhere.
        change = np.mean([abs(math.log(chosen[names[n]] / now[names[n]])) for n in indices]) + (
            method != current.method
        )
        return float(1 - fit.f1 + 0.5 * lateness + 0.01 * change)

    def best(method: str, name: str) -> float:
        own = [n for n in fitted if names[n] == name] if names.count(name) >= MIN_MARKS else fitted
        return min(values, key=lambda value: cost(method, dict.fromkeys(names, float(value)), own))

    fitted, held_out = range(0, len(marks), 2), range(1, len(marks), 2)
    if not any(_score(list(zip(marks, nearby, strict=True))).errors for nearby in found.values()):
        raise FormatError(
            f"No setting finds an onset within {1000 * TOLERANCE:g} ms of any mark. Check that the marks are seconds "
            "from the recording's first sample, with no offset from another clock, and that the rate is right."
        )
    fits = [(method, now | {name: best(method, name) for name in set(names)}) for method in methods]
    method, chosen = min([(current.method, now), *fits], key=lambda fit: cost(fit[0], fit[1], fitted))
    sensitivity = current.sensitivity if chosen == now else chosen if len({*chosen.values()}) > 1 else chosen[names[0]]
    settings = replace(current, method=method, sensitivity=sensitivity)
    return Tuned(settings, score(current.method, now, held_out), score(method, chosen, held_out))


def _nearby(activations: list[Activation], marks: list[Mark]) -> list[list[Activation]]:
    """Each activation counts with the mark that is nearest to it."""
    nearby: list[list[Activation]] = [[] for _ in marks]
    for channel in {mark.channel for mark in marks}:
        indices = [index for index, mark in enumerate(marks) if mark.channel == channel]
        onsets = np.array([marks[index].onset for index in indices])
        borders, end = (onsets[1:] + onsets[:-1]) / 2, marks[indices[-1]].offset or onsets[-1]
        for activation in activations:
            if activation.channel == channel and onsets[0] - _MARGIN <= activation.onset <= end + _MARGIN:
                nearby[indices[np.searchsorted(borders, activation.onset)]].append(activation)
    return nearby


def _score(pairs: list[tuple[Mark, list[Activation]]]) -> OnsetScore:
    errors, delays = [], []
    for mark, activations in pairs:
        if found := next((a for a in activations if abs(a.onset - mark.onset) <= TOLERANCE), None):
            errors.append(abs(found.onset - mark.onset))
            delays.append(max(0, found.decided - mark.onset))
    return OnsetScore(len(pairs), sum(len(nearby) for _, nearby in pairs) - len(errors), errors, delays)
