"""What a wearer means to do, from what a screen showed a moment ago."""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from emgrt.limb import postures, setup_of
from emgrt.simulation.wearer.aiming import Aiming, Fields, for_a_while
from emgrt.simulation.wearer.body import REST, Intent, Traits

_RISES = {"slow": 0.45, "quick": 0.02, "pulse": 0.03, "double_pulse": 0.02}


class Mind:
    """It gets the fields of `prompt` and `drive` messages. `channels` finds a muscle that a prompt names."""

    def __init__(self, names: Sequence[str], traits: Traits, rng: np.random.Generator) -> None:
        self.channels = {name: channel for channel, name in enumerate(names)}
        self._delay = rng.uniform(0.15, 0.25) * (0.75 + 0.25 * traits.clumsiness)
        self._unseen: deque[tuple[float, str, Fields]] = deque()
        self._aiming = Aiming(self.channels, self._delay)
        self._task: object = None
        self._plan: Iterator[Intent] = iter(())
        self._aim: tuple[dict[str, float], float] | None = None
        self._until = 0.0
        self._steering = (0.0, REST)

    def show(self, time: float, topic: str, fields: Fields) -> None:
        if topic == "prompt" and not fields["text"] and fields["seconds"]:  # The one who steers has reacted already.
            self._steering = (time + fields["seconds"], self._asked(fields, 0.04))
        else:
            self._unseen.append((time + self._delay, topic, fields))

    def intent(self, time: float) -> Intent:
        """Call it each 10 ms."""
        while self._unseen and self._unseen[0][0] <= time:
            _, topic, fields = self._unseen.popleft()
            if topic == "drive":
                self._watch(fields)
            else:
                self._read(time, fields)
        if time < self._steering[0]:
            return self._steering[1]
        if time >= self._until:
            self._task = None
            return REST
        return next(self._plan, REST)

    def _watch(self, drive: Fields) -> None:
        """A plan that was made for another limb is dropped."""
        before, self._aiming.drive = self._aiming.drive, drive
        if self._aim and (setup_of(drive) != setup_of(before) or postures(drive).keys() != postures(before).keys()):
            self._plan = self._aiming.reach(*self._aim)

    def _read(self, time: float, prompt: Fields) -> None:
        """A prompt that is only repeated leaves the plan running. The next one comes a little late, so each lingers."""
        self._until = time + prompt["seconds"] + 0.3 * bool(prompt["seconds"])
        task = [prompt[key] for key in ("text", "efforts", "movement", "effort", "targets", "within")]
        if task != self._task:
            self._task = task
            self._aim = (prompt["targets"], prompt["within"]) if prompt["targets"] else None
            self._plan = self._aiming.reach(*self._aim) if self._aim else self._do(prompt)

    def _do(self, prompt: Fields) -> Iterator[Intent]:
        shape = prompt["movement"] if prompt["efforts"] else None
        intent = self._asked(prompt, _RISES.get(str(shape), REST.rise))
        if shape == "pulse":
            yield from for_a_while((0.4, intent))
        elif shape == "double_pulse":
            yield from for_a_while((0.15, intent), (0.27, REST), (0.15, intent))
        else:
            while True:
                yield intent

    def _asked(self, prompt: Fields, rise: float) -> Intent:
        efforts = {self.channels[name]: effort for name, effort in prompt["efforts"].items() if name in self.channels}
        return Intent(efforts, None if prompt["efforts"] else prompt["movement"], prompt["effort"], rise)
