"""Fits the method and the sensitivity to every other mark, and scores them on the rest."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import msgspec
import numpy as np

from emgrt.core.settings import METHODS, DetectSettings
from emgrt.errors import FormatError
from emgrt.recordings.recording import Recording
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


def tune(recording: Recording, marks: list[Mark], current: DetectSettings) -> Tuned:
    """`marks` are in order of channel, then onset."""
    if len(marks) < MIN_MARKS:
        raise FormatError(f"There are {len(marks)} marks, but tuning needs {MIN_MARKS} or more. 20 are better.")
    methods = [current.method] if current.band == "off" else METHODS
    candidates = [msgspec.structs.replace(current, method=m, sensitivity=s) for m in methods for s in _SENSITIVITIES]
    scores = {settings: _scores(detect(recording, settings), marks) for settings in [current, *candidates]}

    def cost(settings: DetectSettings) -> float:
        fitted = scores[settings][0]
        lateness = float(np.mean(fitted.errors) + np.mean(fitted.delays)) if fitted.errors else TOLERANCE
        # A change has to earn its place, or a few marks would send the settings anywhere.
        change = abs(math.log(settings.sensitivity / current.sensitivity)) + (settings.method != current.method)
        return 1 - fitted.f1 + 0.5 * lateness + 0.01 * change

    best = min(scores, key=cost)
    if not any(score.errors for pair in scores.values() for score in pair):
        raise FormatError(
            f"No setting finds an onset within {1000 * TOLERANCE:g} ms of any mark. Check that the marks are seconds "
            "from the recording's first sample, with no offset from another clock, and that the rate is right."
        )
    return Tuned(best, scores[current][1], scores[best][1])


def _scores(activations: list[Activation], marks: list[Mark]) -> tuple[OnsetScore, OnsetScore]:
    """Score the even and the odd marks. Each activation counts with the mark that is nearest to it."""
    nearby: list[list[Activation]] = [[] for _ in marks]
    for channel in {mark.channel for mark in marks}:
        indices = [index for index, mark in enumerate(marks) if mark.channel == channel]
        onsets = np.array([marks[index].onset for index in indices])
        borders, end = (onsets[1:] + onsets[:-1]) / 2, marks[indices[-1]].offset or onsets[-1]
        for activation in activations:
            if activation.channel == channel and onsets[0] - _MARGIN <= activation.onset <= end + _MARGIN:
                nearby[indices[np.searchsorted(borders, activation.onset)]].append(activation)
    return _score(marks[::2], nearby[::2]), _score(marks[1::2], nearby[1::2])


def _score(marks: list[Mark], nearby: list[list[Activation]]) -> OnsetScore:
    errors, delays = [], []
    for mark, activations in zip(marks, nearby, strict=True):
        if found := next((a for a in activations if abs(a.onset - mark.onset) <= TOLERANCE), None):
            errors.append(abs(found.onset - mark.onset))
            delays.append(max(0, found.decided - mark.onset))
    return OnsetScore(len(marks), sum(map(len, nearby)) - len(errors), errors, delays)
