"""Decides on a daemon's messages. It has no socket and no clock of its own."""

import math
from typing import NamedTuple

import numpy as np

from emgrt.classify.machines.kernel import Machine
from emgrt.classify.model import UNKNOWN, Model
from emgrt.errors import FormatError
from emgrt.wire.messages import Message, aux_of

STEP = 0.03  # Blocks hold up to 20 ms, so decisions are under 50 ms apart.
FRESH = 0.2

_STEADY = 1.5  # The most that the signal may grow across a window, after an onset.


class Decision(NamedTuple):
    """`doubt` is why the signal could not be classified at all."""

    label: str
    confidence: float
    sample: int
    mono: float
    doubt: str | None = None


class Decider:
    """For one session, from the first `status` that follows a sample."""

    def __init__(self, model: Model, machine: Machine, threshold: float, status: Message) -> None:
        aux = aux_of(vars(status))
        try:
            self._columns = model.layout.columns(status.rate, status.names, status.units, aux, "the model")
        except FormatError as error:
            raise FormatError(f"The daemon's signal, {status.source}: {error}") from None
        self.session: str = status.session
        self._names, self._machine, self._threshold = model.layout.names, machine, threshold
        self._features = model.extractor().windows
        self._window = np.full((len(self._columns), self._features.length), np.nan)
        self._rate, self._step = status.rate, math.floor(STEP * status.rate)
        # Of a replay. At 0 it is unpaced, and has no "now".
        self._speed = status.settings.get("source", {}).get("speed", 1.0)
        self._sample, self._mono = status.sample, status.mono
        self._decided = self._spoilt = status.sample
        self._vouched = -math.inf  # The newest sample that a `level` has spoken for.
        self._doubt = "the signal has only just begun"
        self._trouble: str | None = None
        self._is_active = False
        self._onset: int | None = None  # The latest, until its contraction has built up.

    def take(self, message: Message, now: float) -> Decision | None:
        """Return a decision if one is due."""
        if message.topic == "samples":
            self._add(message)
            if self._sample - self._decided >= self._step:
                self._decided = self._sample
                return self._decide(now)
        elif message.topic == "level":
            self._note_level(message)
        elif message.state != "running":
            self._trouble = self._spoil(message.sample, f"the daemon is {message.state}")
            return self._unknown(self._trouble)
        return None

    def silence(self, now: float) -> Decision | None:
        """Return what to say when no decision has been due for a while."""
        if self._trouble:
            return self._unknown(self._trouble)
        return self._unknown("no fresh samples arrive") if now - self._mono > FRESH else None

    def _add(self, samples: Message) -> None:
        if samples.sample != self._sample + 1:
            self._window[:] = np.nan
        block = samples.data[-self._features.length :, self._columns].T
        self._window = np.hstack([self._window[:, block.shape[1] :], block])
        self._sample = samples.sample + samples.count - 1
        self._mono = samples.mono + ((samples.count - 1) / (self._rate * self._speed) if self._speed else 0)

    def _note_level(self, level: Message) -> None:
        invalid = [name for name, column in zip(self._names, self._columns, strict=True) if not level.valid[column]]
        self._trouble = None
        if level.live:
            self._speed = 1.0
        if level.state != "running":
            self._trouble = self._spoil(level.sample, f"the daemon is {level.state}")
        elif invalid:
            self._trouble = self._spoil(level.sample, f"{invalid[0]} has no valid signal")
        elif level.missed or self._vouched < 0:
            self._spoil(level.sample, self._doubt if self._vouched < 0 else "messages were lost")
        self._vouched = level.sample
        was_active, self._is_active = self._is_active, any(level.active[column] for column in self._columns)
        if self._is_active and not was_active:
            self._onset = level.sample

    def _spoil(self, sample: int, doubt: str) -> str:
        self._spoilt, self._doubt = max(self._spoilt, sample), doubt
        return doubt

    def _decide(self, now: float) -> Decision:
        if self._speed and now - self._mono > FRESH:
            return self._unknown("the samples are late")
        if self._sample - self._features.length < self._spoilt:
            return self._unknown(self._doubt)
        if self._sample - self._vouched > self._step or not np.isfinite(self._window).all():
            return self._unknown("samples were lost")
        if not np.ptp(self._window, axis=1).all():
            return self._unknown("a channel is flat")
        if self._threshold and self._is_building_up():
            return self._unknown(None)
        label, confidence = self._machine.decide(self._features.of_windows(self._window[None]))
        return Decision(label if confidence >= self._threshold else UNKNOWN, confidence, self._sample, self._mono)

    def _is_building_up(self) -> bool:
        """A contraction that is still growing can pass for another one, and the driver keeps the first label."""
        if self._onset is None:
            return False
        if self._sample - self._features.length < self._onset or self._features.growth(self._window) > _STEADY:
            return True
        self._onset = None
        return False

    def _unknown(self, doubt: str | None) -> Decision:
        return Decision(UNKNOWN, 0.0, self._sample, self._mono, doubt)
