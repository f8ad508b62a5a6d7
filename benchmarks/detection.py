"""The tables and the plot of docs/detection.md, from a folder of labelled recordings."""

import argparse
import dataclasses
import functools
import operator
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from benchmarks.scoring import Batch, Score, load, score
from emgrt.core.design import TUNING, Tuning
from emgrt.core.settings import METHODS, DetectSettings

SETS = ("clean", "mains", "heart", "motion", "drift", "weak")
SENSITIVITIES = (0.1, 0.2, 0.35, 0.5, 0.7, 1, 1.4, 2, 3, 5)


def row(name: str, scores: dict[str, Score]) -> str:
    clean = scores["clean"]
    times = [clean.percentile(1, 50), clean.percentile(1, 95), clean.percentile(0, 50), clean.percentile(3, 50)]
    cells = [f"{scores[s].f1:.2f}" for s in SETS] + [f"{t:.0f}" for t in times]
    return f"| {name} | {' | '.join(cells)} | {scores['rest'].false if 'rest' in scores else ''} |"


def compare_methods(batches: dict[str, Batch]) -> None:
    print(f"| Method | {' | '.join(SETS)} | Delay | p95 | Onset error | Release | False at rest |")
    for method in METHODS:
        scores = {name: score(batch, DetectSettings(method=method)) for name, batch in batches.items()}
        print(row(f"`{method}`", scores), scores["recorded"].counts, "of", batches["recorded"].truths)
    for rate in (250, 500, 2000):
        print(row(f"`adaptive` at {rate}/s", {name: score(batches[name].at_rate(rate)) for name in (*SETS, "rest")}))


def cost(batches: dict[str, Batch], tuning: Tuning) -> float:
    scores = {name: score(batch, None, tuning) for name, batch in batches.items()}
    errors = sum((1 - scores[name].f1) * (50 if name == "weak" else 300) for name in SETS)
    return errors + 2 * scores["rest"].false + 0.2 * scores["clean"].errors[:, 1].mean()


def refit(batches: dict[str, Batch], rng: np.random.Generator) -> Tuning:
    """An evolution strategy. It starts from constants scrambled by about 40 %, so that little of them carries over."""
    defaults = np.array(dataclasses.astuple(TUNING))
    centre = rng.normal(0, 0.35, len(defaults))
    for spread in np.geomspace(0.3, 0.08, 25):
        trials = centre + rng.normal(0, spread, (24, len(defaults)))
        trials = sorted(trials, key=lambda trial: cost(batches, Tuning(*(defaults * np.exp(trial)))))
        centre = np.mean(trials[:6], axis=0)
    return Tuning(*(defaults * np.exp(centre)))


def leave_one_person_out(batches: dict[str, Batch]) -> None:
    batches = {name: batches[name] for name in (*SETS, "rest")}
    people, rng, held_out = set(batches["clean"].people), np.random.default_rng(0), []
    for person in sorted(people):
        tuning = refit({name: batch.only(people - {person}) for name, batch in batches.items()}, rng)
        held_out.append({name: score(batch.only({person}), None, tuning) for name, batch in batches.items()})
    totals = {name: functools.reduce(operator.add, (scores[name] for scores in held_out)) for name in batches}
    print(row("`adaptive`, refitted without the person scored", totals))


def plot_sensitivity(batches: dict[str, Batch], path: Path) -> None:
    scores = [{n: score(batches[n], DetectSettings(sensitivity=s)) for n in (*SETS, "rest")} for s in SENSITIVITIES]
    figure, (delay, false, f1) = plt.subplots(1, 3, figsize=(10, 3), layout="constrained", sharex=True)
    for percent, label, style in ((50, "median", "o-"), (95, "95th percentile", "s--")):
        delay.plot(SENSITIVITIES, [s["clean"].percentile(1, percent) for s in scores], style, label=label)
    delay.set(ylabel="Decision delay on clean (ms)", ylim=0)
    false.plot(SENSITIVITIES, [s["rest"].false / s["rest"].minutes for s in scores], "o-", color="C3")
    false.set(ylabel="False activations a minute at rest")
    for name, style in (("clean", "o-"), ("motion", "s--"), ("weak", "^:")):
        f1.plot(SENSITIVITIES, [s[name].f1 for s in scores], style, label=name)
    f1.set(ylabel="F1", ylim=(0, 1.03))
    for axes in (delay, false, f1):
        axes.set(xscale="log", xlabel="detect.sensitivity")
        axes.set_xticks([0.1, 0.2, 0.5, 1, 2, 5], ["0.1", "0.2", "0.5", "1", "2", "5"])
        axes.grid(alpha=0.3)
    delay.legend()
    f1.legend()
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--plot", type=Path, help="where to save the sensitivity curve")
    parser.add_argument("--leave-one-out", action="store_true", help="takes a few minutes")
    arguments = parser.parse_args()
    batches = load(arguments.folder)
    compare_methods(batches)
    if arguments.plot:
        plot_sensitivity(batches, arguments.plot)
    if arguments.leave_one_out:
        leave_one_person_out(batches)


if __name__ == "__main__":
    main()
