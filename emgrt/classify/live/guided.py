"""`train --live`: prompts the movements, and saves the take with its table of trials."""

import logging
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emgrt.calibrate.prompting import BadSignal, Prompt, PromptedTake, Show, held_take, muscles_of
from emgrt.classify import outputs, table
from emgrt.classify.features.ring import check_size
from emgrt.classify.layout import ChannelSet
from emgrt.classify.learning.preparation import Options
from emgrt.classify.machines.base import REST, is_rest
from emgrt.classify.model import Model
from emgrt.classify.trials import EFFORT, END_MARKER, LABEL_SET, is_a_name
from emgrt.errors import EmgrtError, import_extra
from emgrt.recordings.export import export
from emgrt.recordings.recording import Marker, Recording
from emgrt.wire.endpoints import Endpoint
from emgrt.wire.messages import Fields, Message
from emgrt.wire.requests import ask_daemon

log = logging.getLogger(__name__)

MOVEMENTS = ("open", "close")

_PAUSE, _HOLD, _MARGIN = 3.0, 3.0, 0.5
_TRIES = 3


class _Effort(NamedTuple):
    name: str
    adverb: str
    share: float


# A model that has seen one effort only fails at the others.
_EFFORTS = (_Effort("medium", "", 0.5), _Effort("light", " lightly", 0.25), _Effort("hard", " firmly", 0.75))


class _Held(NamedTuple):
    start: int
    end: int
    movement: str
    repetition: int


class Lesson(NamedTuple):
    """What to prompt, and what it is for."""

    movements: list[str]
    repetitions: int
    channels: Sequence[str]
    options: Options

    @classmethod
    def of(cls, movements: Sequence[str], repetitions: int, channels: Sequence[str], options: Options) -> "Lesson":
        """An update prompts only the movements that are named, or else all those of its model."""
        for name in movements:
            if not is_a_name(name):
                raise EmgrtError(f"A movement cannot be called {name[:80]!r}.")
        if options.method == "regression" and repetitions < len(_EFFORTS):
            raise EmgrtError(f"Regression learns from {len(_EFFORTS)} efforts, so it needs that many --repetitions.")
        if not (old := options.old):
            return cls(_spelt_alike([REST, *(movements or MOVEMENTS)], []), repetitions, channels, options)
        if list(old.label_sets) != [LABEL_SET] or old.activations:
            raise EmgrtError("That model was not trained from prompted movements. Update it from a table of trials.")
        known = sorted(old.label_sets[LABEL_SET].machine.classes, key=lambda name: not is_rest(name))
        return cls(_spelt_alike(movements or known, known), repetitions, channels or old.layout.names, options)

    def leaves_out(self, replaced: Model | None) -> list[str]:
        """Return the movements that would be lost."""
        known = replaced and not self.options.old and replaced.label_sets.get(LABEL_SET)
        return [name for name in known.machine.classes if name not in self.movements] if known else []

    def check(self, status: Fields) -> list[str]:
        """Return the muscles to learn from."""
        names, old = muscles_of(status, self.channels), self.options.old
        ChannelSet(status["rate"], names, [""] * len(names)).check()
        if old:
            old.layout.live_columns(status)
        if self.options.is_ring:
            check_size(len(names))
        return names


def _spelt_alike(movements: Sequence[str], known: list[str]) -> list[str]:
    """`Open` beside `open` would be one movement in two classes, each taking half of the confidence."""
    spellings = {name.casefold(): name for name in known}
    return [
        *dict.fromkeys(name if name in known else spellings.setdefault(name.casefold(), name) for name in movements)
    ]


def default_table(model: Path) -> Path:
    return model.with_name(f"{model.stem}-{time.strftime('%Y%m%d-%H%M%S')}.csv")


def recording_beside(trials: Path) -> Path:
    return trials.with_suffix(".h5")


def record(endpoint: Endpoint, lesson: Lesson, trials: Path, show: Show) -> None:
    """Write `trials`, and the recording beside it. If the take is cut short, the finished trials are still saved."""
    for path in (trials, recording_beside(trials)):
        outputs.check_new(path)
    import_extra("h5py", "classify")
    status = ask_daemon(endpoint, "status")
    names, repetitions = lesson.check(status), lesson.repetitions
    samples: list[Message] = []
    held: list[_Held] = []
    try:
        with held_take(endpoint, status, show, "train", samples) as take:
            for repetition in range(1, repetitions + 1):
                for movement in lesson.movements:
                    _hold(take, names, movement, repetition, repetitions)
                    start, end = (take.began + round(t * status["rate"]) for t in (_MARGIN, _HOLD - _MARGIN / 2))
                    held.append(_Held(start, end, movement, repetition))
            take.follow(Prompt("Relax. That was all", 2), names)
        if take.clipped:
            log.warning("%s clipped. Live, that gives `unknown`, so lower the gain.", ", ".join(sorted(take.clipped)))
    finally:
        if held and samples:
            _save(_recording(samples, held, status), held, samples[0].sample, trials, lesson)


def _hold(take: PromptedTake, names: list[str], movement: str, repetition: int, repetitions: int) -> None:
    effort, is_moving = _effort(repetition), not is_rest(movement)
    task, trouble = f"{movement}{effort.adverb * is_moving} ({repetition} of {repetitions})", ""
    hold = Prompt(f"HOLD {task}", _HOLD, _MARGIN, movement=movement if is_moving else None, effort=effort.share)
    for _ in range(_TRIES):
        take.follow(Prompt(f"{trouble}Relax. Next, {task}", _PAUSE * (2 if trouble else 1)), names)
        try:
            take.follow(hold, names)
        except BadSignal as error:
            trouble = f"{error} "
        else:
            return
    raise EmgrtError(f"{movement} failed {_TRIES} times: {trouble}".strip())


def _effort(repetition: int) -> _Effort:
    return _EFFORTS[(repetition - 1) % len(_EFFORTS)]


def _recording(samples: list[Message], held: list[_Held], status: Fields) -> Recording:
    """It has all the muscles, so that another choice of channels can be tried later."""
    names, first = muscles_of(status, []), samples[0].sample
    columns = [status["names"].index(name) for name in names]
    signal = np.full((max(samples[-1].sample + samples[-1].count, held[-1].end) - first, len(names)), np.nan)
    for block in samples:
        signal[block.sample - first :][: block.count] = block.data[:, columns]
    marks = [mark for each in held for mark in ((each.start, each.movement), (each.end, END_MARKER))]
    markers = [Marker(sample - first, label) for sample, label in marks]
    units = [status["units"][column] for column in columns]
    return Recording(signal, status["rate"], names, units, samples[0].time, markers=markers)


def _save(recording: Recording, held: list[_Held], first: int, trials: Path, lesson: Lesson) -> None:
    path = recording_beside(trials)
    export(recording, path)
    rows = []
    for start, end, movement, repetition in held:
        times = {name: f"{(n - first) / recording.rate:.10g}" for name, n in (("start", start), ("end", end))}
        rows.append({"file": path.name, **times, "group": str(repetition), LABEL_SET: movement})
        if lesson.options.method == "regression":  # The other methods would take this column for labels to learn.
            rows[-1][EFFORT] = _effort(repetition).name
    outputs.write(trials, table.to_csv(rows).encode())
    log.info("Saved %d trials in %s, and their signal in %s.", len(held), trials, path)
