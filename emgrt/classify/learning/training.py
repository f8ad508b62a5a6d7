"""From trials to a model and its cross-validated scores."""

import logging
from dataclasses import replace

import msgspec
import numpy as np

from emgrt.classify.features import further
from emgrt.classify.features.extractor import Extractor, Method, Recipe
from emgrt.classify.features.ring import Ring
from emgrt.classify.layout import ChannelSet
from emgrt.classify.learning import anfis, perceptron, som, svm, updating
from emgrt.classify.learning.dataset import Dataset
from emgrt.classify.learning.preparation import Options, Usable, prepare
from emgrt.classify.learning.regression import Efforts
from emgrt.classify.learning.selection import Selection
from emgrt.classify.learning.validation import confused_within, cross_validate
from emgrt.classify.machines import discriminant
from emgrt.classify.machines.examples import evenly
from emgrt.classify.machines.namers import Namer
from emgrt.classify.model import LabelSet, Model
from emgrt.classify.score import Confusion, Score
from emgrt.classify.trials import Trial

log = logging.getLogger(__name__)

_NAMERS = {"anfis": anfis.fit, "ar-mlp": perceptron.fit, "som": som.fit}
_MOST_NAMED = 3000  # Windows that a namer learns from. Subtractive clustering compares every pair.


class Selected(msgspec.Struct, frozen=True):
    kept: list[str]
    full_aic: float
    dropped: list[tuple[str, float]]


class Result(msgspec.Struct, frozen=True):
    """Of one label set. `c`, `gamma` and `selection` are the published method's, and `r2` is regression's.

    `c` and `gamma` are numbers for every method, as programs that read the JSON count on that.
    """

    score: Score | None
    c: float = 0.0
    gamma: float = 0.0
    selection: Selected | None = None
    confused: list[Confusion] = []
    r2: dict[str, float] | None = None


class Report(msgspec.Struct, frozen=True):
    v: int
    method: Method
    features: int
    trials: int
    rejected: list[str]
    label_sets: dict[str, Result]


def train(trials: list[Trial], layout: ChannelSet, options: Options) -> tuple[Model, Report]:
    if old := options.old:
        model = replace(old, is_ring=old.is_ring or options.is_ring, label_sets=dict(old.label_sets))
        options = replace(options, activations=bool(old.activations), detect=old.activations or options.detect)
    else:
        recipe = Recipe.choose(options.method, layout, trials, options.detect, options.dead_band)
        model = Model(layout, recipe, options.detect if options.activations else None, {}, options.is_ring)
    extractor, ring, results = model.extractor(), model.ring, {}
    usable = prepare(trials, extractor, options)
    for name, dataset in usable.datasets.items():
        log.info("Learning %s from %d trials", name, len(dataset.labels))
        if options.method == "published":
            learnt, result = _published(dataset, extractor, options)
        elif options.method == "regression":
            learnt, result = _regression(dataset, usable, extractor)
        elif options.method in _NAMERS:
            learnt, result = _with_namer(dataset, options.method, extractor.names)
        else:
            learnt, result = _windows(dataset, ring, old.label_sets[name] if old else None)
        model.label_sets[name], results[name] = learnt, result
    return model, Report(1, options.method, len(extractor.names), len(usable.trials), usable.rejected, results)


def validate_published(dataset: Dataset, options: Options) -> Score:
    if options.select and len(dataset.labels) <= 2 * (count := dataset.features[0].shape[1]):
        # Up to twice as many trials as features can be separated by chance alone (Cover, 1965).
        advice = "Compare the score with that of a run without --select."
        log.warning("Here selection needs over %d trials, or it may keep too few features. %s", 2 * count, advice)
    score = cross_validate(dataset, lambda part: svm.fit(part, options.select)[0])
    assert score is not None  # `prepare` has seen to that.
    return score


def _windows(dataset: Dataset, ring: Ring | None, old: LabelSet | None) -> tuple[LabelSet, Result]:
    examples = dataset.examples()
    if old and old.examples:
        examples = updating.merged(old.examples, examples, ring)
        if examples.classes != dataset.classes:
            dataset = Dataset.of(examples)

    def fit(part: Dataset) -> discriminant.Discriminant:
        return discriminant.fit(part.examples(), ring)

    score = cross_validate(dataset, fit)
    result = Result(score, confused=score.confusions() if score else confused_within(dataset, fit))
    return LabelSet(discriminant.fit(examples, ring), examples.thinned(), score), result


def _regression(dataset: Dataset, usable: Usable, extractor: Extractor) -> tuple[LabelSet, Result]:
    efforts = Efforts.of(usable.trials, dataset, extractor.windows)
    learnt, result = _windows(dataset, None, None)
    regressor = efforts.fit(np.arange(len(usable.trials)))
    return replace(learnt, regressor=regressor), msgspec.structs.replace(result, r2=efforts.cross_validate())


def _with_namer(dataset: Dataset, method: Method, names: list[str]) -> tuple[LabelSet, Result]:
    columns = np.array(further.columns(method, names))

    def fit(part: Dataset) -> Namer:
        windows, classes = part.examples().windows, part.classes
        rows = [evenly(windows[name], _MOST_NAMED // len(classes))[:, columns] for name in classes]
        targets = np.repeat(np.arange(len(classes)), [len(each) for each in rows])
        return _NAMERS[method](classes, columns, np.concatenate(rows), targets)

    examples, score = dataset.examples(), cross_validate(dataset, fit)
    result = Result(score, confused=score.confusions() if score else confused_within(dataset, fit))
    return LabelSet(discriminant.fit(examples), examples.thinned(), score, namer=fit(dataset)), result


def _published(dataset: Dataset, extractor: Extractor, options: Options) -> tuple[LabelSet, Result]:
    score = validate_published(dataset, options)
    machine, selection = svm.fit(dataset, options.select)
    selected = _named(selection, extractor.names)
    return LabelSet(machine, score=score), Result(score, machine.c, machine.gamma, selected, score.confusions())


def _named(selection: Selection | None, names: list[str]) -> Selected | None:
    if selection is None:
        return None
    dropped = [(names[column], float(value)) for column, value in selection.dropped]
    return Selected([names[column] for column in selection.kept], float(selection.full), dropped)
