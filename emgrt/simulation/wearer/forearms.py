"""What a wearer's electrodes pick up: simulated muscles, or real trials of movements."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from emgrt.simulation.motor_units import MotorUnitPool

Floats = NDArray[np.float64]

RING = 8
REST = ("rest", "no movement", "no_movement", "none", "relax")

_SECONDS = 7.3  # Of each loop of signal. No common period divides it.
_MVC, _NOISE, _HUM = 0.3, 0.004, 0.01  # mV
_CROSSTALK = ((1, 0.2), (0.15, 1))
_SPREAD = 0.6  # How far a muscle reaches round the ring, in channels.
_CLOSING, _OPENING = ("close", "flexion", "fist", "power"), ("open", "extension")
# On the ring: the flexors are at 0 and the extensors at 4.
_PATTERNS = {
    "close": (1, 0.6, 0, 0, 0.3, 0, 0, 0.7),
    "open": (0, 0, 0, 0.6, 1, 0.7, 0, 0),
    "flexion": (0.7, 1, 0.3, 0, 0, 0, 0, 0),
    "extension": (0, 0, 0, 0, 0.5, 1, 0.6, 0),
    "pronation": (0.2, 0.3, 1, 0.3, 0, 0, 0, 0),
    "supination": (0, 0, 0, 0.2, 0, 0.2, 1, 0.6),
}


@dataclass(frozen=True)
class Forearm:
    """Each of `sources` is a loop of samples x channels, as a muscle or a movement gives it at full effort."""

    rate: float
    names: list[str]
    rest: Floats
    sources: Floats
    by_channel: list[int]  # The source that a wearer works to raise each channel.
    labels: dict[str, int] = field(default_factory=dict)  # Of real trials. They have no other movements.

    def pattern(self, movement: str) -> Floats:
        """How hard each source works in it. A label that is new still gets a pattern of its own, always the same."""
        label, count = movement.casefold(), len(self.sources)
        if self.labels or label in REST:
            return np.array([float(self.labels.get(label) == source) for source in range(count)])
        if count == RING and label in _PATTERNS:
            return np.array(_PATTERNS[label], float)
        if count == 2 and label in _CLOSING + _OPENING:
            return np.array([label in _CLOSING, label in _OPENING], float)
        weights = np.random.default_rng(zlib.crc32(label.encode(errors="replace"))).dirichlet([0.6] * count)
        return np.asarray(weights / weights.max())


def simulated(rate: float, is_ring: bool, shift: float, seed: int) -> Forearm:
    """`shift` turns a ring by so many channels. It moves a pair off its muscles, and at 1 toward each other's."""
    rng, length, count = np.random.default_rng([seed, 0]), round(_SECONDS * rate), RING if is_ring else 2
    if is_ring:
        apart = (np.arange(RING)[:, None] - np.arange(RING) - shift + RING / 2) % RING - RING / 2
        gains = np.exp(-np.abs(apart) / _SPREAD)
    else:
        gains = np.array(_CROSSTALK) + min(abs(shift), 1) * np.array(((-0.5, 0.2), (0.2, -0.5)))
    waves = [MotorUnitPool(rng).contract(np.full(length, 0.6), rate)[0] for _ in range(count)]
    sources = np.array([np.outer(_MVC * wave / wave.std(), gain) for wave, gain in zip(waves, gains, strict=True)])
    time = np.arange(round(10 * rate)) / rate
    hum = _HUM * np.sin(2 * np.pi * 50 * time[:, None] + rng.uniform(0, 2 * np.pi, count))
    names = [f"ch{number}" for number in range(1, RING + 1)] if is_ring else ["flexor", "extensor"]
    return Forearm(rate, names, hum + rng.normal(0, _NOISE, hum.shape), sources, list(range(count)))


def _without_hum(trial: Floats, rate: float) -> Floats:
    """Hum would jump wherever two trials are joined, and a daemon takes that for a fault. The offset goes too."""
    time = np.arange(len(trial)) / rate
    lines = [mains * n for mains in (50, 60) for n in (1, 2, 3) if mains * n < rate / 2 and time[-1] > 0.4]
    waves = [wave(2 * np.pi * line * time) * ramp for line in lines for wave in (np.sin, np.cos) for ramp in (1, time)]
    basis = np.column_stack([np.ones(len(trial)), *waves])
    return np.asarray(trial - basis @ np.linalg.lstsq(basis, trial, rcond=None)[0])


def recorded(trials: Sequence[Floats], labels: Sequence[str], rate: float, shift: float, seed: int) -> Forearm:
    """A trial plays as it was recorded at half effort. Without trials of rest, noise stands in for it."""
    joined: dict[str, list[Floats]] = {}
    for trial, label in zip(trials, labels, strict=True):
        joined.setdefault(label.casefold(), []).append(np.roll(_without_hum(trial, rate), round(shift), axis=1))
    loops = {label: np.concatenate(each) for label, each in joined.items()}
    rests = [loops.pop(label) for label in REST if label in loops]
    length, channels = max(map(len, loops.values())), trials[0].shape[1]
    sources = np.array([2 * np.resize(loop, (length, channels)) for loop in loops.values()])
    sizes = sources.std(axis=1)
    noise = np.random.default_rng([seed, 0]).normal(0, sizes.max(axis=0) / 100, (round(10 * rate), channels))
    by_channel = np.argmax(sizes / np.linalg.norm(sizes, axis=1, keepdims=True).clip(1e-300), axis=0).tolist()
    names, places = [f"ch{number + 1}" for number in range(channels)], {label: n for n, label in enumerate(loops)}
    return Forearm(rate, names, rests[0] if rests else noise, sources, by_channel, places)
