"""The tables of docs/classification.md, from a folder of labelled gesture trials."""

import argparse
import logging
import time
from collections.abc import Callable, Iterator
from itertools import cycle, product
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from emgrt.classify.features.extractor import Extractor, Recipe
from emgrt.classify.layout import ChannelSet
from emgrt.classify.learning import plots, svm, training
from emgrt.classify.learning.dataset import Dataset
from emgrt.classify.learning.preparation import Options
from emgrt.classify.live.decider import Decider
from emgrt.classify.machines import discriminant
from emgrt.classify.machines.base import UNKNOWN
from emgrt.classify.model import Model
from emgrt.classify.recogniser import Recogniser
from emgrt.classify.trials import Trial
from emgrt.core.settings import DetectSettings
from emgrt.recordings.recording import Recording
from emgrt.trials.table import Row
from emgrt.wire.messages import Message

THRESHOLD = 0.7
ONSET = 0.5

Guess = Callable[[int], tuple[np.ndarray, str]]  # A trial's label for each window, and for the whole.


class Gestures:
    """One person's file: `trials`, `rate`, `label`, `repetition` and perhaps `effort`."""

    def __init__(self, path: Path) -> None:
        data = dict(np.load(path))
        self.name, self.labels, self.effort = path.stem, data["label"], data.get("effort")
        self.signals, self.rate = data["trials"].astype(float), float(data["rate"])
        self.repetition, self.is_odd = data["repetition"], data["repetition"] % 2 == 1
        names = [f"ch{number + 1}" for number in range(self.signals.shape[2])]
        self.layout = ChannelSet(self.rate, names, [""] * len(names))
        self.trials = [
            Trial(
                Row(self.name, path, None, None, None, {"movement": str(label)}, {}),
                Recording(signal, self.rate, names, self.layout.units),
                0,
                len(signal),
            )
            for signal, label in zip(self.signals, self.labels, strict=True)
        ]

    def model(self, train: np.ndarray, **options: object) -> Model:
        return training.train([self.trials[n] for n in np.flatnonzero(train)], self.layout, Options(**options))[0]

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
    machine = discriminant.fit(dataset.take(train).examples())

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


def onsets(sets: list[Gestures]) -> None:
    """Fade each even trial in over a resting one, and take the first movement named, as the driver does."""
    print("\n| Rise | Onsets | Wrong, unheld | Median ms | Wrong, held | Median ms |")
    sets = [each for each in sets if "rest" in each.labels]
    models = [each.model(each.is_odd) for each in sets]
    for rise in (0.001, 0.2, 0.4) if sets else ():
        found = []
        for each, model in zip(sets, models, strict=True):
            centred = each.signals - each.signals.mean(axis=1, keepdims=True)
            rests = cycle(centred[~each.is_odd & (each.labels == "rest")])
            share = np.clip((np.arange(centred.shape[1]) / each.rate - ONSET) / rise, 0, 1)[:, None]
            for trial, rest in zip(np.flatnonzero(~each.is_odd & (each.labels != "rest")), rests, strict=False):
                signal = rest * np.sqrt(1 - share**2) + centred[trial] * share
                firsts = [first_movement(model, signal, onset) for onset in (np.inf, ONSET)]
                found.append([(label not in (each.labels[trial], None), delay) for label, delay in firsts])
        wrong, delays = np.array(found, float).T
        cells = [f"{sum(w):.0f} | {1000 * np.nanmedian(d):.0f}" for w, d in zip(wrong, delays, strict=True)]
        print(f"| {rise} | {len(found)} | {' | '.join(cells)} |")


def first_movement(model: Model, signal: np.ndarray, onset: float) -> tuple[str | None, float]:
    """Return the label and its delay. The decider is told of an activation from `onset` on."""
    decider = decider_for(model)
    for level, samples in blocks(signal, model.layout.rate, onset):
        decider.take(level, 0.0)
        decision = decider.take(samples, 0.0)
        if decision and decision.sample >= ONSET * model.layout.rate and decision.label not in ("rest", UNKNOWN):
            return decision.label, decision.sample / model.layout.rate - ONSET
    return None, np.nan


def decider_for(model: Model) -> Decider:
    layout = model.layout
    status = Message(session="", sample=0, mono=0.0, rate=layout.rate, names=layout.names, units=layout.units)
    vars(status).update(quality=["good"] * len(layout.names), settings={"source": {"speed": 1}})
    return Decider(model, Recogniser(model, model.label_sets["movement"]), THRESHOLD, status)


def blocks(signal: np.ndarray, rate: float, onset: float = np.inf) -> Iterator[tuple[Message, Message]]:
    """Yield a daemon's `level` and `samples` for each 40 ms."""
    count, channels = round(0.04 * rate), signal.shape[1]
    for start in range(0, len(signal) - count, count):
        level = Message(topic="level", sample=start + count - 1, state="running", missed=0, live=True)
        level.valid, level.active = [True] * channels, [level.sample >= onset * rate] * channels
        yield level, Message(topic="samples", sample=start, count=count, mono=0.0, data=signal[start : start + count])


