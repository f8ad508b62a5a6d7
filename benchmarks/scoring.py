"""Scores the detector on labelled signals, many channels at a time.

An activation is right when its onset lies within -50..+150 ms of the true one and its offset within
-150..+200 ms. Every other activation is false.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.signal import resample_poly

from emgrt.core.design import TUNING, Tuning
from emgrt.core.detector import new_kernel
from emgrt.core.settings import DetectSettings

Floats = NDArray[np.float64]


@dataclass
class Batch:
    """Signals side by side, padded with NaN. `truths` holds each one's (onset, offset) in seconds, or a count."""

    rate: float
    signal: Floats
    truths: list[Floats | int]
    people: list[str]

    def only(self, people: set[str]) -> "Batch":
        kept = [column for column, person in enumerate(self.people) if person in people]
        signal = np.ascontiguousarray(self.signal[:, kept])
        return Batch(self.rate, signal, [self.truths[i] for i in kept], [self.people[i] for i in kept])

    def at_rate(self, rate: int) -> "Batch":
        signal = resample_poly(self.signal - self.signal[0], rate, round(self.rate), padtype="line")
        return Batch(rate, np.ascontiguousarray(signal), self.truths, self.people)


@dataclass
class Score:
    counts: list[int]
    true: int
    minutes: float
    errors: Floats  # Per right activation, in ms: onset, its decision, offset, its decision.

    @property
    def false(self) -> int:
        return sum(self.counts) - len(self.errors)

    @property
    def f1(self) -> float:
        return 2 * len(self.errors) / max(1, sum(self.counts) + self.true)

    def percentile(self, column: int, percent: float) -> float:
        return float(np.percentile(np.abs(self.errors[:, column]), percent)) if len(self.errors) else 200.0

    def __add__(self, other: "Score") -> "Score":
        errors = np.vstack([self.errors, other.errors])
        return Score(self.counts + other.counts, self.true + other.true, self.minutes + other.minutes, errors)


def side_by_side(signals: list[Floats]) -> Floats:
    stacked = np.full((max(map(len, signals)), len(signals)), np.nan)
    for column, signal in enumerate(signals):
        stacked[: len(signal), column] = signal
    return stacked


def load(folder: Path) -> dict[str, Batch]:
    """Read FOLDER/<set>/<person>_*.npz, each with `signal`, `rate`, and `onsets` and `offsets` or a `count`."""
    batches = {}
    for subfolder in sorted(path for path in folder.iterdir() if path.is_dir()):
        paths = sorted(subfolder.glob("*.npz"))
        cases = [np.load(path) for path in paths]
        rate = float(cases[0]["rate"])
        truths = [int(c["count"]) if "count" in c else np.c_[c["onsets"], c["offsets"]] / rate for c in cases]
        people = [path.stem.split("_")[0] for path in paths]
        batches[subfolder.name] = Batch(rate, side_by_side([case["signal"] for case in cases]), truths, people)
    return batches


def score(batch: Batch, settings: DetectSettings | None = None, tuning: Tuning = TUNING) -> Score:
    kernel = new_kernel(batch.rate, len(batch.truths), settings or DetectSettings(), tuning)
    edges: list[list[int]] = [[] for _ in batch.truths]
    for event in (kernel.process(batch.signal) or []) + kernel.close("end"):
        edges[event.channel] += [event.sample, event.decided]
    counts, errors, true = [], [np.empty((0, 4))], 0
    for channel, truth in zip(edges, batch.truths, strict=True):
        found = np.reshape(channel, (-1, 4)) / batch.rate
        counts.append(len(found))
        if not isinstance(truth, int):
            true += len(truth)
            error = 1000 * (found[None] - truth[:, None, [0, 0, 1, 1]])
            right = (abs(error[..., 0] - 50) <= 100) & (abs(error[..., 2] - 25) <= 175)
            errors.append(error[right & (right.cumsum(axis=1) == 1) & (right.cumsum(axis=0) == 1)])
    return Score(counts, true, np.isfinite(batch.signal).sum() / batch.rate / 60, np.vstack(errors))
