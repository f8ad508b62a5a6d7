"""How a practised wearer brings joints to a target with each scheme. They know its rules, and see the limb late."""

import math
from collections import deque
from collections.abc import Generator, Iterator
from typing import Any

from emgrt.limb import postures, squeezes
from emgrt.simulation.wearer.body import REST, Intent

Fields = dict[str, Any]
Move = Generator[Intent, None, float]  # It returns how far it meant to go, in seconds at full speed.

_TICK = 0.01
_LAG = 0.1  # From a muscle to the limb, as the wearer has come to expect it.
_NEAR = 0.75  # Of the tolerance. Nearer than this, a correction does more harm than good.
_URGENCY = 3.0  # The speed that each unit of distance calls for, per second.
_FIRM, _QUICK = 0.6, 0.02


def for_a_while(*steps: tuple[float, Intent]) -> Iterator[Intent]:
    for seconds, intent in steps:
        yield from [intent] * round(seconds / _TICK)


class Aiming:
    def __init__(self, channels: dict[str, int], delay: float) -> None:
        self.drive: Fields = {}
        self._channels, self._delay = channels, delay
        self._pace = 1.0  # Of a joint at full speed, as they have learned it.

    def reach(self, targets: dict[str, float], within: float) -> Iterator[Intent]:
        correction = 0.0
        while True:
            errors = self._errors(targets)
            far = [joint for joint, error in errors.items() if abs(error) > _NEAR * within]
            if errors and squeezes(self._fitting):
                joint = next(iter(errors))
                correction = min(max(correction + 0.8 * errors[joint] * _TICK, -0.3), 0.3)
                yield self._squeeze(joint, targets[joint], correction)
            elif far:
                joint = next((joint for joint in far if joint in self.drive["selected"]), far[0])
                yield from self._correct(joint, targets[joint], within)
            else:
                yield REST

    @property
    def _fitting(self) -> Fields:
        return dict(self.drive["fitting"])

    def _errors(self, targets: dict[str, float]) -> dict[str, float]:
        """With a limb that is stopped, or muscles that are not theirs, all they can do is rest."""
        if self.drive.get("state") != "armed" or not set(self._fitting["channels"]) <= self._channels.keys():
            return {}
        return {joint: targets[joint] - at for joint, at in postures(self.drive).items() if joint in targets}

    def _muscle(self, joint: str, error: float) -> str:
        muscles = self.drive["muscles"][self.drive["joints"].index(joint)]
        return str(muscles[min(error < 0, len(muscles) - 1)])

    def _contract(self, muscles: dict[str, float], rise: float = REST.rise) -> Intent:
        return Intent({self._channels[name]: effort for name, effort in muscles.items()}, rise=rise)

    def _effort(self, muscle: str, share: float) -> float:
        off, full, curve = (self._fitting[key][muscle] for key in ("off", "full", "curve"))
        return float(off + max(share, 0) ** (1 / curve) * (full - off))

    def _squeeze(self, joint: str, target: float, correction: float) -> Intent:
        muscle = self._muscle(joint, 1)
        if target < 0.05:
            return REST
        if self._fitting["scheme"] == "proportional":
            return self._contract({muscle: self._effort(muscle, target + correction)})
        return self._contract({muscle: 0.08 + 0.75 * (target + correction)})

    def _correct(self, joint: str, target: float, within: float) -> Iterator[Intent]:
        """Move, wait to see what came of it, and learn the joint's pace."""
        scheme, switch = self._fitting["scheme"], self._fitting.get("switch", "none")
        if joint not in self.drive["selected"] and scheme != "movements" and switch != "quick_start":
            yield from self._switch(joint, switch)
        else:
            began = postures(self.drive)[joint]
            is_graded = scheme in ("proportional", "movements")
            meant = yield from (self._glide(joint, target, within) if is_graded else self._jog(joint, target - began))
            yield from for_a_while((self._delay + 2 * _LAG, REST))
            went = abs(postures(self.drive)[joint] - began)
            if meant > 0.2 and went > 0.05 and 0.02 < postures(self.drive)[joint] < 0.98:
                self._pace *= (went / meant / self._pace) ** 0.3

    def _glide(self, joint: str, target: float, within: float) -> Move:
        """Slow down toward the target, allowing for the movement that is not yet seen."""
        first = self._errors({joint: target})[joint]
        unseen, meant = deque[float](maxlen=round((self._delay + _LAG) / _TICK)), 0.0
        yield from self._start(joint, first)
        while errors := self._errors({joint: target}):
            left = math.copysign(1, first) * errors[joint] - self._pace * sum(unseen)
            if left < 0.2 * within or (
                joint not in self.drive["selected"] and meant > 0.3 and "strong" in self._fitting
            ):
                break
            share = min(max(_URGENCY * left / self._pace, 0.15), 0.9)
            unseen.append(share * _TICK)
            meant += share * _TICK
            yield self._pushing(joint, first, share)
        yield REST
        return meant

    def _start(self, joint: str, error: float) -> Iterator[Intent]:
        """Some switches take the start of a contraction for themselves."""
        switch, muscle = self._fitting.get("switch"), self._muscle(joint, error)
        if switch == "quick_start" and self.drive["joints"].index(joint):
            yield from for_a_while((0.12, self._contract({muscle: 1.4 * self._fitting["strong"][muscle]}, _QUICK)))
        elif switch == "quick_start" or (switch == "double_pulse" and error < 0):
            seconds = self._fitting["switch_time"] or (0.15 if switch == "quick_start" else 0.4)
            yield from for_a_while((seconds + 0.05, self._contract({muscle: self._effort(muscle, 0.2)})))

    def _pushing(self, joint: str, error: float, share: float) -> Intent:
        if self._fitting["scheme"] == "proportional":
            muscle = self._muscle(joint, error)
            return self._contract({muscle: self._effort(muscle, share)})
        actions, wanted = self._fitting.get("movements") or {}, f"{joint} {'+' if error > 0 else '-'}"
        label = next((label for label, action in actions.items() if " ".join(action.split()) == wanted), None)
        return Intent(movement=label, effort=0.15 + 0.45 * share)

    def _jog(self, joint: str, error: float) -> Move:
        """A scheme with one speed is worked by time."""
        scheme, muscle, seconds = self._fitting["scheme"], self._muscle(joint, error), abs(error) / self._pace
        firm, coded = (
            self._contract({muscle: _FIRM}, _QUICK),
            self._contract({muscle: 0.35 if error > 0 else 0.85}, _QUICK),
        )
        if scheme == "three_state":
            yield from for_a_while((max(seconds, 0.15) - 0.02, coded))
        elif scheme == "pattern":
            yield from for_a_while((0.22 + seconds, firm), (0.1, REST))
        elif scheme == "burst_code":  # A burst that is too long stops the movement, and begins no word.
            seconds = min(seconds, 1)
            yield from for_a_while((0.2, coded), (1.5 + seconds, REST), (0.6 * (seconds < 1), firm), (0.5, REST))
        else:
            waiting = 0.4 * (self._fitting.get("switch") == "double_pulse" and error < 0)
            gentle = self._contract({muscle: min(0.1 + seconds, 0.4)}, _QUICK)
            yield from for_a_while((max(seconds - 0.08, 0.02) + waiting, gentle))
        return seconds

    def _switch(self, joint: str, switch: str) -> Iterator[Intent]:
        closer, opener = self._muscle(joint, 1), self._muscle(joint, -1)
        pulse = self._contract({opener: _FIRM}, _QUICK)
        if switch == "co_contraction":
            yield from for_a_while((0.35, self._contract({closer: _FIRM, opener: _FIRM}, _QUICK)))
        elif switch == "double_pulse":
            yield from for_a_while((0.15, pulse), (0.27, REST), (0.15, pulse))
        while switch == "hold_open" and joint not in self.drive["selected"] and self._errors({joint: 0}):
            yield pulse
        yield from for_a_while((self._delay + 3 * _LAG, REST))
