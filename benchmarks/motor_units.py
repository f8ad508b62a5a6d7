"""The tables of docs/motor-units.md: the decomposition against the simulator's known firings."""

import time

import numpy as np

from emgrt.analysis.methods.units.decomposition import decompose
from emgrt.simulation.motor_units import MotorUnitPool, recruited
from tests.analysis import needles

SEEDS = range(20)
SECONDS = 10
NOISE = 1e-4  # mV, which is a few per cent of the first units' amplitude.


def agreement(times: np.ndarray, truth: np.ndarray) -> float:
    """F1, of firings within 2 ms."""
    return 2 * needles.near(times, truth, 0.002).sum() / (len(times) + len(truth))


def forces(rate: int) -> None:
    print(f"\n| Force at {rate}/s | Units that fire | Found | Their F1 | Found with F1 under 0.7 | Warned |")
    for force in (0.027, 0.028, 0.03, 0.032, 0.035, 0.04, 0.05, 0.1, 0.3):
        scores, warned = [], 0
        for seed in SEEDS:
            rng = np.random.default_rng(seed)
            x, trains = MotorUnitPool(rng, 0.3).contract_by_unit(np.full(SECONDS * rate, force), rate)
            found = decompose(x + rng.normal(0, NOISE, len(x)), rate)
            scores += [max(agreement(unit.firing_times, train) for train in trains) for unit in found.units]
            warned += bool(found.problems)
        quality = f"{np.mean(scores):.2f} | {np.mean(np.array(scores) < 0.7):.0%}" if scores else "- | -"
        print(f"| {force:.1%} | {recruited(force)} | {len(scores) / len(SEEDS):.1f} | {quality} | {warned} |")


def distinct() -> None:
    print("\n| Distinct units | Right count | Lone firings found, worst unit | Firings right, worst unit | CPU s |")
    for count in (3, 4, 5):
        right, scores, began = 0, [], time.process_time()
        for seed in SEEDS:
            rng = np.random.default_rng([count, seed])
            waves = [needles.wave(shape, 0.001 * rng.uniform(0.7, 1.4)) for shape in rng.permutation(5)[:count]]
            x, trains = needles.record(waves, rng)
            units = decompose(x, 10_000).units
            right += len(units) == count
            scores.append(needles.score(units, trains, 0.006))
        worst, seconds = np.min(scores, axis=0), (time.process_time() - began) / len(SEEDS)
        print(f"| {count} | {right} of {len(SEEDS)} | {worst[0]:.2f} | {worst[1]:.2f} | {seconds:.2f} |")


if __name__ == "__main__":
    distinct()
    forces(2000)
