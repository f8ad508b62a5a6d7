"""The tables of docs/classification.md, from a folder of labelled gesture trials."""

import argparse
import logging
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from emgrt.classify import logistic, plots, svm, training
from emgrt.classify.dataset import Dataset
from emgrt.classify.decider import Decider
from emgrt.classify.features import Extractor, Recipe
from emgrt.classify.layout import Layout
from emgrt.classify.table import Row
from emgrt.classify.trials import Trial
from emgrt.core.settings import DetectSettings
from emgrt.recordings.recording import Recording
from emgrt.wire.messages import Message

THRESHOLD = 0.7

Guess = Callable[[int], tuple[np.ndarray, str]]  # A trial's label for each window, and for the whole.


class Gestures:
    """One person's file: `trials`, `rate`, `label`, `repetition` and perhaps `effort`."""

    def __init__(self, path: Path) -> None:
        data = dict(np.load(path))
        self.name, self.labels, self.effort = path.stem, data["label"], data.get("effort")
        self.signals, self.rate = data["trials"].astype(float), float(data["rate"])
        self.repetition, self.is_odd = data["repetition"], data["repetition"] % 2 == 1
        names = [f"ch{number + 1}" for number in range(self.signals.shape[2])]
        self.layout = Layout(self.rate, names, [""] * len(names))
        self.trials = [
            Trial(
                Row(self.name, path, None, None, None, {"movement": str(label)}, {}),
                Recording(signal, self.rate, names, self.layout.units),
                0,
                len(signal),
            )
            for signal, label in zip(self.signals, self.labels, strict=True)
        ]

    def dataset(self, method: str, train: np.ndarray) -> Dataset:
        dead_band = 0.01 if self.signals.std() < 10 else 10.0  # mV, or counts.
        recipe = Recipe.choose(method, self.layout, [self.trials[n] for n in train], DetectSettings(), dead_band)
        extractor = Extractor(self.layout, recipe)
        return Dataset([extractor.of(trial) for trial in self.trials], self.labels.tolist())


def hudgins(windows: np.ndarray) -> np.ndarray:
    """The field's usual features, of windows x channels x samples: MAV, WL, ZC and SSC."""
    steps = np.diff(windows)
    counts = [(each[..., 1:] * each[..., :-1] < 0).sum(axis=-1) for each in (windows, steps)]
    return np.hstack([abs(windows).mean(axis=-1), abs(steps).sum(axis=-1), *counts])