def published(sets: list[Gestures]) -> None:
    print("\n| Published, odd to even | Trial |")
    for each in sets:
        train = np.flatnonzero(each.is_odd)
        dataset = each.dataset("published", train)
        machine = svm.fit(dataset.take(train))[0]
        hits = [machine.decide(dataset.features[n])[0] == each.labels[n] for n in np.flatnonzero(~each.is_odd)]
        print(f"| {each.name} | {np.mean(hits):.3f} |")


def further(sets: list[Gestures]) -> None:
    """Each of these methods by itself, and then with the live threshold, which the default classifier must pass too."""
    methods, cells, live = ("windows", "anfis", "ar-mlp", "som"), [], []
    print(f"\n| Odd to even | {' | '.join(methods)} |")
    for each, method in product(sets, methods):
        model, test = each.model(each.is_odd, method=method), np.flatnonzero(~each.is_odd)
        own, extractor = model.label_sets["movement"], model.extractor()
        machine, recogniser = own.namer or own.machine, Recogniser(model, own)
        trials = [extractor.of(each.trials[n]) for n in test]
        windows, truth = np.concatenate(trials), np.repeat(each.labels[test], list(map(len, trials)))
        named = np.array(machine.classes)[machine.shares(windows).argmax(axis=1)]
        cells.append([np.mean(named == truth), np.mean([machine.decide(t)[0] for t in trials] == each.labels[test])])
        said = np.array([recogniser.judge(window[None]).at(THRESHOLD).label for window in windows])
        is_wrong = (said != truth) & (said != UNKNOWN)
        live.append(
            [np.mean(said == truth), np.mean(said == UNKNOWN), is_wrong.mean(), is_wrong[truth == "rest"].sum()]
        )
    scores = np.reshape(cells, (len(sets), len(methods), 2))
    for name, row in zip([*(each.name for each in sets), "Mean"], [*scores, scores.mean(axis=0)], strict=True):
        print(f"| {name} | {' | '.join(f'{window:.3f} / {trial:.3f}' for window, trial in row)} |")
    print(f"\n| At {THRESHOLD} | Right | Unknown | Wrong | Rest taken for a movement |")
    for method, rows in zip(methods, np.reshape(live, (len(sets), len(methods), 4)).swapaxes(0, 1), strict=True):
        print(f"| {method} | {' | '.join(f'{share:.3f}' for share in rows.mean(axis=0)[:3])} | {rows[:, 3].sum():g} |")


def speed(gestures: Gestures, **options: object) -> None:
    """Time the live decider from a block of samples to its label, in turns with the SVM on the same window."""
    model = gestures.model(gestures.repetition > 0, **options)
    names, length = gestures.layout.names, round(0.2 * gestures.rate)
    windows = np.concatenate([sliding_window_view(trial, length, axis=0)[:: length // 2] for trial in gestures.signals])
    labels = np.repeat(gestures.labels, len(windows) // len(gestures.labels))
    usual = make_pipeline(StandardScaler(), SVC(C=10)).fit(hudgins(windows), labels)
    decider, stream, times = decider_for(model), np.concatenate(gestures.signals).astype(np.float32), []
    for level, samples in blocks(stream, gestures.rate):
        began = time.perf_counter()
        decider.take(level, 0.0)
        decision = decider.take(samples, 0.0)
        between = time.perf_counter()
        if decision and not decision.doubt:
            usual.predict(hudgins(stream[level.sample + 1 - length : level.sample + 1].T[None]))
            times.append((between - began, time.perf_counter() - between))
    print(
        f"\n{len(times)} decisions on {len(names)} channels with {options}, in ms\n| Percentile | emgrt | SVM | Ratio |"
    )
    for percent in (50, 99):
        ours, theirs = 1000 * np.percentile(times, percent, axis=0)
        print(f"| {percent} | {ours:.2f} | {theirs:.2f} | {ours / theirs:.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--speed", action="store_true", help="only time a decision")
    parser.add_argument("--further", action="store_true", help="only score anfis, ar-mlp and som")
    parser.add_argument("--plot", type=Path, help="where to save the first set's confusion plot, as PNG")
    arguments = parser.parse_args()
    logging.disable(logging.INFO)
    sets = [Gestures(path) for path in sorted(arguments.folder.glob("*.npz"))]
    if arguments.speed:
        for options in ({}, {"is_ring": True}, {"method": "regression"}):
            speed(max(sets, key=lambda each: len(each.layout.names)), **options)
        return None
    if arguments.further:
        return further(sets)
    if arguments.plot:
        report = training.train(sets[0].trials, sets[0].layout, Options())[1]
        arguments.plot.write_bytes(plots.confusion({"movement": report.label_sets["movement"].score}, "png"))
    compare(sets)
    rejection(sets)
    onsets(sets)
    return published(sets)


if __name__ == "__main__":
    main()
