"""Names the movement in each of a table's trials."""

import logging

import numpy as np

from emgrt.classify.features.extractor import Extractor, Unusable
from emgrt.classify.machines.adapter import Adapter, is_clipped
from emgrt.classify.machines.base import UNKNOWN
from emgrt.classify.model import Model
from emgrt.classify.recogniser import Recogniser, Verdict
from emgrt.classify.trials import Trial, at_activations
from emgrt.recordings.recording import NO_RAILS, Floats

log = logging.getLogger(__name__)

_NEAR_CHANCE = 1.1


def predict(
    model: Model, trials: list[Trial], label_sets: list[str], threshold: float, adapts: bool = False
) -> list[dict[str, str]]:
    """Return each trial's cells with `predicted_<label set>`. Trials are cut as they were in training.

    With `adapts`, each trial is learnt from once it has its label.
    """
    chosen, extractor = model.only(label_sets), model.extractor()
    recognisers = {name: Recogniser(model, each, adapts) for name, each in chosen.items()}
    cuts = at_activations(trials, model.activations) if model.activations else [[trial] for trial in trials]
    rows, strange = [], []
    for trial, parts in zip(trials, cuts, strict=True):
        features, cells = _features(trial, parts, extractor), dict(trial.row.cells)
        is_strange, rails = features is not None, trial.recording._rails or [NO_RAILS]
        for name, recogniser in recognisers.items():
            verdict = Verdict(UNKNOWN, 0.0, {}) if features is None else recogniser.judge(features).at(threshold)
            cells[f"predicted_{name}"] = verdict.label
            if regressor := chosen[name].regressor:
                cells |= {f"speed_{each}": f"{verdict.movements.get(each, 0):g}" for each in regressor.movements}
            machine = chosen[name].machine
            sureness = (
                machine.decide(features)[1] if chosen[name].namer and features is not None else verdict.confidence
            )
            is_strange &= sureness < _NEAR_CHANCE / len(machine.classes)
            if recogniser.adapter and features is not None and not is_clipped(trial.signal, rails):
                _adapt(recogniser.adapter, features, verdict.label)
        rows.append(cells)
        strange += [trial.row.place] * is_strange
    if strange:
        advice = "Check the electrodes, the gain and the unit."
        log.warning("Trials like no class, whose labels are guesses: %d, from %s. %s", len(strange), strange[0], advice)
    return rows


def _adapt(adapter: Adapter, features: Floats, label: str) -> None:
    adapter.learn(features[::2], label)  # Its windows overlap by half.
    if adapter.is_due:
        adapter.adopt(adapter.fitted(adapter.take_memory()))


def _features(trial: Trial, parts: list[Trial], extractor: Extractor) -> Floats | None:
    found, reason = [], "no activation begins in it"
    for part in parts:
        try:
            found.append(extractor.of(part))
        except Unusable as error:
            reason = str(error)
    if not found:
        log.warning("%s is %s, as %s.", trial.row.place, UNKNOWN, reason)
    return np.concatenate(found) if found else None
