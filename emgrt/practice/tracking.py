"""Follow a drawn effort: the tracking test, and the exercises that keep one muscle in a band and another relaxed."""

import math
import random
from collections.abc import Sequence

import numpy as np

from emgrt.calibrate.prompting import Prompt
from emgrt.errors import ConfigError
from emgrt.practice.trial import ROUNDING, Choices, Moment, Task, Trial, means, outcome
from emgrt.wire.messages import Fields

SMOOTHING = 0.15  # Seconds. The screen shows effort smoothed like this, so the score goes by the same.

_LEAD_IN = 2.0  # Not scored, so that the wearer can get there.
_FORESIGHT = 0.35  # The course is seen coming, so a prompt names the effort that is about to be due.
_LOW, _HIGH = 0.1, 0.5
_RELAXED = 0.1

Course = list[tuple[float, float]]  # Seconds from its start, and the effort then.


class Track(Trial):
    def __init__(self, time: float, text: str, muscles: Sequence[str], course: Course, within: float) -> None:
        self._began, self._last, self._text, self._within = time, time, text, within
        self._muscle, self._other = muscles[0], muscles[1] if len(muscles) > 1 else None
        self._course, (self._times, self._efforts) = course, np.transpose(course)
        self.smooth = [0.0, 0.0]
        self._sums = np.zeros(5)
        self.details: Fields = {}

    def step(self, moment: Moment) -> Fields | None:
        passed, self._last, time = moment.time - self._last, moment.time, moment.time - self._began
        efforts = [moment.effort[self._muscle] or 0.0, moment.effort.get(self._other or "") or 0.0]
        self.smooth = [
            old - (new - old) * math.expm1(-passed / SMOOTHING) for old, new in zip(self.smooth, efforts, strict=True)
        ]
        if time > _LEAD_IN + ROUNDING:
            error = self.smooth[0] - self._due(time)
            is_inside = abs(error) <= self._within
            self._sums += passed * np.array(
                [1, error**2, efforts[1], is_inside, is_inside and self.smooth[1] < _RELAXED]
            )
        if time < self._times[-1] - ROUNDING:
            return None
        _, squared, other, inside, relaxed = (self._sums / self._sums[0]).tolist()
        others = {"co_contraction": other, "relaxed_in_band": relaxed}
        others = others if self._other else dict.fromkeys(others)
        return outcome(
            True, time, rms_error=math.sqrt(squared), in_band=inside, **others, muscle=self._muscle, **self.details
        )

    def prompt(self, time: float) -> Prompt:
        effort = round(self._due(time - self._began + _FORESIGHT) * 50) / 50
        return Prompt(self._text, self._began + self._course[-1][0] - time, efforts={self._muscle: effort})

    def view(self) -> Fields:
        shown = {"muscle": self._muscle, "other": self._other, "within": self._within, "relaxed": _RELAXED}
        return shown | {"began": self._began, "course": self._course, "smoothing": SMOOTHING}

    def _due(self, time: float) -> float:
        return float(np.interp(time, self._times, self._efforts))


class EffortTask(Task):
    """The first muscle works, and the second should rest. With two, they take turns unless one is named."""

    holds_motors, pause = True, 3.0

    def __init__(self, choices: Choices, moment: Moment, rng: random.Random) -> None:
        fitted_first = dict.fromkeys([*moment.fitted(), *moment.effort])
        calibrated = [name for name in fitted_first if moment.effort[name] is not None]
        if not calibrated:
            raise ConfigError("This goes by effort, which needs a calibration. Calibrate first.")
        if len(choices.only) > 2:
            raise ConfigError("Name two muscles at most: one to work, and one to rest.")
        named = choices.among(calibrated, "muscle")
        self._rng, self._takes_turns = rng, not choices.only
        self._muscles = list(dict.fromkeys([*named, *calibrated]))[:2]
        self.settings = {"muscles": self._muscles, "within": choices.within or 0.05}

    def view(self) -> Fields:
        return {"muscle": self._muscles[0], "top": self.settings.get("effort", _HIGH)}

    def _pair(self, number: int) -> list[str]:
        return self._muscles[:: -1 if self._takes_turns and number % 2 else 1]


class TrackingTest(EffortTask):
    takes, usual_trials = ("within",), 6

    def trial(self, number: int, moment: Moment, results: Sequence[Fields]) -> Trial:
        muscles, shape = self._pair(number), ("steps", "ramps", "sine")[number % 3]
        if shape == "steps":
            levels = self._rng.sample([0.1, 0.2, 0.35, 0.5], 4)
            course = [(_LEAD_IN + 2.5 * step + end, level) for step, level in enumerate(levels) for end in (0.01, 2.5)]
        elif shape == "ramps":
            course = [(_LEAD_IN, _LOW), (_LEAD_IN + 5, _HIGH), (_LEAD_IN + 10, _LOW)]
        else:
            middle, swing = (_HIGH + _LOW) / 2, (_HIGH - _LOW) / 2
            course = [(_LEAD_IN + n / 5, round(middle - swing * math.cos(math.tau * n / 25), 3)) for n in range(51)]
        course = [(0, 0), (_LEAD_IN - 1, course[0][1]), *course]
        track = Track(moment.time, f"Follow the line with {muscles[0]}", muscles, course, self.settings["within"])
        track.details = {"shape": shape}
        return track

    def summary(self, results: Sequence[Fields]) -> Fields:
        return means(results, "rms_error", "co_contraction", "in_band")


class Band(EffortTask):
    takes, usual_trials, pause = ("within", "stay", "effort"), 6, 6.0
    _score = "in_band"

    def __init__(self, choices: Choices, moment: Moment, rng: random.Random) -> None:
        super().__init__(choices, moment, rng)
        self.settings |= {"effort": choices.effort or 0.3, "stay": choices.stay or 10.0}

    def trial(self, number: int, moment: Moment, results: Sequence[Fields]) -> Trial:
        muscles, effort = self._pair(number), self.settings["effort"]
        course = [(0, 0), (_LEAD_IN - 1, effort), (_LEAD_IN + self.settings["stay"], effort)]
        return Track(moment.time, self._text(muscles), muscles, course, self.settings["within"])

    def summary(self, results: Sequence[Fields]) -> Fields:
        return means(results, self._score, "rms_error", "co_contraction")

    def _text(self, muscles: Sequence[str]) -> str:
        return f"Keep {muscles[0]} in the band"


class Relax(Band):
    _score = "relaxed_in_band"

    def __init__(self, choices: Choices, moment: Moment, rng: random.Random) -> None:
        super().__init__(choices, moment, rng)
        if len(self._muscles) < 2:
            raise ConfigError("This exercise needs two calibrated muscles: one to work, and one to relax.")
        self.settings["within"] = choices.within or 0.08

    def _text(self, muscles: Sequence[str]) -> str:
        return f"Work {muscles[0]}, and let {muscles[1]} rest"
