"""Decides on a daemon's messages. It has no socket and no clock of its own."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from emgrt.classify.features.windows import Course
from emgrt.classify.machines.adapter import is_clipped
from emgrt.classify.machines.base import UNKNOWN
from emgrt.classify.model import Model
from emgrt.classify.recogniser import Recogniser, Verdict
from emgrt.recordings.recording import NO_RAILS, Floats
from emgrt.wire.messages import Message

STEP = 0.03  # Blocks hold up to 20 ms, so decisions are under 50 ms apart. After an onset they come twice as often.
FRESH = 0.2

_EARLY_MARGIN = 0.15  # A movement starts on less confidence, as the scheme ramps it up.
_STEADY = 1.5  # The most that the signal may grow across a window, after an onset.


class Decision(NamedTuple):
    """`doubt` is why the signal could not be classified at all. `movements` do not wait as `label` does."""

    label: str
    confidence: float
    sample: int
    mono: float
    doubt: str | None = None
    movements: Mapping[str, float] = MappingProxyType({})


class Decider:
    """For one session, from the first `status` that follows a sample."""

    def __init__(self, model: Model, recogniser: Recogniser, threshold: float, status: Message) -> None:
        self._columns = model.layout.live_columns(vars(status))
        self.session: str = status.session
        self._names, self._recogniser, self._threshold = model.layout.names, recogniser, threshold
        self._features = recogniser.features
        rails = getattr(status, "rails", None) or [NO_RAILS] * len(status.names)
        self._rails = np.array([rails[column] for column in self._columns], float)  # An unknown one becomes NaN.
        self._window = np.full((len(self._columns), self._features.length), np.nan)
        self._rate, self._step = status.rate, math.floor(STEP * status.rate)
        # Of a replay. At 0 it is unpaced, and has no "now".
        self._speed = status.settings.get("source", {}).get("speed", 1.0)
        self._sample, self._mono = status.sample, status.mono
        self._decided = self._learnt = self._spoilt = status.sample
        self._vouched = -math.inf  # The newest sample that a `level` has spoken for.
        self._doubt = "the signal has only just begun"
        self._trouble: str | None = None
        self._is_active = False
        self._onset: int | None = None  # The latest, until its contraction has built up.
        self._young_until = 0
        # A slow rise can look steady. Version 1's machines are less sure of it as they are, and keep their labels.
        self._young_threshold = 1 - (1 - threshold) / 3 if threshold and recogniser.is_bold else threshold

    def take(self, message: Message, now: float) -> Decision | None:
        """Return a decision if one is due."""
        if message.topic == "samples":
            self._add(message)
            is_urgent = self._onset is not None and self._sample < self._young_until
            if self._sample - self._decided >= (self._step // 2 if is_urgent else self._step):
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
            self._onset, self._young_until = level.sample, level.sample + 2 * self._features.length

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
        course = self._features.course(self._window)
        if self._is_building_up(course) and self._threshold:
            # The window still holds rest, or a lighter effort. Its end says soonest what is coming.
            early = self._judge(self._features.end_of(self._window), 1.0, self._threshold - _EARLY_MARGIN)[1]
            return Decision(UNKNOWN, 0.0, self._sample, self._mono, None, early.movements)
        features, verdict = self._judge(self._window, course.latest, self._threshold)
        if (adapter := self._recogniser.adapter) and self._is_worth_learning(course):
            self._learnt = self._sample
            adapter.learn(features, verdict.label)
        is_hasty = self._sample < self._young_until and verdict.confidence < self._young_threshold
        return Decision(
            UNKNOWN if is_hasty else verdict.label,
            verdict.confidence,
            self._sample,
            self._mono,
            None,
            verdict.movements,
        )

    def _judge(self, window: Floats, latest: float, threshold: float) -> tuple[Floats, Verdict]:
        features = self._features.of_windows(window[None])
        if not np.isfinite(features).all():
            return features, Verdict(UNKNOWN, 0.0, {})
        return features, self._recogniser.judge(features, latest).at(threshold)

    def _is_worth_learning(self, course: Course) -> bool:
        """A window in which the effort changes may hold two movements. One that clips a little is still valid."""
        is_new = self._sample - self._learnt >= self._features.length
        is_steady = self._onset is None and 1 / _STEADY < course.growth < _STEADY
        return is_new and is_steady and not is_clipped(self._window.T, self._rails)

    def _is_building_up(self, course: Course) -> bool:
        """A contraction that is still growing can pass for another one, and the driver keeps the first label."""
        if self._onset is None:
            return False
        if self._sample - self._features.length < self._onset or course.growth > _STEADY:
            return True
        self._onset = None
        return False

    def _unknown(self, doubt: str | None) -> Decision:
        return Decision(UNKNOWN, 0.0, self._sample, self._mono, doubt)
