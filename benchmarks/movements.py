"""The tables of docs/movements.md, from a folder of gesture trials that have `rest` and `effort`."""

import argparse
import logging
from dataclasses import replace
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.classification import Gestures, decider_for, hudgins
from emgrt import Detector
from emgrt.classify.learning import training
from emgrt.classify.learning.preparation import Options
from emgrt.classify.model import Model
from emgrt.classify.recogniser import Recogniser
from emgrt.drive.schemes.base import Signals
from emgrt.drive.schemes.movements import Movements
from emgrt.wire.messages import Message

RISES = (0.001, 0.2, 0.4)
HOLD = 1.0
EFFORTS = {"light": 1 / 3, "medium": 2 / 3, "hard": 1.0}

_TICK = 0.01
_AFTER = 0.5


class Run(NamedTuple):
    """`delay` is infinite if the right joint never moved. Travel is in whole ranges, at a joint speed of 1."""

    delay: float
    right: float
    wrong: float


def faded(rest: np.ndarray, trial: np.ndarray, rate: float, rise: float) -> tuple[np.ndarray, float]:
    """Return rest, a contraction that rises, holds and falls, and rest again; and the time of its onset."""
    time = np.arange(len(trial)) / rate - 0.1
    share = np.clip(np.minimum(time / rise, (HOLD + rise - time) / rise), 0, 1)[:, None]
    rest, trial = rest - rest.mean(axis=0), trial - trial.mean(axis=0)
    signal = np.concatenate([rest, rest * np.sqrt(1 - share**2) + trial * share])
    return signal[: len(rest) + round((0.1 + HOLD + rise + _AFTER) * rate)], len(rest) / rate + 0.1


def drive(model: Model, signal: np.ndarray, onset: float, label: str) -> Run:
    """Play a signal through the detector, the classifier and the scheme, with a joint for each movement."""
    rate, channels = model.layout.rate, signal.shape[1]
    joints = [name for name in model.label_sets["movement"].machine.classes if name != "rest"]
    settings = Movements.Settings({name: f"{name} +" for name in joints}, joints=dict.fromkeys(joints))
    scheme, decider, detector = Movements(settings, joints, []), decider_for(model), Detector(rate, channels)
    tick, movements, travel, delay = round(_TICK * rate), {}, dict.fromkeys(joints, 0.0), np.inf
    for end in range(tick, len(signal), tick):
        detector.process(signal[end - tick : end])
        level = Message(topic="level", sample=end - 1, state="running", missed=0, live=True)
        level.valid, level.active = [True] * channels, detector.active.tolist()
        for joint, wish in scheme.step(Signals(end / rate, level.active, [], None, movements)).items():
            travel[joint] += wish.speed * _TICK
            if joint == label and end / rate > onset:
                delay = min(delay, end / rate - onset)
        decider.take(level, 0.0)
        if end % (2 * tick) == 0 and end / rate > onset - 0.5:  # As a daemon sends them.
            data = signal[end - 2 * tick : end]
            samples = Message(topic="samples", sample=end - len(data), count=len(data), mono=0.0, data=data)
            if decision := decider.take(samples, 0.0):
                movements = decision.movements
    return Run(delay, travel[label], sum(travel.values()) - travel[label])


def runs(gestures: Gestures, model: Model, test: np.ndarray, rise: float) -> list[Run]:
    rests = cycle(gestures.signals[~gestures.is_odd & (gestures.labels == "rest")])
    return [
        drive(model, *faded(rest, gestures.signals[trial], gestures.rate, rise), gestures.labels[trial])
        for trial, rest in zip(np.flatnonzero(test & (gestures.labels != "rest")), rests, strict=False)
    ]


def onsets(sets: list[Gestures], method: str) -> None:
    print(f"\n| Rise, {method} | Onsets | Never moved | Median ms | Wrong way |")
    models, everything = [with_efforts(each, each.is_odd, method) for each in sets], []
    for rise in (*RISES, None):
        found = everything
        if rise:
            found = [run for each, m in zip(sets, models, strict=True) for run in runs(each, m, ~each.is_odd, rise)]
            everything += found
        delays, right, wrong = np.transpose(found)
        cells = f"{np.isinf(delays).sum()} | {1000 * np.median(delays):.0f} | {sum(wrong) / sum(right + wrong):.1%}"
        print(f"| {rise or 'All'} | {len(found)} | {cells} |")


def with_efforts(gestures: Gestures, train: np.ndarray, method: str) -> Model:
    trials = []
    for number in np.flatnonzero(train):
        row = (trial := gestures.trials[number]).row
        trials.append(replace(trial, row=replace(row, labels=row.labels | {"effort": str(gestures.effort[number])})))
    return training.train(trials, gestures.layout, Options(method, ["movement"]))[0]


def regression(gestures: Gestures) -> dict[str, list[float]]:
    """Return R squared on single movements and on sums of two, and the share of resting windows that ask for one."""
    model = with_efforts(gestures, gestures.is_odd, "regression")
    recogniser, names = Recogniser(model, model.label_sets["movement"]), sorted(set(gestures.labels) - {"rest"})
    length = recogniser.features.length
    centred = gestures.signals - gestures.signals.mean(axis=1, keepdims=True)
    windows = sliding_window_view(centred, length, axis=1)[:, ::length]
    targets = (gestures.labels[:, None] == names) * np.array([EFFORTS[each] for each in gestures.effort])[:, None]

    def part(chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.concatenate(windows[chosen]), np.repeat(targets[chosen], windows.shape[1], axis=0)

    def usual(each: np.ndarray) -> np.ndarray:
        return np.column_stack([hudgins(each), np.ones(len(each))])

    def linear(each: np.ndarray) -> np.ndarray:
        efforts = np.minimum(usual(each) @ weights, 1)
        return np.where(efforts >= 0.15, efforts, 0)  # The dead band that emgrt has.

    def ours(each: np.ndarray) -> np.ndarray:
        verdicts = [recogniser.judge(row[None]).at(0.7) for row in recogniser.features.of_windows(each)]
        return np.array([[verdict.movements.get(name, 0) for name in names] for verdict in verdicts])

    known, wanted = part(gestures.is_odd)
    weights = np.linalg.lstsq(usual(known), wanted, rcond=None)[0]
    singles, (moving, efforts) = part(~gestures.is_odd), part(~gestures.is_odd & (gestures.labels != "rest"))
    others = np.random.default_rng(0).permutation(len(moving))
    differ = efforts.argmax(axis=1) != efforts[others].argmax(axis=1)
    pairs = (moving + moving[others])[differ], (efforts + efforts[others])[differ]
    resting = singles[0][~singles[1].any(axis=1)]
    return {
        name: [r_squared(method(x), y) for x, y in (singles, pairs)] + [method(resting).any(axis=1).mean()]
        for name, method in (("Hudgins, linear", linear), ("emgrt", ours))
    }


def r_squared(found: np.ndarray, wanted: np.ndarray) -> float:
    return 1 - ((found - wanted) ** 2).sum() / ((wanted - wanted.mean(axis=0)) ** 2).sum()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    logging.disable(logging.INFO)
    sets = [Gestures(path) for path in sorted(parser.parse_args().folder.glob("*.npz"))]
    sets = [each for each in sets if each.effort is not None]
    print("| Set | Method | One movement | Two at once | Moves at rest |")
    for each in sets:
        for method, scores in regression(each).items():
            print(f"| {each.name} | {method} | {' | '.join(f'{score:.2f}' for score in scores)} |")
    for method in ("windows", "regression"):
        onsets(sets, method)


if __name__ == "__main__":
    main()
