"""The target achievement test and the Fitts test: bring joints to a posture, and stay there."""

import itertools
import math
import random
from collections.abc import Sequence

from emgrt.calibrate.prompting import Prompt
from emgrt.errors import ConfigError, EmgrtError
from emgrt.limb import postures, setup_of, squeezes
from emgrt.practice.trial import ROUNDING, Choices, Moment, Task, Trial, means, outcome
from emgrt.wire.messages import Fields

_DISTANCE, _WITHIN = 0.45, 0.06  # 40 and 5 degrees of a joint that turns through 90.
_SQUEEZED = {"threshold": (1.0,), "levels": (1 / 3, 2 / 3, 1.0), "proportional": (0.3, 0.4, 0.5)}
_SQUEEZED_WITHIN = 0.15  # A position that follows the effort also follows its ripple.
# Distances and widths, by whether effort sets the position.
_FITTS: dict[bool, tuple[Sequence[float], Sequence[float]]] = {
    False: ((0.25, 0.45), (0.1, 0.2)),
    True: ((0.35, 0.5), (0.26, 0.4)),
}
_MOST_AT_ONCE = 3


def index_of_difficulty(distance: float, width: float) -> float:
    return math.log2(distance / width + 1)


class Reach(Trial):
    """Its time runs from the prompt to the end of the stay."""

    def __init__(self, moment: Moment, targets: dict[str, float], within: float, stay: float, limit: float) -> None:
        self._targets, self._within, self._stay, self._limit = targets, within, stay, limit
        self._began, self._at = moment.time, self._posture(moment)
        self._distance, self._path, self._overshoots = math.dist(self._at, targets.values()), 0.0, 0
        self._entered: float | None = None
        self._stayed = 0.0

    def step(self, moment: Moment) -> Fields | None:
        before, self._at = self._at, self._posture(moment)
        self._path += math.dist(before, self._at)
        if all(
            abs(at - to) <= self._within + ROUNDING for at, to in zip(self._at, self._targets.values(), strict=True)
        ):
            self._entered = moment.time if self._entered is None else self._entered
        elif self._entered is not None:
            self._entered, self._overshoots = None, self._overshoots + 1
        self._stayed = 0 if self._entered is None else moment.time - self._entered
        time, has_stayed = moment.time - self._began, self._stayed >= self._stay - ROUNDING
        if not has_stayed and time < self._limit - ROUNDING:
            return None
        difficulty = index_of_difficulty(self._distance, 2 * self._within)
        return outcome(
            has_stayed,
            time,
            path_efficiency=min(self._distance / max(self._path, ROUNDING), 1.0) if has_stayed else None,
            overshoots=self._overshoots,
            throughput=difficulty / time if has_stayed else None,
            difficulty=difficulty,
            distance=self._distance,
            width=2 * self._within,
            targets=self._targets,
        )

    def prompt(self, time: float) -> Prompt:
        left = self._began + self._limit - time
        return Prompt("Reach the target, and stay there", left, targets=self._targets, within=self._within)

    def view(self) -> Fields:
        return {"stayed": round(self._stayed / self._stay, 1), "is_inside": self._entered is not None}

    def _posture(self, moment: Moment) -> list[float]:
        every = postures(moment.drive or {})
        return [every[joint] for joint in self._targets]


