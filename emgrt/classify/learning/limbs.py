"""Compares an affected limb with the healthy one, by the published pipeline's features and scores."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import msgspec
import numpy as np
from scipy.ndimage import uniform_filter1d

from emgrt.classify.features import published
from emgrt.classify.features.extractor import Extractor, Recipe
from emgrt.classify.learning import training
from emgrt.classify.learning.preparation import Options, Usable, prepare
from emgrt.classify.score import Score
from emgrt.classify.trials import Trial, TrialReader, narrowed
from emgrt.errors import FormatError
from emgrt.recordings.recording import Floats

log = logging.getLogger(__name__)

_SIDE = re.compile(r"(?<![A-Za-z])(?:left|right|LEFT|RIGHT)(?![a-z])|(?:Left|Right)(?![a-z])")
_OTHER = {"left": "right", "Left": "Right", "LEFT": "RIGHT", "right": "left", "Right": "Left", "RIGHT": "LEFT"}
_MVC_SECONDS = 0.5
_LISTED = 5


class Difference(msgspec.Struct, frozen=True):
    feature: str
    g: float
    depends_on_placement: bool


class Movement(msgspec.Struct, frozen=True):
    labels: dict[str, str]
    median_g: float
    largest: list[Difference]


class Decoding(msgspec.Struct, frozen=True):
    """`deficit` is the healthy limb's accuracy less the affected one's, in points."""

    healthy: Score
    affected: Score
    deficit: float


class LimbComparison(msgspec.Struct, frozen=True):
    v: int
    normalised: bool
    movements: list[Movement]
    label_sets: dict[str, Decoding]

    def scores(self) -> dict[str, Score]:
        limbs = ("healthy", "affected")
        return {f"{name}, {limb}": getattr(each, limb) for name, each in self.label_sets.items() for limb in limbs}


def compare(
    tables: tuple[Sequence[Path], Sequence[Path]],
    mvc: tuple[Path, Path] | None,
    rate: float | None,
    channels: Sequence[str],
    options: Options,
) -> LimbComparison:
    """`tables` and `mvc` have the healthy limb first."""
    loaders = TrialReader(rate, channels), TrialReader(rate, channels)
    trials = loaders[0].trials(tables[0]), [_mirrored(trial) for trial in loaders[1].trials(tables[1])]
    order = _matching(*loaders, tables[1][0])
    layout = loaders[0].layout
    recipe = Recipe.choose("published", layout, trials[0], options.detect, options.dead_band)
    limbs = []
    for side, columns in enumerate((list(range(len(order))), order)):
        scales = _mvc(loaders[side], mvc[side], recipe)[columns] if mvc else None
        limbs.append(prepare(_reordered(trials[side], columns), Extractor(layout, recipe, scales), options))
    healthy, affected = limbs
    if healthy.datasets.keys() != affected.datasets.keys():
        sets = " and ".join(str(list(limb.datasets)) for limb in limbs)
        raise FormatError(f"The limbs have different label sets, {sets}. Choose common ones with --label.")
    movements = _movements(healthy, affected, published.names(layout.names), bool(mvc))
    decodings = {}
    for name in healthy.datasets:
        scores = [training.validate_published(limb.datasets[name], options) for limb in limbs]
        decodings[name] = Decoding(scores[0], scores[1], 100 * (scores[0].accuracy - scores[1].accuracy))
    return LimbComparison(1, bool(mvc), movements, decodings)


def mirror(label: str) -> str:
    return _SIDE.sub(lambda match: _OTHER[match[0]], label)


def effect_sizes(affected: Floats, healthy: Floats) -> Floats:
    """Take trials x features. The result is NaN where neither limb varies."""
    spread = np.sqrt((affected.var(axis=0, ddof=1) + healthy.var(axis=0, ddof=1)) / 2)
    return np.asarray((affected.mean(axis=0) - healthy.mean(axis=0)) / np.where(spread > 0, spread, np.nan))


def _mirrored(trial: Trial) -> Trial:
    labels = {name: mirror(label) for name, label in trial.row.labels.items()}
    return replace(trial, row=replace(trial.row, labels=labels))


def _matching(healthy: TrialReader, affected: TrialReader, path: Path) -> list[int]:
    """Return the affected limb's column for each healthy one. `left_biceps` stands for `right_biceps`."""
    other = affected.layout
    names = other.names if set(other.names) == set(healthy.layout.names) else [mirror(name) for name in other.names]
    try:
        return healthy.layout.columns(other.rate, names, other.units, [False] * len(names), "the healthy limb")
    except FormatError as error:
        raise FormatError(f"{path}: {error}") from None


def _reordered(trials: list[Trial], columns: list[int]) -> list[Trial]:
    recordings = {each: narrowed(each, columns) for each in {trial.recording for trial in trials}}
    return [replace(trial, recording=recordings[trial.recording]) for trial in trials]


def _mvc(loader: TrialReader, path: Path, recipe: Recipe) -> Floats:
    """Return each channel's highest RMS over half a second."""
    recording = loader.recording(path)
    power = np.nan_to_num(published.filtered(recording.signal, recording.rate, recipe.band, recipe.mains)) ** 2
    peaks = uniform_filter1d(power, round(_MVC_SECONDS * recording.rate), axis=0, mode="constant").max(axis=0)
    for name, peak, values in zip(recording.names, peaks, recording.signal.T, strict=True):
        if not peak > 0 or np.nanmin(values) == np.nanmax(values):
            raise FormatError(f"{path} has no contraction of {name}. Record each muscle's maximal effort in it.")
    return np.asarray(np.sqrt(peaks))


def _movements(healthy: Usable, affected: Usable, names: list[str], scaled: bool) -> list[Movement]:
    """A movement is one combination of labels."""
    sets = list(healthy.datasets)
    limbs: list[dict[tuple[str, ...], list[Floats]]] = [{}, {}]
    for by_movement, limb in zip(limbs, (healthy, affected), strict=True):
        for trial, features in zip(limb.trials, limb.features, strict=True):
            by_movement.setdefault(tuple(trial.row.labels[name] for name in sets), []).append(features[0])
    movements = []
    for key in sorted(limbs[0].keys() | limbs[1].keys()):
        ours, theirs = limbs[0].get(key, []), limbs[1].get(key, [])
        g = effect_sizes(np.array(theirs), np.array(ours)) if min(len(ours), len(theirs)) > 1 else np.empty(0)
        if not (ranked := [column for column in np.argsort(-abs(g)) if np.isfinite(g[column])]):
            log.warning("%s is not compared, as each limb needs two different trials of it.", " ".join(key))
            continue
        largest = [
            Difference(names[column], float(g[column]), not scaled and published.is_amplitude(names[column]))
            for column in ranked[:_LISTED]
        ]
        movements.append(Movement(dict(zip(sets, key, strict=True)), float(np.median(abs(g[ranked]))), largest))
    if not movements:
        raise FormatError("The limbs have no movement in common. Use the same labels in both tables.")
    return movements
