"""One run of a test: its trials in turn, with a rest before each. It has no I/O and no clock."""

import random
from collections.abc import Callable
from typing import Any

from emgrt.calibrate.prompting import Prompt
from emgrt.errors import ConfigError, EmgrtError
from emgrt.practice.balloon import Balloon
from emgrt.practice.motion import MotionTest
from emgrt.practice.reaching import FittsTest, TargetTest
from emgrt.practice.tracking import Band, Relax, TrackingTest
from emgrt.practice.trial import Choices, Moment, Task, Trial
from emgrt.wire.messages import Fields

TASKS: dict[str, type[Task]] = {
    "target": TargetTest,
    "fitts": FittsTest,
    "motion": MotionTest,
    "tracking": TrackingTest,
    "band": Band,
    "relax": Relax,
    "balloon": Balloon,
}

_LEAD, _PATIENCE, _MOST_REPEATS = 2.5, 20.0, 5


def task_of(choices: Choices) -> type[Task]:
    if (kind := TASKS.get(choices.test)) is None:
        raise ConfigError(f"There is no test {choices.test[:40]!r}. Choose one of {', '.join(TASKS)}.")
    for name in ("within", "stay", "limit", "effort"):
        if getattr(choices, name) is not None and name not in kind.takes:
            raise ConfigError(f"{name} has no effect on {choices.test}. Leave it out.")
    return kind


class Run:
    """A trial that a fault interrupts is not scored, and is made again."""

    def __init__(self, choices: Choices, moment: Moment, seed: int) -> None:
        build: Callable[..., Task] = task_of(choices)
        self.task, self.results, self.repeats = build(choices, moment, random.Random(seed)), list[Fields](), 0
        self.count = choices.trials or self.task.usual_trials
        self._trial: Trial | None = None
        self._time, self._due, self._in_a_row = moment.time, moment.time + _LEAD, 0
        self._waiting = "Relax, and get ready"

    @property
    def is_over(self) -> bool:
        return len(self.results) == self.count

    def step(self, moment: Moment) -> None:
        self._time, fault = moment.time, moment.fault or self.task.fault(moment)
        if self._trial and fault:
            self._trial, self.repeats, self._in_a_row = None, self.repeats + 1, self._in_a_row + 1
            self._due, self._waiting = moment.time + _LEAD, "Relax. That trial was interrupted, and comes again"
        if fault and (moment.time > self._due + _PATIENCE or self._in_a_row > _MOST_REPEATS):
            raise EmgrtError(f"The test cannot go on. {fault}")
        if self._trial is None:
            if moment.time >= self._due and moment.is_latest and not fault:
                self._trial = self.task.trial(len(self.results), moment, self.results)
        elif (result := self._trial.step(moment)) is not None:
            self.results.append(result)
            self._trial, self._due, self._in_a_row = None, moment.time + self.task.pause, 0
            self._waiting = "Well done. Relax" if result["completed"] else "Time is up. Relax"

    def prompt(self) -> Prompt:
        return (
            self._trial.prompt(self._time) if self._trial else Prompt(self._waiting, max(self._due - self._time, 0.5))
        )

    def view(self) -> Fields:
        place = {"trial": len(self.results) + bool(self._trial), "of": self.count, "is_on": bool(self._trial)}
        return (
            place
            | {"done": [each["completed"] for each in self.results]}
            | self.task.view()
            | (self._trial.view() if self._trial else {})
        )

    def report(self) -> Fields:
        summary = self.task.summary(self.results) | {"repeated": self.repeats}
        return {"trials": _rounded(self.results), "summary": _rounded(summary)}


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_rounded, value))
    return round(value, 4) if isinstance(value, float) else value
