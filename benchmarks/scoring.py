"""Scores detectors on labelled signals.

An activation is right when its onset, and its offset if that is labelled, lie within a mark's windows. Every other one
is false, so a contraction that is split in two counts against a detector.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import resample_poly

from emgrt.core.design import TUNING, Tuning
from emgrt.core.detector import new_kernel
from emgrt.core.settings import DetectSettings

Floats = NDArray[np.float64]


class Mark(NamedTuple):
    """In seconds. If `onset` is NaN, nothing from `earliest` to `end` is scored."""

    earliest: float
    onset: float
    latest: float
    end: float
    earliest_end: float = -math.inf
    latest_end: float = math.inf


class Found(NamedTuple):
    onset: float
    decided: float
    offset: float
    released: float


@dataclass(frozen=True, eq=False)
class Case:
    """One muscle's signal. A `person` of "" is a simulation."""

    set: str
    person: str
    rate: float
    signal: Floats
    marks: list[Mark]

    def at_rate(self, rate: int) -> "Case":
        signal = resample_poly(self.signal - self.signal[0], rate, round(self.rate), padtype="line")
        return replace(self, set=f"{self.set} at {rate}", rate=rate, signal=signal)


@dataclass
class Score:
    true: int = 0
    found: int = 0
    minutes: float = 0
    errors: list[tuple[float, float, float]] = field(default_factory=list)  # In ms: onset, its decision, the release.

    @property
    def false(self) -> int:
        return self.found - len(self.errors)

    @property
    def hit(self) -> float:
        return len(self.errors) / max(1, self.true)

    @property
    def f1(self) -> float:
        return 2 * len(self.errors) / max(1, self.found + self.true)

    def percentile(self, column: int, percent: float) -> float:
        return float(np.percentile([abs(each[column]) for each in self.errors] or [200], percent))

    def add(self, case: Case, found: list[Found]) -> None:
        self.found += len(found)
        self.minutes += len(case.signal) / case.rate / 60
        for earliest, onset, latest, end, earliest_end, latest_end in case.marks:
            if math.isnan(onset):
                self.found -= sum(earliest <= each.onset < end for each in found)
                continue
            self.true += 1
            for began, decided, ended, released in found:
                if earliest <= began <= latest and earliest_end <= ended <= latest_end:
                    self.errors.append((1000 * (began - onset), 1000 * (decided - onset), 1000 * (released - end)))
                    break


Scores = dict[str, Score]


def exact(onset: float, offset: float) -> Mark:
    return Mark(onset - 0.05, onset, onset + 0.15, offset, offset - 0.15, offset + 0.2)


def load_spliced(folder: Path) -> list[Case]:
    """Read FOLDER/<set>/<person>_*.npz, each with `signal`, `rate`, and `onsets` and `offsets` in samples."""
    cases = []
    for path in sorted(folder.glob("*/*.npz")):
        if "onsets" in (file := np.load(path)):
            rate = float(file["rate"])
            marks = [exact(*edges) for edges in (np.c_[file["onsets"], file["offsets"]] / rate).tolist()]
            cases.append(Case(path.parent.name, path.stem.split("_")[0], rate, file["signal"].astype(float), marks))
    return cases


def load_untouched(folder: Path) -> list[Case]:
    """Read FOLDER/<set>/<person>*.npz, each with `signal` (samples x channels), `rate` and `marks`.

    A row of `marks` is a channel, and the first four fields of a `Mark`.
    """
    cases = []
    for path in sorted(folder.glob("*/*.npz")):
        file, person = np.load(path), re.sub(r"(mar|pie|sen|_\w+)$", "", path.stem)
        marks = file["marks"].tolist()
        for channel, signal in enumerate(file["signal"].T.astype(float)):
            own = [Mark(*row[1:]) for row in marks if row[0] == channel]
            cases.append(Case(path.parent.name, person, float(file["rate"]), signal, own))
    return cases


def score_each(cases: Iterable[Case], detect: Callable[[Case], list[Found]]) -> Scores:
    scores: Scores = defaultdict(Score)
    for case in cases:
        scores[case.set].add(case, detect(case))
    return dict(scores)


class Bench:
    """Runs the live detector on cases of like length side by side, which is many times quicker."""

    def __init__(self, cases: list[Case]) -> None:
        self.cases, self._batches = cases, []
        waiting = sorted(cases, key=lambda case: (case.rate, -len(case.signal)))
        while waiting:
            batch = [case for case in waiting[:16] if case.rate == waiting[0].rate]
            waiting, length = waiting[len(batch) :], len(batch[0].signal)
            columns = [np.pad(case.signal, (0, length - len(case.signal)), "reflect") for case in batch]
            self._batches.append((batch, np.column_stack(columns)))

    def find(self, settings: DetectSettings | None = None, tuning: Tuning = TUNING) -> dict[Case, list[Found]]:
        found = {}
        for batch, signal in self._batches:
            rate, edges = batch[0].rate, [[] for _ in batch]
            kernel = new_kernel(rate, len(batch), settings or DetectSettings(), tuning)
            for event in kernel.process(signal) + kernel.close("end"):
                edges[event.channel] += (event.sample / rate, event.decided / rate)
            for case, times in zip(batch, edges, strict=True):
                rows = (Found(*times[first : first + 4]) for first in range(0, len(times), 4))
                found[case] = [row for row in rows if row.decided < len(case.signal) / rate]
        return found

    def score(self, settings: DetectSettings | None = None, tuning: Tuning = TUNING) -> Scores:
        return score_each(self.cases, self.find(settings, tuning).__getitem__)
