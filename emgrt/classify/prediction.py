"""Names the movement in each of a table's trials."""

import logging

import numpy as np

from emgrt.classify.features.extractor import Extractor, Unusable
from emgrt.classify.model import UNKNOWN, Model
from emgrt.classify.trials import Trial, at_activations
from emgrt.recordings.recording import Floats

log = logging.getLogger(__name__)

_NEAR_CHANCE = 1.1


def predict(model: Model, trials: list[Trial], label_sets: list[str], threshold: float) -> list[dict[str, str]]:
    """Return each trial's cells with `predicted_<label set>`. Trials are cut as they were in training."""
    machines, extractor = model.only(label_sets), model.extractor()
    cuts = at_activations(trials, model.activations) if model.activations else [[trial] for trial in trials]
    rows, strange = [], []
    for trial, parts in zip(trials, cuts, strict=True):
        features, cells = _features(trial, parts, extractor), dict(trial.row.cells)
        is_strange = features is not None
        for name, machine in machines.items():
            label, confidence = (UNKNOWN, 0.0) if features is None else machine.decide(features)
            cells[f"predicted_{name}"] = label if confidence >= threshold else UNKNOWN
            is_strange &= confidence < _NEAR_CHANCE / len(machine.classes)
        rows.append(cells)
        strange += [trial.row.place] * is_strange
    if strange:
        advice = "Check the electrodes, the gain and the unit."
        log.warning("Trials like no class, whose labels are guesses: %d, from %s. %s", len(strange), strange[0], advice)
    return rows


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