class TargetTest(Task):
    takes: tuple[str, ...] = ("within", "stay", "limit")
    needs_driver = True

    def __init__(self, choices: Choices, moment: Moment, rng: random.Random) -> None:
        drive = moment.drive or {}
        self._rng, self._scheme, self._squeezes = rng, drive["fitting"]["scheme"], squeezes(drive["fitting"])
        self._joints = choices.among(_separate_joints(drive), "joint")[: 1 if self._squeezes else None]
        within = choices.within or (_SQUEEZED_WITHIN if self._squeezes else _WITHIN)
        if within >= (nearest := min(_SQUEEZED[self._scheme]) if self._squeezes else _DISTANCE):
            raise ConfigError(f"within must be under {nearest:.2g}, or a target is reached without moving.")
        self.settings = {"joints": self._joints, "within": within} | choices.timing(self._usual_stay(), 15.0)
        self._setup = setup_of(drive)

    def fault(self, moment: Moment) -> str | None:
        if (drive := moment.drive) is None or drive["cause"]:
            return str(drive["cause"]) if drive else "The motor driver has fallen silent."
        if setup_of(drive) != self._setup:
            raise EmgrtError("The driver's settings changed meanwhile, and one result cannot stand for both.")
        return None if set(self._joints) <= postures(drive).keys() else "A joint no longer reports its position."

    def trial(self, number: int, moment: Moment, results: Sequence[Fields]) -> Trial:
        """A joint that is not to move must stay where it is."""
        targets = self._present(moment)
        for joint in self._rng.sample(self._joints, number % min(len(self._joints), _MOST_AT_ONCE) + 1):
            ends = [end for end in (targets[joint] - _DISTANCE, targets[joint] + _DISTANCE) if 0.05 <= end <= 0.95]
            targets[joint] = self._rng.choice(_SQUEEZED[self._scheme] if self._squeezes else ends or [0.05])
        return self._reach(moment, targets, self.settings["within"])

    def summary(self, results: Sequence[Fields]) -> Fields:
        return means(results, "time", "path_efficiency", "overshoots")

    def _usual_stay(self) -> float:
        return 1.0 if self._squeezes else 2.0

    def _present(self, moment: Moment) -> dict[str, float]:
        every = postures(moment.drive or {})
        return {joint: min(max(every[joint], 0.0), 1.0) for joint in self._joints}

    def _reach(self, moment: Moment, targets: dict[str, float], within: float) -> Trial:
        rounded = {joint: round(target, 3) for joint, target in targets.items()}
        return Reach(moment, rounded, within, self.settings["stay"], self.settings["limit"])


class FittsTest(TargetTest):
    """One joint moves along a line, and two in any direction."""

    takes = ("stay", "limit")

    def __init__(self, choices: Choices, moment: Moment, rng: random.Random) -> None:
        super().__init__(choices, moment, rng)
        self._joints, (distances, widths) = self._joints[:2], _FITTS[self._squeezes]
        if self._squeezes and self._scheme != "proportional":
            distances = _SQUEEZED[self._scheme]
        self._conditions = list(itertools.product(distances, widths))
        rng.shuffle(self._conditions)
        del self.settings["within"]
        self.settings |= {"joints": self._joints, "distances": distances, "widths": widths}

    def trial(self, number: int, moment: Moment, results: Sequence[Fields]) -> Trial:
        distance, width = self._conditions[number % len(self._conditions)]
        start = dict.fromkeys(self._joints, 0.0) if self._squeezes else self._present(moment)
        turns = [math.tau * step / 8 for step in range(0, 8, 1 if len(start) == 2 else 4)]
        ends = [
            [at + distance * f(turn) for at, f in zip(start.values(), (math.cos, math.sin), strict=False)]
            for turn in turns
        ]
        end = self._rng.choice([end for end in ends if all(-ROUNDING <= each <= 1 + ROUNDING for each in end)])
        return self._reach(moment, {j: min(max(at, 0.0), 1.0) for j, at in zip(start, end, strict=True)}, width / 2)

    def summary(self, results: Sequence[Fields]) -> Fields:
        return means(results, "throughput", "time", "path_efficiency", "overshoots")

    def _usual_stay(self) -> float:
        return 1.0


def _separate_joints(drive: Fields) -> list[str]:
    """Those that have a position, and that the wearer can move both ways without the others."""
    fitting, joints = drive["fitting"], drive["joints"]
    if fitting["scheme"] == "movements":
        actions = {" ".join(action.split()) for action in fitting["movements"].values()}
        separate = [joint for joint in joints if {f"{joint} +", f"{joint} -"} <= actions]
    elif drive["grip"] in joints and fitting.get("switch", "none") != "none":
        separate = list(joints)
    else:
        muscles = dict(zip(joints, map(tuple, drive["muscles"]), strict=True))
        separate = list({muscles[joint]: joint for joint in reversed(drive["selected"])}.values())[::-1]
    if not (usable := [joint for joint in separate if joint in postures(drive)]):
        cause = "A DC motor's position is unknown" if separate else "No joint can be moved both ways"
        raise ConfigError(f"{cause}, so there is nothing to aim with. Try the motion test, or --motor virtual.")
    return usable
