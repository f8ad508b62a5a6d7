"""Turns what a wearer means to do into EMG: slowly, unsteadily, never quite the same, and tiring."""

import math
from dataclasses import dataclass, field

import numpy as np

from emgrt.simulation.wearer.forearms import Floats, Forearm

__all__ = ["Body", "Floats", "Intent", "Traits"]

_RELAXING = 0.03  # Seconds.
_WOBBLE, _WOBBLE_SECONDS = 0.05, 0.4  # Of the effort, so that it grows with it.
_VARIATION = 0.06  # Of each muscle, from one attempt to the next.
_CO_CONTRACTION = 0.03
_TIRING, _RECOVERY = 0.012, 0.02  # Of the strength that is left, each second at full effort; of what is lost.


@dataclass(frozen=True)
class Traits:
    strength: float = 1.0
    clumsiness: float = 1.0  # It scales wobble, variation and co-contraction, and lengthens the reaction time.


@dataclass(frozen=True)
class Intent:
    efforts: dict[int, float] = field(default_factory=dict)  # By channel.
    movement: str | None = None
    effort: float = 0.0
    rise: float = 0.06  # The time constant with which it starts.


REST = Intent()


class Body:
    def __init__(self, forearm: Forearm, traits: Traits, rng: np.random.Generator) -> None:
        self._forearm, self._traits, self._rng = forearm, traits, rng
        count = len(forearm.sources)
        self._activation, self._wobble, self._size = np.zeros(count), np.zeros(count), np.zeros(count)
        self._freshness, self._variation = np.ones(count), np.ones(count)
        self._attempt: object = None
        self._played = 0

    def emg(self, intent: Intent, count: int) -> Floats:
        forearm, rows = self._forearm, np.arange(self._played, self._played + count)
        before, self._size = self._size, self._step(intent, count / forearm.rate)
        self._played += count
        sizes = before + np.outer(np.arange(1, count + 1) / count, self._size - before)
        sources = forearm.sources[:, rows % forearm.sources.shape[1]]
        return np.asarray(forearm.rest[rows % len(forearm.rest)] + np.einsum("ts,stc->tc", sizes, sources))

    def _step(self, intent: Intent, seconds: float) -> Floats:
        wanted, clumsiness = self._wanted(intent), self._traits.clumsiness
        taken = -np.expm1(-seconds / np.where(wanted > self._activation, intent.rise, _RELAXING))
        self._activation += taken * (wanted - self._activation)
        kept = math.exp(-seconds / _WOBBLE_SECONDS)
        self._wobble = kept * self._wobble + math.sqrt(1 - kept**2) * self._rng.standard_normal(len(wanted))
        self._freshness += seconds * (_RECOVERY * (1 - self._freshness) - _TIRING * self._freshness * self._activation)
        unsteady = self._activation * np.exp(_WOBBLE * clumsiness * self._wobble)
        return np.asarray(self._traits.strength * np.minimum(unsteady, self._freshness))

    def _wanted(self, intent: Intent) -> Floats:
        forearm, clumsiness = self._forearm, self._traits.clumsiness
        if (attempt := (intent.movement, *intent.efforts)) != self._attempt:
            self._attempt = attempt
            self._pattern = forearm.pattern(intent.movement or "rest")
            self._variation = np.exp(_VARIATION * clumsiness * self._rng.standard_normal(len(self._pattern)))
        wanted = intent.effort * self._pattern
        for channel, effort in intent.efforts.items():
            wanted[forearm.by_channel[channel]] = max(wanted[forearm.by_channel[channel]], effort)
        stray = 0 if forearm.labels else _CO_CONTRACTION * clumsiness * wanted.max()  # Real trials have their own.
        return np.asarray(np.maximum(wanted, stray) * self._variation)
