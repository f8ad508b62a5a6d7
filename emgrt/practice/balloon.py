"""A game: effort lifts a balloon through stars and past storm clouds. It lands between rounds, so the muscle rests."""

import math
import random
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from emgrt.practice.tracking import EffortTask, Track
from emgrt.practice.trial import Choices, Moment, Trial, means
from emgrt.wire.messages import Fields

_ROUND, _TOP_LEVEL = 45.0, 9
_STAR, _MOON, _STREAK, _MOST_TIMES = 10, 50, 5, 5  # Each streak of five adds one to the multiplier.
_CLOUD = 0.07  # Its reach.
_UP, _DOWN = 0.75, 0.4  # The shares of stars that change the level.


class Thing(NamedTuple):
    time: float
    height: float  # An effort.
    kind: str  # star, moon or cloud.


class Flight(Track):
    def __init__(self, time: float, muscles: Sequence[str], things: list[Thing], level: int, score: int) -> None:
        stars = [(thing.time, thing.height) for thing in things if thing.kind != "cloud"]
        course = [(0.0, 0.0), *stars, (stars[-1][0] + 1, 0.0), (max(_ROUND, stars[-1][0] + 2), 0.0)]
        self._reach = 0.085 - 0.005 * level
        super().__init__(time, f"Fly with {muscles[0]}", muscles, course, self._reach)
        self._things, self._level, self._before = things, level, score
        self._hits: list[bool] = []
        self._score = self._streak = 0

    def step(self, moment: Moment) -> Fields | None:
        result = super().step(moment)
        while len(self._hits) < len(self._things) and self._things[len(self._hits)].time <= moment.time - self._began:
            self._pass(self._things[len(self._hits)])
        if result is None:
            return None
        caught = [hit for hit, thing in zip(self._hits, self._things, strict=True) if thing.kind != "cloud"]
        own = {"score": self._score, "caught": sum(caught) / len(caught), "level": self._level}
        return {key: value for key, value in result.items() if key not in ("in_band", "relaxed_in_band")} | own

    def view(self) -> Fields:
        score = {"score": self._before + self._score, "times": self._times_now, "level": self._level}
        return super().view() | score | {"course": [], "things": self._things, "hits": list(self._hits)}

    @property
    def _times_now(self) -> int:
        return min(1 + self._streak // _STREAK, _MOST_TIMES)

    def _pass(self, thing: Thing) -> None:
        is_hit = abs(self.smooth[0] - thing.height) <= (_CLOUD if thing.kind == "cloud" else self._reach)
        self._hits.append(is_hit)
        if thing.kind != "cloud" and is_hit:
            self._score += self._times_now * (_MOON if thing.kind == "moon" else _STAR)
            self._streak += 1
        elif is_hit or thing.kind == "star":
            self._streak = 0


class Balloon(EffortTask):
    """Each level has smaller stars, quicker turns and more clouds. The level follows how well the last round went."""

    takes, usual_trials, pause = ("effort",), 10, 8.0

    def __init__(self, choices: Choices, moment: Moment, rng: random.Random) -> None:
        super().__init__(choices, moment, rng)
        self.settings = {"muscles": self._muscles, "effort": choices.effort or 0.5}

    def trial(self, number: int, moment: Moment, results: Sequence[Fields]) -> Trial:
        level = (
            results[-1]["level"] + (results[-1]["caught"] >= _UP) - (results[-1]["caught"] < _DOWN) if results else 1
        )
        level, score = min(max(level, 1), _TOP_LEVEL), sum(each["score"] for each in results)
        return Flight(moment.time, self._pair(number), sorted(self._things(level)), level, score)

    def summary(self, results: Sequence[Fields]) -> Fields:
        best = {
            "score": sum(each["score"] for each in results),
            "level": max((each["level"] for each in results), default=1),
        }
        return best | means(results, "caught", "co_contraction")

    def _things(self, level: int) -> Iterator[Thing]:
        rng, top, time, gap = self._rng, self.settings["effort"], 3.0, 0.75 - 0.035 * level
        while time < _ROUND - 7:
            high, count = rng.uniform(0.6, 1), rng.randint(5, 8)
            shapes = (
                [0.25 + (high - 0.25) * math.sin(math.pi * n / (count - 1)) for n in range(count)],  # An arch.
                [0.25 + (high - 0.25) * n / (count - 1) for n in range(count)],  # Stairs.
                [high - (high - 0.25) * n / (count - 1) for n in range(count)],  # A slide.
                [0.6 * high] * count,  # A corridor.
                [0.5 + 0.3 * high * math.sin(1.3 * n) for n in range(count)],  # Waves.
            )
            for place, share in enumerate(rng.choice(shapes[: 2 + level])):
                yield Thing(round(time, 2), round(share * top, 3), "moon" if place == count - 1 else "star")
                if rng.random() < 0.08 * level:
                    side = 1 if share * top < 0.25 or rng.random() < 0.5 else -1
                    yield Thing(round(time, 2), round(share * top + side * (0.22 - 0.006 * level), 3), "cloud")
                time += gap
            # Only letting go gets under these.
            yield from (Thing(round(time + 1.2, 2), height, "cloud") for height in (0.16, 0.28))
            time += 2.6
