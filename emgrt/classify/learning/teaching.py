"""From files of trials to a model that is ready to save. The command and the console both come here."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from emgrt.classify import storage
from emgrt.classify.learning import training
from emgrt.classify.learning.preparation import Options
from emgrt.classify.model import Model
from emgrt.classify.trials import TrialReader

_WORSE = 0.03
_ALIKE = 0.3  # Of a movement's windows, that are taken for one other.


class Taught(NamedTuple):
    """`losses` say in what the model is poorer than the one that it is to replace."""

    content: bytes
    report: training.Report
    losses: list[str]


def teach(
    files: Sequence[Path], options: Options, rate: float | None, channels: Sequence[str], replaced: Model | None
) -> Taught:
    reader = TrialReader(rate, channels, options.old.layout if options.old else None)
    model, report = training.train(reader.trials(files), reader.layout, options)
    return Taught(storage.encode(model), report, _losses(replaced, model, report) if replaced else [])


def _losses(old: Model, new: Model, report: training.Report) -> list[str]:
    found = []
    if old.is_ring and not new.is_ring:
        found.append("The old model was trained for a band that turns (--ring), and the new one is not.")
    for name, before in old.label_sets.items():
        if (after := new.label_sets.get(name)) is None:
            found.append(f"The new model lacks the label set {name}.")
        elif lost := [label for label in before.machine.classes if label not in after.machine.classes]:
            fewer = "fewer" if len(after.machine.classes) < len(before.machine.classes) else "other"
            found.append(f"The new model has {fewer} classes than the old one: it lacks {', '.join(lost)}.")
        if after and before.score and after.score:
            was, now = (each.window_accuracy or each.accuracy for each in (before.score, after.score))
            if now < was - _WORSE:
                found.append(
                    f"The new model scores worse than the old one: {100 * now:.0f} % against {100 * was:.0f} %."
                )
    for result in report.label_sets.values():
        if not result.score:
            alike = [each for each in result.confused if each.share >= _ALIKE]
            found += [f"The new model has no score, but {each}" for each in alike]
    return found
