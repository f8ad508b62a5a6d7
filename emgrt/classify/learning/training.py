"""From trials to a model and its cross-validated scores."""

import logging
from collections import Counter
from dataclasses import dataclass, field

import msgspec

from emgrt.classify.features.extractor import Extractor, Method, Recipe, Unusable
from emgrt.classify.layout import ChannelSet
from emgrt.classify.learning import logistic, svm
from emgrt.classify.learning.dataset import Dataset
from emgrt.classify.learning.selection import Selection
from emgrt.classify.learning.validation import Score, cross_validate
from emgrt.classify.machines.kernel import Machine
from emgrt.classify.model import UNKNOWN, Model
from emgrt.classify.trials import Trial, at_activations
from emgrt.core.settings import DetectSettings
from emgrt.errors import FormatError, suggest
from emgrt.recordings.recording import Floats, Recording
from emgrt.trials.table import Row

log = logging.getLogger(__name__)

FEWEST = {"windows": 2, "published": 7}
MAX_CLASSES = 100

_LISTED = 10
_TOUCHING = 0.01  # Seconds by which rounded times may overlap.


@dataclass(frozen=True)
class Options:
    method: Method = "windows"
    label_sets: list[str] = field(default_factory=list)
    activations: bool = False
    select: bool = False
    dead_band: float | None = None
    detect: DetectSettings = field(default_factory=DetectSettings)


class Selected(msgspec.Struct, frozen=True):
    kept: list[str]
    full_aic: float
    dropped: list[tuple[str, float]]


class Result(msgspec.Struct, frozen=True):
    """Of one label set. `c`, `gamma` and `selection` are the final model's."""

    score: Score
    c: float
    gamma: float
    selection: Selected | None


class Report(msgspec.Struct, frozen=True):
    v: int
    method: Method
    features: int
    trials: int
    rejected: list[str]
    label_sets: dict[str, Result]


@dataclass(frozen=True)
class Usable:
    """The trials that gave features, and why each of the others did not."""

    rows: list[Row]
    features: list[Floats]
    rejected: list[str]
    datasets: dict[str, Dataset]


def train(trials: list[Trial], layout: ChannelSet, options: Options) -> tuple[Model, Report]:
    recipe = Recipe.choose(options.method, layout, trials, options.detect, options.dead_band)
    extractor = Extractor(layout, recipe)
    usable = prepare(trials, extractor, options)
    machines, results = {}, {}
    for name, dataset in usable.datasets.items():
        score = validate(name, dataset, options)
        machines[name], selection = _fit(dataset, options)
        results[name] = Result(score, machines[name].c, machines[name].gamma, _named(selection, extractor.names))
    model = Model(layout, recipe, options.detect if options.activations else None, machines)
    return model, Report(1, options.method, len(extractor.names), len(usable.rows), usable.rejected, results)


def validate(name: str, dataset: Dataset, options: Options) -> Score:
    log.info("Learning %s from %d trials", name, len(dataset.labels))
    if options.select and len(dataset.labels) <= 2 * (count := dataset.features[0].shape[1]):
        # Up to twice as many trials as features can be separated by chance alone (Cover, 1965).
        advice = "Compare the score with that of a run without --select."
        log.warning("Here selection needs over %d trials, or it may keep too few features. %s", 2 * count, advice)
    return cross_validate(dataset, lambda part: _fit(part, options)[0])


def prepare(trials: list[Trial], extractor: Extractor, options: Options) -> Usable:
    """Check every label set before any is fitted, as fitting can take minutes."""
    given = [trial.row for trial in trials]
    names = _label_sets(given, options.label_sets)
    _warn_of_overlap(trials)
    rows, features, rejected = [], [], []
    cuts = at_activations(trials, options.detect) if options.activations else [[trial] for trial in trials]
    for row, parts in zip(given, cuts, strict=True):
        if not parts:
            rejected.append(f"{row.place}: no activation begins in it")
        for part in parts:
            try:
                features.append(extractor.of(part))
                rows.append(row)
            except Unusable as reason:
                burst = f" (the burst at {part.start / part.recording.rate:g} s)" * options.activations
                rejected.append(f"{row.place}{burst}: {reason}")
    for line in rejected[:_LISTED]:
        log.warning("Left out %s.", line)
    if rejected:
        log.warning("Trials left out: %d of %d.", len(rejected), len(rejected) + len(rows))
    datasets = {name: _dataset(name, given, rows, features, FEWEST[options.method]) for name in names}
    return Usable(rows, features, rejected, datasets)


