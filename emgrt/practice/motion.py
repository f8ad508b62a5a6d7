"""The motion test: make a prompted movement, and keep it up."""

import random
from collections.abc import Callable, Sequence

from emgrt.calibrate.prompting import Prompt
from emgrt.errors import ConfigError
from emgrt.practice.trial import ROUNDING, Choices, Moment, Task, Trial, means, outcome
from emgrt.wire.messages import Fields

_EFFORT = 0.5


class Motion(Trial):
    """Its times run from the onset. `label` says what the wearer is doing, or None."""

    def __init__(self, time: float, asked: Prompt, label: Callable[[Moment], str | None], stay: float, limit: float):
        self._asked, self._label, self._stay = asked, label, stay
        self._last, self._end = time, time + limit
        self._onset: float | None = None
        self._first_right: float | None = None
        self._right = self._wrong = 0.0

    def step(self, moment: Moment) -> Fields | None:
        passed, self._last, label = moment.time - self._last, moment.time, self._label(moment)
        if self._onset is None and (True in moment.active.values() or label):
            self._onset = moment.time
        if label == self._asked.movement:
            self._first_right = moment.time if self._first_right is None else self._first_right
            self._right += passed
        elif label:
            self._wrong += passed
        is_done = self._right >= self._stay - ROUNDING
        if not is_done and moment.time < self._end - ROUNDING:
            return None
        time, selection = (
            None if end is None or self._onset is None else end - self._onset
            for end in (moment.time, self._first_right)
        )
        accuracy = self._right / labelled if (labelled := self._right + self._wrong) else None
        return outcome(is_done, time, selection_time=selection, accuracy=accuracy, movement=self._asked.movement)

    def prompt(self, time: float) -> Prompt:
        asked = self._asked
        return Prompt(asked.instruction, self._end - time, None, asked.efforts, asked.movement, _EFFORT)

    def view(self) -> Fields:
        return {"stayed": round(self._right / self._stay, 1)}


class MotionTest(Task):
    """With no classifier, `close` is the closer's being the strongest active muscle, and `open` the opener's."""

    takes = ("stay", "limit")
    pause = 2.0

    def __init__(self, choices: Choices, moment: Moment, rng: random.Random) -> None:
        fitting, scheme = moment.fitting, moment.fitting.get("scheme")
        self._muscles: dict[str, str] = {}
        self._is_classified = scheme == "movements" or (
            moment.movements is not None and bool(choices.only or not scheme)
        )
        if self._is_classified:
            if moment.movements is None:
                raise ConfigError("The scheme is movements, but no classifier is heard. Start it, or teach movements.")
            movements = list(choices.only or fitting.get("movements") or ())
            if not movements:
                raise ConfigError("Say which of the classifier's movements to ask for, with --only.")
        else:
            self._muscles = dict(zip(("close", "open"), moment.fitted() or moment.active, strict=False))
            movements = choices.among(list(self._muscles), "movement")
        self._order = rng.sample(movements, len(movements))
        self.usual_trials = max(8, 3 * len(movements))
        muscles = list(self._muscles.values() or moment.active)
        self.settings = {"movements": movements, "muscles": muscles, "classified": self._is_classified}
        self.settings |= choices.timing(1.0, 5.0)

    def fault(self, moment: Moment) -> str | None:
        return "The classifier has fallen silent." if self._is_classified and moment.movements is None else None

    def trial(self, number: int, moment: Moment, results: Sequence[Fields]) -> Trial:
        movement = self._order[number % len(self._order)]
        efforts = {self._muscles[movement]: _EFFORT} if self._muscles else {}
        asked = Prompt(f"MAKE this movement: {movement}", 0, None, efforts, movement)
        return Motion(moment.time, asked, self._label, self.settings["stay"], self.settings["limit"])

    def summary(self, results: Sequence[Fields]) -> Fields:
        return means(results, "selection_time", "time", "accuracy")

    def _label(self, moment: Moment) -> str | None:
        active = {label: moment.strength[name] for label, name in self._muscles.items() if moment.active[name]}
        made = (moment.movements or {}) if self._is_classified else active
        return max(made, key=made.__getitem__, default=None)