def peer(classifier: Callable[[], object]) -> Callable[[Gestures, np.ndarray], Guess]:
    def fit(gestures: Gestures, train: np.ndarray) -> Guess:
        length = round(0.2 * gestures.rate)
        centred = gestures.signals - gestures.signals.mean(axis=1, keepdims=True)
        features = np.array([hudgins(sliding_window_view(trial, length, axis=0)[:: length // 2]) for trial in centred])
        model = make_pipeline(StandardScaler(), classifier())
        model.fit(np.concatenate(features[train]), np.repeat(gestures.labels[train], features.shape[1]))

        def guess(trial: int) -> tuple[np.ndarray, str]:
            labels = model.predict(features[trial])
            names, votes = np.unique(labels, return_counts=True)
            return labels, names[votes.argmax()]

        return guess

    return fit


def default(gestures: Gestures, train: np.ndarray, threshold: float = 0.0) -> Guess:
    dataset = gestures.dataset("windows", train)
    machine = logistic.fit(dataset.take(train))

    def guess(trial: int) -> tuple[np.ndarray, str]:
        shares = machine.shares(dataset.features[trial])
        labels = np.where(shares.max(axis=1) >= threshold, np.array(machine.classes)[shares.argmax(axis=1)], "")
        return labels, machine.decide(dataset.features[trial])[0]

    return guess


METHODS = {"LDA": peer(LinearDiscriminantAnalysis), "SVM": peer(lambda: SVC(C=10)), "emgrt": default}


def accuracy(gestures: Gestures, guess: Guess, test: np.ndarray) -> tuple[float, float]:
    guesses = [(*guess(trial), gestures.labels[trial]) for trial in np.flatnonzero(test)]
    return np.mean([windows == true for windows, _, true in guesses]), np.mean([g == true for _, g, true in guesses])


def table(title: str, rows: dict[str, list[tuple[float, float]]]) -> None:
    print(f"\n| {title} | {' | '.join(METHODS)} |")
    for name, scores in rows.items():
        print(f"| {name} | {' | '.join(f'{window:.3f} / {trial:.3f}' for window, trial in scores)} |")
    errors = 1 - np.mean(list(rows.values()), axis=0)
    print(f"| Mean error | {' | '.join(f'{window:.3f} / {trial:.3f}' for window, trial in errors)} |")
    print("Errors as a share of the SVM's: {:.2f} / {:.2f}".format(*errors[2] / errors[1]))


def compare(sets: list[Gestures]) -> None:
    rows, efforts = {}, {}
    for each in sets:
        guesses = [fit(each, np.flatnonzero(each.is_odd)) for fit in METHODS.values()]
        rows[each.name] = [accuracy(each, guess, ~each.is_odd) for guess in guesses]
        if each.effort is not None:
            guesses = [fit(each, np.flatnonzero(each.effort == "medium")) for fit in METHODS.values()]
            for effort in ("light", "hard"):
                efforts[f"{each.name}, {effort}"] = [accuracy(each, guess, each.effort == effort) for guess in guesses]
    table("Odd to even", rows)
    if efforts:
        table("From medium", efforts)


def rejection(sets: list[Gestures]) -> None:
    print(f"\n| At {THRESHOLD} | Right | Unknown | Wrong |")
    for each in sets:
        guess = default(each, np.flatnonzero(each.is_odd), THRESHOLD)
        said = np.array([guess(trial)[0] for trial in np.flatnonzero(~each.is_odd)])
        right, unknown = np.mean(said == each.labels[~each.is_odd, None]), np.mean(said == "")
        print(f"| {each.name} | {right:.3f} | {unknown:.3f} | {1 - right - unknown:.3f} |")


def published(sets: list[Gestures]) -> None:
    print("\n| Published, odd to even | Trial |")
    for each in sets:
        train = np.flatnonzero(each.is_odd)
        dataset = each.dataset("published", train)
        machine = svm.fit(dataset.take(train))[0]
        hits = [machine.decide(dataset.features[n])[0] == each.labels[n] for n in np.flatnonzero(~each.is_odd)]
        print(f"| {each.name} | {np.mean(hits):.3f} |")


def speed(gestures: Gestures) -> None:
    """Time the live decider from a block of samples to its label, in turns with the SVM on the same window."""
    model = training.train(gestures.trials, gestures.layout, training.Options())[0]
    names, length, block = gestures.layout.names, round(0.2 * gestures.rate), round(0.04 * gestures.rate)
    windows = np.concatenate([sliding_window_view(trial, length, axis=0)[:: length // 2] for trial in gestures.signals])
    labels = np.repeat(gestures.labels, len(windows) // len(gestures.labels))
    usual = make_pipeline(StandardScaler(), SVC(C=10)).fit(hudgins(windows), labels)
    status = Message(session="", sample=0, mono=0.0, rate=gestures.rate, names=names, units=gestures.layout.units)
    vars(status).update(quality=["good"] * len(names), settings={"source": {"speed": 1}})
    decider = Decider(model, model.machines["movement"], THRESHOLD, status)
    stream, times = np.concatenate(gestures.signals).astype(np.float32), []
    for start in range(0, len(stream) - block, block):
        level = Message(topic="level", sample=start + block - 1, state="running", valid=[True] * len(names), missed=0)
        level.live = True
        samples = Message(topic="samples", sample=start, count=block, mono=0.0, data=stream[start : start + block])
        began = time.perf_counter()
        decider.take(level, 0.0)
        decision = decider.take(samples, 0.0)
        between = time.perf_counter()
        if decision and not decision.doubt:
            usual.predict(hudgins(stream[start + block - length : start + block].T[None]))
            times.append((between - began, time.perf_counter() - between))
    print(f"\n{len(times)} decisions on {len(names)} channels, in ms\n| Percentile | emgrt | SVM | Ratio |")
    for percent in (50, 99):
        ours, theirs = 1000 * np.percentile(times, percent, axis=0)
        print(f"| {percent} | {ours:.2f} | {theirs:.2f} | {ours / theirs:.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--speed", action="store_true", help="only time a decision")
    parser.add_argument("--plot", type=Path, help="where to save the first set's confusion plot, as PNG")
    arguments = parser.parse_args()
    logging.disable(logging.INFO)
    sets = [Gestures(path) for path in sorted(arguments.folder.glob("*.npz"))]
    if arguments.speed:
        return speed(max(sets, key=lambda each: len(each.layout.names)))
    if arguments.plot:
        report = training.train(sets[0].trials, sets[0].layout, training.Options())[1]
        arguments.plot.write_bytes(plots.confusion({"movement": report.label_sets["movement"].score}, "png"))
    compare(sets)
    rejection(sets)
    return published(sets)


if __name__ == "__main__":
    main()