def _warn_of_overlap(trials: list[Trial]) -> None:
    """A fold would be tested on samples that it has learnt, and even noise could score 100 %."""
    furthest: dict[Recording, Trial] = {}
    for trial in sorted(trials, key=lambda trial: trial.start):
        before = furthest.setdefault(trial.recording, trial)
        is_apart = not trial.row.group or trial.row.group != before.row.group
        if before is not trial and is_apart and before.end - trial.start > _TOUCHING * trial.recording.rate:
            advice = "Remove one, or give them the same `group`."
            log.warning("%s overlaps %s, so the score will flatter. %s", trial.row.place, before.row.place, advice)
            return
        if trial.end > before.end:
            furthest[trial.recording] = trial


def _fit(dataset: Dataset, options: Options) -> tuple[Machine, Selection | None]:
    return (logistic.fit(dataset), None) if options.method == "windows" else svm.fit(dataset, options.select)


def _named(selection: Selection | None, names: list[str]) -> Selected | None:
    if selection is None:
        return None
    dropped = [(names[column], float(value)) for column, value in selection.dropped]
    return Selected([names[column] for column in selection.kept], float(selection.full), dropped)


def _label_sets(rows: list[Row], wanted: list[str]) -> list[str]:
    if not rows:
        raise FormatError("There is no trial: every marker ends one. Mark each movement's start with its name.")
    known = list(dict.fromkeys(name for row in rows for name, label in row.labels.items() if label))
    if not known:
        raise FormatError(f"{rows[0].place}: there is no label. Add a column, such as `movement`, that names each.")
    for name in wanted:
        if name not in known:
            raise FormatError(f"There is no label set {name!r}. {suggest(name, known)}")
    names = list(dict.fromkeys(wanted or _varying(known, rows)))
    is_grouped = any(row.group for row in rows)
    for row in rows:
        if is_grouped and not row.group:
            raise FormatError(f"{row.place}: `group` is empty. Give every trial a group, or none.")
        for name in names:
            if not row.labels.get(name):
                raise FormatError(f"{row.place}: `{name}` is empty. Fill it in, or choose label sets with --label.")
            if row.labels[name].lower() == UNKNOWN:
                raise FormatError(f"{row.place}: `{UNKNOWN}` is what the classifier says in doubt. Use another label.")
    return names


def _varying(names: list[str], rows: list[Row]) -> list[str]:
    """A column such as `subject` may say the same of every trial, and must not keep the others from being learnt."""
    varying = [name for name in names if len({row.labels.get(name) for row in rows}) > 1] or names
    for name in (name for name in names if name not in varying):
        log.warning("`%s` is not learnt, as it is the same in every trial.", name)
    return varying


def _dataset(name: str, given: list[Row], rows: list[Row], features: list[Floats], fewest: int) -> Dataset:
    labels = [row.labels[name] for row in rows]
    counts, first = Counter(labels), {row.labels[name]: row.place for row in reversed(given)}
    choose = "or choose label sets with --label"
    for row in given:
        if counts[label := row.labels[name]] < fewest:
            raise FormatError(
                f"{row.place}: too few trials of {name} {label!r}: {counts[label]} usable, but each class needs "
                f"{fewest}. Check the spelling, record more, {choose}."
            )
    if not 2 <= len(counts) <= MAX_CLASSES:
        amount = f"only the class {labels[0]!r}" if len(counts) == 1 else f"{len(counts)} classes"
        raise FormatError(f"{given[0].place}: {name} has {amount}. Give it 2-{MAX_CLASSES}, {choose}.")
    spellings: dict[str, str] = {}
    for label in counts:
        if (other := spellings.setdefault(label.casefold(), label)) != label:
            log.warning(
                "%s: %r and %r count as two classes. If they are one, spell them alike.", first[label], label, other
            )
    dataset = Dataset(features, labels, [row.group or "" for row in rows] if rows[0].group else None)
    if dataset.groups and not dataset.is_grouped:
        log.warning("All trials are in one group, so the folds are not grouped.")
    for label in dataset.classes if dataset.is_grouped else []:
        if len({row.group for row in rows if row.labels[name] == label}) == 1:
            log.warning("%s: %s %r is in one group only, so no fold can learn and test it.", first[label], name, label)
    if not dataset.folds():
        raise FormatError(f"{given[0].place}: no fold can learn {name}. Spread each class over several groups.")
    return dataset
