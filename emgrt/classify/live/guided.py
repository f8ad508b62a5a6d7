"""`train --live`: prompts the movements, and saves the take with its table of trials."""

import logging
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emgrt.calibrate.prompting import BadSignal, Prompt, PromptedTake, countdown, held_take, muscles_of
from emgrt.classify import outputs, table
from emgrt.classify.layout import ChannelSet
from emgrt.classify.trials import END_MARKER, LABEL_SET
from emgrt.errors import EmgrtError, import_extra
from emgrt.recordings.export import export
from emgrt.recordings.recording import Marker, Recording
from emgrt.wire.endpoints import Endpoint
from emgrt.wire.messages import Fields, Message
from emgrt.wire.requests import ask_daemon

log = logging.getLogger(__name__)

REST = "rest"
MOVEMENTS = ("open", "close")

_PAUSE, _HOLD, _MARGIN = 3.0, 3.0, 0.5
_EFFORTS = ("", " lightly", " firmly")  # A model that has seen one effort only fails at the others.
_TRIES = 3


class _Held(NamedTuple):
    start: int
    end: int
    movement: str
    repetition: int


def default_table(model: Path) -> Path:
    return model.with_name(f"{model.stem}-{time.strftime('%Y%m%d-%H%M%S')}.csv")


def recording_beside(trials: Path) -> Path:
    return trials.with_suffix(".h5")


def record(
    endpoint: Endpoint, movements: Sequence[str], repetitions: int, channels: Sequence[str], trials: Path
) -> None:
    """Write `trials`, and the recording beside it. If the take is cut short, the finished trials are still saved."""
    for path in (trials, recording_beside(trials)):
        outputs.check_new(path)
    import_extra("h5py", "classify")
    status = ask_daemon(endpoint, "status")
    names = muscles_of(status, channels)
    ChannelSet(status["rate"], names, [""] * len(names)).check()
    samples: list[Message] = []
    held: list[_Held] = []
    try:
        with countdown() as show, held_take(endpoint, status, show, "train", samples) as take:
            for repetition in range(1, repetitions + 1):
                for movement in dict.fromkeys([REST, *(movements or MOVEMENTS)]):
                    _hold(take, names, movement, repetition, repetitions)
                    start, end = (take.began + round(t * status["rate"]) for t in (_MARGIN, _HOLD - _MARGIN / 2))
                    held.append(_Held(start, end, movement, repetition))
            take.follow(Prompt("Relax. That was all", 2), names)
        if take.clipped:
            log.warning("%s clipped. Live, that gives `unknown`, so lower the gain.", ", ".join(sorted(take.clipped)))
    finally:
        if held and samples:
            _save(_recording(samples, held, status), held, samples[0].sample, trials)


def _hold(take: PromptedTake, names: list[str], movement: str, repetition: int, repetitions: int) -> None:
    effort = "" if movement == REST else _EFFORTS[(repetition - 1) % len(_EFFORTS)]
    task, trouble = f"{movement}{effort} ({repetition} of {repetitions})", ""
    for _ in range(_TRIES):
        take.follow(Prompt(f"{trouble}Relax. Next, {task}", _PAUSE * (2 if trouble else 1)), names)
        try:
            take.follow(Prompt(f"HOLD {task}", _HOLD, _MARGIN), names)
        except BadSignal as error:
            trouble = f"{error} "
        else:
            return
    raise EmgrtError(f"{movement} failed {_TRIES} times: {trouble}".strip())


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


def _save(recording: Recording, held: list[_Held], first: int, trials: Path) -> None:
    path = recording_beside(trials)
    export(recording, path)
    rows = []
    for start, end, movement, repetition in held:
        times = {name: f"{(n - first) / recording.rate:.10g}" for name, n in (("start", start), ("end", end))}
        rows.append({"file": path.name, **times, "group": str(repetition), LABEL_SET: movement})
    outputs.write(trials, table.to_csv(rows).encode())
    log.info("Saved %d trials in %s, and their signal in %s.", len(held), trials, path)
