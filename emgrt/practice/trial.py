"""What every kind of trial takes and gives. Trials have no I/O and no clock."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any

import msgspec

from emgrt.calibrate.prompting import Prompt
from emgrt.config.checks import check_range
from emgrt.errors import ConfigError, suggest
from emgrt.wire.messages import Fields

ROUNDING = 1e-6


@dataclass(slots=True)
class Moment:
    """The rig at one tick. The tables are by muscle."""

    time: float  # Seconds of samples.
    fault: str | None = None  # Why the signal cannot be used.
    active: dict[str, bool] = field(default_factory=dict)
    effort: dict[str, float | None] = field(default_factory=dict)
    strength: dict[str, float] = field(default_factory=dict)  # Effort, or else the envelope over the threshold.
    drive: Fields | None = None
    movements: dict[str, float] | None = None  # From the classifier, if one runs.
    fitting: Fields = field(default_factory=dict)  # The driver's, or else the person's.
    is_latest: bool = True  # Moments come in bursts, and a prompt is seen only after the last.

    def fitted(self) -> list[str]:
        """The closer comes first, and then the opener."""
        return [name for name in self.fitting.get("channels") or () if name in self.effort]


class Choices(msgspec.Struct, frozen=True):
    """None is the default that suits the test and the rig."""

    test: str
    trials: int | None = None
    only: tuple[str, ...] = ()  # Joints, movements or muscles.
    within: float | None = None
    stay: float | None = None
    limit: float | None = None
    effort: float | None = None

    def __post_init__(self) -> None:
        ranges = {
            "trials": (1, 500),
            "within": (0.01, 0.5),
            "stay": (0.1, 30),
            "limit": (1, 300),
            "effort": (0.05, 0.8),
        }
        for name, (low, high) in ranges.items():
            if (value := getattr(self, name)) is not None and not low <= value <= high:
                raise ConfigError(f"{name} is {value:g}, but must be {low:g}-{high:g}.")
        check_range("The number of names", len(self.only), 0, 256)

    def timing(self, stay: float, limit: float) -> Fields:
        """The arguments are the defaults."""
        stay, limit = self.stay or stay, self.limit or limit
        if stay >= limit:
            raise ConfigError(f"The stay of {stay:g} s must be shorter than the limit of {limit:g} s.")
        return {"stay": stay, "limit": limit}

    def among(self, known: Sequence[str], kind: str) -> list[str]:
        for name in self.only:
            if name not in known:
                raise ConfigError(f"This test cannot use a {kind} {name[:80]!r}. {suggest(name[:80], known)}")
        return list(dict.fromkeys(self.only or known))


class Trial(ABC):
    @abstractmethod
    def step(self, moment: Moment) -> Fields | None:
        """Return its result once it is over."""

    @abstractmethod
    def prompt(self, time: float) -> Prompt:
        """Its `seconds` are those that are left."""

    def view(self) -> Fields:
        """What a screen needs beside the prompt."""
        return {}


class Task(ABC):
    """A test or an exercise. Its constructor fills in the defaults, or raises ConfigError if the rig does not suit."""

    takes: tuple[str, ...] = ()  # The choices that it reads, beside `trials` and `only`.
    usual_trials = 8
    pause = 1.5
    needs_driver = False
    holds_motors = False
    settings: Fields

    @abstractmethod
    def trial(self, number: int, moment: Moment, results: Sequence[Fields]) -> Trial: ...

    @abstractmethod
    def summary(self, results: Sequence[Fields]) -> Fields: ...

    def view(self) -> Fields:
        """What a screen needs between trials too."""
        return {}

    def fault(self, moment: Moment) -> str | None:
        """Why the rig, beyond its signal, cannot be scored now. It raises EmgrtError if that is for good."""
        return None


def outcome(completed: bool, time: float | None, **others: Any) -> Fields:
    """Every trial has these four, so that one table holds all tests."""
    return {"completed": completed, "time": time, "path_efficiency": None, "overshoots": None} | others


def means(results: Sequence[Fields], *keys: str) -> Fields:
    """The share completed, and each mean over the trials that were."""
    values = {key: [each[key] for each in results if each["completed"] and each[key] is not None] for key in keys}
    completed = fmean(each["completed"] for each in results) if results else None
    return {"trials": len(results), "completed": completed} | {k: fmean(v) if v else None for k, v in values.items()}
