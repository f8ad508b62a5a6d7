"""Random faults through the whole chain, in simulated time: false movements, false stops and recovery times.

tests/chain has the simulation. With --rest, every other round of scenarios uses those recordings of rest.
"""

import argparse
import logging
import multiprocessing
import sys
from functools import cache, partial
from pathlib import Path

import numpy as np

from tests.chain.scenario import PAIRINGS, RECOVERY, Outcome, Scenario
from tests.chain.wearer import real_rest

_rests = cache(real_rest)


def play(folder: Path | None, seed: int) -> Outcome:
    logging.disable()
    return Scenario(seed, _rests(folder) if folder and seed // PAIRINGS % 2 else None).play()


def row(name: str, outcomes: list[Outcome]) -> str:
    times = [outcome.recovery for outcome in outcomes if outcome.recovery is not None]
    counts = [
        len(outcomes),
        sum(outcome.false_movement > 0 for outcome in outcomes),
        sum(outcome.false_stops > 0 for outcome in outcomes),
        sum(outcome.misnumbered > 0 for outcome in outcomes),
        len(outcomes) - len(times),
    ]
    spread = np.percentile(times or [np.nan], [50, 99, 100])
    return f"{name:22}" + "".join(f"{count:13}" for count in counts) + "".join(f"{time:8.2f}" for time in spread)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--rest", type=Path, help="a folder of .npz files, each with a `signal` of 45 s at 1000/s")
    arguments = parser.parse_args()
    with multiprocessing.Pool() as pool:
        seeds = range(arguments.first, arguments.first + arguments.scenarios)
        outcomes = pool.map(partial(play, arguments.rest), seeds, 10)
    counts = ("scenarios", "false moves", "false stops", "misnumbered", f"dead at {RECOVERY:g} s")
    print(
        f"{'with the fault':22}" + "".join(f"{name:>13}" for name in counts) + "  median     p99   worst (s to recover)"
    )
    for fault in sorted({fault for outcome in outcomes for fault in outcome.faults}):
        print(row(fault, [outcome for outcome in outcomes if fault in outcome.faults]))
    print(row("all", outcomes))
    for outcome in (unsound := [outcome for outcome in outcomes if not outcome.is_sound]):
        print(outcome)
    sys.exit(bool(unsound))


if __name__ == "__main__":
    main()
