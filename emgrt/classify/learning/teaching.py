"""From files of trials to a saved model. The command and the console both come here."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from emgrt.classify import storage, versions
from emgrt.classify.learning import training
from emgrt.classify.learning.preparation import Options
from emgrt.classify.model import Model
from emgrt.classify.trials import TrialReader
from emgrt.errors import EmgrtError

log = logging.getLogger(__name__)


class Taught(NamedTuple):
    """`losses` say in what the model is poorer than the one that it has replaced."""

    report: training.Report
    losses: list[str]


def teach(files: Sequence[Path], path: Path, options: Options, rate: float | None, channels: Sequence[str]) -> Taught:
    reader = TrialReader(rate, channels, options.old.layout if options.old else None)
    model, report = training.train(reader.trials(files), reader.layout, options)
    replaced = versions.present(path) or options.old
    losses = versions.losses(replaced, model) if replaced else []
    for loss in losses:
        log.warning("%s", loss)
    if kept := versions.save(model, path):
        log.log(
            logging.WARNING if losses else logging.INFO,
            f"The earlier model is kept as {kept}. To go back to it, run: emgrt train --undo --model {path}",
        )
    return Taught(report, losses)


def updatable(path: Path) -> Model:
    model = storage.load(path)
    if model.recipe.method != "windows":
        cure = "Train again from the old trials and the new."
        raise EmgrtError(f"{path} is of the method {model.recipe.method}, which cannot be updated. {cure}")
    return model
