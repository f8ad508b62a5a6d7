"""From a table's rows to a dataset for each label set, with the checks that a table must pass."""

import difflib
import logging
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

from emgrt.classify.features.extractor import Extractor, Method, Unusable
from emgrt.classify.learning.dataset import Dataset
from emgrt.classify.machines.base import UNKNOWN
from emgrt.classify.model import Model
from emgrt.classify.trials import EFFORT, LABEL_SET, Trial, at_activations
from emgrt.core.settings import DetectSettings
from emgrt.errors import FormatError, suggest
from emgrt.recordings.recording import Floats, Recording
from emgrt.trials.table import Row

log = logging.getLogger(__name__)

MAX_CLASSES = 100

_FEWEST_PUBLISHED = 7
_LISTED = 10
_TOUCHING = 0.01  # Seconds by which rounded times may overlap.
_MISSPELT = 0.75  # How alike two labels must be.
_CHOOSE = "or choose label sets with --label"


@dataclass(frozen=True)
class Options:
    method: Method = "windows"
    label_sets: list[str] = field(default_factory=list)
    activations: bool = False
    select: bool = False
    dead_band: float | None = None
    detect: DetectSettings = field(default_factory=DetectSettings)
    is_ring: bool = False
    old: Model | None = None  # The one to update.

    def __post_init__(self) -> None:
        if self.old:
            self.old.check_updatable()


@dataclass(frozen=True)
class Usable:
    """The trials that gave features, and why each of the others did not."""

    trials: list[Trial]
    features: list[Floats]
    rejected: list[str]
    datasets: dict[str, Dataset]


def prepare(trials: list[Trial], extractor: Extractor, options: Options) -> Usable:
    """Check every label set before any is fitted, as fitting can take minutes."""
    given = [trial.row for trial in trials]
    names = _label_sets(given, options)
    _warn_of_overlap(trials)
    usable, features, rejected = [], [], []
    cuts = at_activations(trials, options.detect) if options.activations else [[trial] for trial in trials]
    for row, parts in zip(given, cuts, strict=True):
        if not parts:
            rejected.append(f"{row.place}: no activation begins in it")
        for part in parts:
            try:
                features.append(extractor.of(part))
                usable.append(part)
            except Unusable as reason:
                burst = f" (the burst at {part.start / part.recording.rate:g} s)" * options.activations
                rejected.append(f"{row.place}{burst}: {reason}")
    rows = [trial.row for trial in usable]
    for line in rejected[:_LISTED]:
        log.warning("Left out %s.", line)
    if rejected:
        log.warning("Trials left out: %d of %d.", len(rejected), len(rejected) + len(rows))
    datasets = {name: _dataset(name, given, rows, features, options) for name in names}
    return Usable(usable, features, rejected, datasets)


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


def _label_sets(rows: list[Row], options: Options) -> list[str]:
    if not rows:
        raise FormatError("There is no trial: every marker ends one. Mark each movement's start with its name.")
    known = list(dict.fromkeys(name for row in rows for name, label in row.labels.items() if label))
    if not known:
        raise FormatError(f"{rows[0].place}: there is no label. Add a column, such as `movement`, that names each.")
    wanted = _wanted(known, options)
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


def _wanted(known: list[str], options: Options) -> list[str]:
    """Return none to have all that vary."""
    if options.old:
        return list(options.old.only(options.label_sets))
    if options.method != "regression":
        return options.label_sets
    names = options.label_sets or ([LABEL_SET] if LABEL_SET in known else [name for name in known if name != EFFORT])
    if len(names) != 1:
        raise FormatError("Regression learns one column of movements. Name it with --label.")
    return names


def _varying(names: list[str], rows: list[Row]) -> list[str]:
    """A column such as `subject` may say the same of every trial, and must not keep the others from being learnt."""
    varying = [name for name in names if len({row.labels.get(name) for row in rows}) > 1] or names
    for name in (name for name in names if name not in varying):
        log.warning("`%s` is not learnt, as it is the same in every trial.", name)
    return varying


def _dataset(name: str, given: list[Row], rows: list[Row], features: list[Floats], options: Options) -> Dataset:
    labels = [row.labels[name] for row in rows]
    counts, first = Counter(labels), dict[str, str]()
    for row in given:
        first.setdefault(row.labels[name], row.place)
    kept = options.old.label_sets[name].machine.classes if options.old else []
    for label, place in first.items():
        _check_count(f"{place}: too few trials of {name} {label!r}", label, counts, options.method)
    if not 2 <= len(classes := {*counts, *kept}) <= MAX_CLASSES:
        amount = f"only the class {labels[0]!r}" if len(classes) == 1 else f"{len(classes)} classes"
        raise FormatError(f"{given[0].place}: {name} has {amount}. Give it 2-{MAX_CLASSES}, {_CHOOSE}.")
    _warn_of_spellings(first, kept)
    dataset = Dataset(features, labels, [row.group or "" for row in rows] if rows[0].group else None)
    if options.old or max(counts.values()) == 1:
        return dataset
    if dataset.groups and not dataset.is_grouped:
        log.warning("All trials are in one group, so the folds are not grouped.")
    for label in dataset.classes:
        if counts[label] == 1:
            log.warning("%s: %s %r has one trial only, so it cannot be scored.", first[label], name, label)
        elif dataset.is_grouped and len({row.group for row in rows if row.labels[name] == label}) == 1:
            log.warning("%s: %s %r is in one group only, so no fold can learn and test it.", first[label], name, label)
    if not dataset.folds():
        raise FormatError(f"{given[0].place}: no fold can learn {name}. Spread each class over several groups.")
    return dataset


def _check_count(problem: str, label: str, counts: Counter[str], method: Method) -> None:
    fewest = _FEWEST_PUBLISHED if method == "published" else 1
    problem = f"{problem}: {counts[label]} usable"
    if counts[label] < fewest:
        raise FormatError(f"{problem}, but each class needs {fewest}. Check the spelling, record more, {_CHOOSE}.")
    repeated = [other for other, count in counts.items() if count > 1]
    if counts[label] == 1 and (alike := difflib.get_close_matches(label, repeated, 1, _MISSPELT)):
        raise FormatError(f"{problem}, and it is spelt much like {alike[0]!r}. Correct it, or record a second trial.")


def _warn_of_spellings(places: dict[str, str], kept: Collection[str]) -> None:
    spellings = {label.casefold(): label for label in kept}
    for label, place in places.items():
        if (other := spellings.setdefault(label.casefold(), label)) != label:
            log.warning("%s: %r and %r count as two classes. If they are one, spell them alike.", place, label, other)
