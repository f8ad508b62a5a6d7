"""Signals with a few motor units whose firings are known, and a score against those."""

import numpy as np

SHAPES = [
    lambda p: p * np.exp(-(p**2)),
    lambda p: (1 - 2 * p**2) * np.exp(-(p**2)),
    lambda p: -np.sin(3.5 * p) * np.exp(-(p**2) / 1.5),
    lambda p: -np.cos(2.2 * p + 0.6) * np.exp(-((p / 1.4) ** 2)),
    lambda p: np.exp(-((2 * p + 1) ** 2)) - 0.45 * np.exp(-((p - 0.6) ** 2)),
]


def wave(shape, width, peak=10.0):
    """Return a function of time. It lasts about five widths."""
    top = abs(SHAPES[shape](np.linspace(-4, 4, 801))).max()
    return lambda time: peak / top * SHAPES[shape](time / width)


def record(waves, rng, rate=10_000, seconds=10, scatter=0.15, jiggle=0.0, noise=1.0):
    """Return the signal and each unit's firing times. Units fire 8-15 times a second."""
    x, trains = noise * rng.standard_normal(round(seconds * rate)), []
    reach = np.arange(-round(0.025 * rate), round(0.025 * rate))
    for each in waves:
        intervals = np.maximum(1 + scatter * rng.standard_normal(round(20 * seconds)), 0.3) / rng.uniform(8, 15)
        times = np.cumsum(intervals) - rng.uniform(0, 0.05)
        trains.append(times := times[(times > 0.03) & (times < seconds - 0.03)])
        samples = np.round(times * rate).astype(int)[:, None] + reach
        sizes = 1 + jiggle * rng.standard_normal((len(times), 1))
        np.add.at(x, samples, sizes * each(samples / rate - times[:, None]))
    return x, trains


def near(times, others, within):
    return abs(times[:, None] - others).min(axis=1, initial=np.inf) < within


def score(units, trains, length):
    """Return the least share that one unit has found of a train's lone firings, and the least share that are right."""
    found, right = [], []
    for number, train in enumerate(trains):
        lone = train[~near(train, np.concatenate([[], *trains[:number], *trains[number + 1 :]]), length)]
        best = max((unit.firing_times for unit in units), key=lambda times: near(train, times, length / 5).sum())
        found.append(near(lone, best, length / 5).mean())
        right.append(near(best, train, length / 5).mean())
    return min(found), min(right)
