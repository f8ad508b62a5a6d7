"""Fits the constants of method `adaptive`, and says how well they carry over to other people.

With --folds, each person is scored by constants that were fitted without them, from a scrambled start. Each part of
the method is then left out in turn, to show what it is worth on those people.
"""

import argparse
import dataclasses
import multiprocessing
from collections.abc import Iterator
from pathlib import Path

import cma
import numpy as np

from benchmarks.detection import LOW_RATES, SPLICED, UNTOUCHED, refined, spliced_row, untouched_row
from benchmarks.scoring import Bench, Case, Mark, Scores, load_spliced, load_untouched, score_each
from emgrt.core.design import TUNING, Tuning
from tests import scenes

FITTED = [field.name for field in dataclasses.fields(Tuning)][:12]  # The first fields.
NEVER = 1e3
PARTS = {name: {name: 0} for name in ("veto", "pause", "release_drop", "echo_share", "spread_gain", "square_share")}
PARTS |= {name: {name: 0} for name in ("afterglow_share", "strength_share")}
PARTS |= {name: {f"{name}_evidence": NEVER} for name in ("fast", "slow", "lasting")}
# What each set's F1 should reach, and the cost of falling 1 short.
GOALS = dict.fromkeys(SPLICED, (1, 90)) | {"weak": (0.96, 35), "weak at 500": (0.88, 15), "weak at 250": (0.52, 35)}
GOALS |= {"mains at 250": (0.965, 45), "clean at 250": (0.98, 15), "heart at 250": (0.95, 15)}
GOALS |= {"motion at 250": (0.95, 15), "heart at 500": (1, 35), "motion at 500": (1, 35)}
HITS = {"knee": 0.97, "gait": 0.91}

_bench: Bench


def simulated() -> Iterator[Case]:
    """What no recording has, but a change of constants must not break."""
    makers = (*scenes.MOVEMENTS, *scenes.ARTEFACTS, *scenes.HARD)
    plans = [(make, rate) for make in makers for rate in (250, 500, 1000)] + [(make, 1000) for make in scenes.HUMS]
    plans += [(scenes.contact_returning_louder, 1000)] + [(make, 2000) for make in scenes.ARTEFACTS]
    for make, rate in [*plans, (scenes.repeated_readings, 200), (scenes.noise, 200), (scenes.noise, 128)]:
        for seed in range(1 if make is scenes.long_hold else 5):
            scene, slack = make(rate, seed), 0.14 if rate < 1000 else 0.09
            late = slack + scene.may_be_late
            marks = [Mark(on - slack, on, on + late, off, off - slack, off + slack) for on, off in scene.bursts]
            yield Case("simulated", "", rate, scene.signal, [Mark(0, np.nan, 0, scene.ignore_before), *marks])


def dropouts(cases: list[Case]) -> Iterator[Case]:
    """Real rest whose contact drops out at 20 s, and comes back."""
    for case in (case for case in cases if case.set == "rest"):
        time = np.arange(round(25 * case.rate)) / case.rate
        rest = (case.signal - case.signal.mean())[: len(time)]
        for seconds, size, back in ((2, 0.4, 1), (2, 0.4, 1.9), (0.75, 0.1, 1.9), (1, 0, 1.9), (0.3, 0.03, 1.9)):
            signal = rest * np.select([time < 20, time < 20 + seconds], [1, size], back)
            yield Case("contact", case.person, case.rate, signal, [Mark(0, np.nan, 0, 19)])


def cost(scores: Scores) -> float:
    total = sum(weight * max(0, goal - scores[name].f1) for name, (goal, weight) in GOALS.items())
    for name in scores.keys() & set(UNTOUCHED):
        total += (1 - scores[name].f1) * (20 if scores[name].true < 40 else 35)
        total += 60 * max(0, HITS.get(name, 0) - scores[name].hit)
    total += sum(0.7 * score.false for name, score in scores.items() if name.startswith(("rest", "contact")))
    total += 1.5 * scores["rest"].false
    if made := scores.get("simulated"):
        total += 0.3 * (made.true + made.found - 2 * len(made.errors))
    clean = scores["clean"]
    delay = np.mean([clean.percentile(1, percent) for percent in (40, 50, 60)])
    return (
        total + 0.9 * max(0, delay - 20) + 0.03 * clean.percentile(1, 95) + 0.4 * max(0, clean.percentile(2, 50) - 50)
    )


def _tuning(steps: np.ndarray) -> Tuning:
    values = {name: float(getattr(TUNING, name) * np.exp(step)) for name, step in zip(FITTED, steps, strict=True)}
    return dataclasses.replace(TUNING, **values)


def _cost_of(steps: np.ndarray) -> float:
    return cost(_bench.score(None, _tuning(steps)))


def fit(cases: list[Case], rounds: int, scrambled: float, seed: int) -> Tuning:
    global _bench  # The workers inherit it.
    _bench, start = Bench(cases), np.random.default_rng(seed).normal(0, scrambled, len(FITTED))
    search = cma.CMAEvolutionStrategy(start, max(0.07, 0.7 * scrambled), {"popsize": 16, "seed": seed, "verbose": -9})
    with multiprocessing.get_context("fork").Pool() as pool:
        for _ in range(rounds):
            search.tell(trials := search.ask(), pool.map(_cost_of, trials, 1))
    return _tuning(search.mean)


def cross_validate(cases: list[Case], folds: int, rounds: int) -> None:
    people = list(dict.fromkeys(case.person for case in cases if case.person))
    made, recorded = ([case for case in cases if bool(case.person) == is_real] for is_real in (False, True))
    fits: list[tuple[Bench, Tuning]] = []
    for fold in range(folds):
        left_out = set(people[fold::folds])
        tuning = fit([case for case in cases if case.person not in left_out], rounds, 0.3, fold + 1)
        fits.append((Bench([case for case in recorded if case.person in left_out]), tuning))

    def held_out(**changes: float) -> Scores:
        tunings = [(bench, dataclasses.replace(tuning, **changes)) for bench, tuning in fits]
        found = {case: rows for bench, tuning in tunings for case, rows in bench.find(None, tuning).items()}
        return score_each(recorded, found.__getitem__) | Bench(made).score(None, tunings[0][1])

    whole, tuning_of = held_out(), {case: tuning for bench, tuning in fits for case in bench.cases}
    untouched = [case for case in recorded if case.set in UNTOUCHED]
    print(untouched_row("Live", whole), spliced_row("Live", whole), sep="\n")
    print(untouched_row("Refined", score_each(untouched, lambda case: refined(case, tuning_of[case]))))
    print({name: round(whole[name].f1, 2) for name in GOALS if " at " in name})
    for name, changes in PARTS.items():
        print(
            f"Without {name}, the cost of {cost(whole):.1f} changes by {cost(held_out(**changes)) - cost(whole):+.1f}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("untouched", type=Path)
    parser.add_argument("spliced", type=Path)
    parser.add_argument("--folds", type=int)
    parser.add_argument("--rounds", type=int, default=40)
    arguments = parser.parse_args()
    spliced = load_spliced(arguments.spliced)
    slower = [case.at_rate(rate) for case in spliced for rate in LOW_RATES]
    slower = [case for case in slower if case.set in GOALS or case.set.startswith("rest")]
    cases = [*spliced, *slower, *load_untouched(arguments.untouched), *dropouts(spliced), *simulated()]
    if arguments.folds:
        return cross_validate(cases, arguments.folds, arguments.rounds)
    tuning = fit(cases, arguments.rounds, 0, 1)
    print(*(f"{name}: float = {getattr(tuning, name):.3g}" for name in FITTED), sep="\n")
    scores = Bench(cases).score(None, tuning)
    print(untouched_row("Fitted", scores), spliced_row("Fitted", scores), sep="\n")
    return print({name: round(score.f1, 3) if score.true else score.false for name, score in scores.items()})


if __name__ == "__main__":
    main()
