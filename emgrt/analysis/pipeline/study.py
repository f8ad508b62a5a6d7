"""Runs a study's files in parallel. A file that fails is set aside with its reason."""

import contextlib
import functools
import os
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass, field
from pathlib import Path

from emgrt.analysis import optional
from emgrt.analysis.pipeline.personal import own_levels
from emgrt.analysis.pipeline.plan import AnalysisPlan
from emgrt.analysis.pipeline.references import SUBJECT, load_levels, normalize_takes
from emgrt.analysis.pipeline.results import TakeResult
from emgrt.analysis.pipeline.source import AnalysisInput
from emgrt.analysis.pipeline.take import analyze_take
from emgrt.analysis.pipeline.trials import StudyTrial
from emgrt.errors import EmgrtError, import_extra
from emgrt.text import printable

Progress = Callable[[int, int], None]  # Files done, and files in all.
Steps = Callable[[str, float], None]  # An optional analysis, and the share of it that is done.
_Outcomes = dict[int, TakeResult | str]  # By the trial's number: its result, or why there is none.


@dataclass(frozen=True)
class Finished:
    number: int
    trial: StudyTrial
    take: TakeResult

    @property
    def group(self) -> str:
        """What the trial is compared by: its subject, unless --by names other columns."""
        return self.trial.condition or self.trial.subject


@dataclass(frozen=True)
class FailedTrial:
    file: str
    trials: list[int]
    message: str


@dataclass
class Study:
    trials: list[Finished]
    failures: list[FailedTrial]
    notes: list[str] = field(default_factory=list)


def analyze_study(trials: list[StudyTrial], plan: AnalysisPlan, jobs: int | None, progress: Progress) -> Study:
    subjects = list(dict.fromkeys(trial.subject for trial in trials))
    is_personal = any(SUBJECT in reference for reference in plan.references)
    common = [] if is_personal else load_levels(plan)
    levels = {subject: load_levels(plan, subject) if is_personal else common for subject in subjects}
    study = _collect(trials, _run(trials, plan, jobs, progress))
    for subject in [] if plan.uses_own_mvc else subjects:
        takes = [each.take for each in study.trials if each.trial.subject == subject]
        study.notes += [f"{subject}: {note}" for note in normalize_takes(takes, plan, levels[subject]) if takes]
    if common and len(subjects) > 1:
        study.notes.append(f"All subjects share one reference. Put {SUBJECT} in its path to give each their own.")
    return study


def _unseen(name: str, share: float) -> None:
    pass


def measure(
    source: AnalysisInput, start: float | None, end: float | None, curves: bool = True, steps: Steps = _unseen
) -> TakeResult:
    """Analyse an interval, and keep what the methods paragraph needs."""
    take = analyze_take(source, start, end, curves=curves)
    take.detect = [change.settings for change in source.changes() if change.kind in ("start", "steer")]
    take.rest, take.unlabelled = source.plan.rest, {label: name for name, label in source.labels.items()}
    for name, analysis in optional.chosen(source.plan).items():
        take.optional[name] = analysis.measure(source, take, functools.partial(steps, name))
    return take


def analyze_alone(
    path: Path, plan: AnalysisPlan, check: Callable[[AnalysisPlan], None] = lambda _: None, steps: Steps = _unseen
) -> tuple[TakeResult, AnalysisPlan]:
    """One recording is measured with its own stored settings.

    Also return the plan with those, once `check` has seen it.
    """
    source = AnalysisInput(path, plan)
    source.adopt_stored_settings()
    check(plan := source.plan)
    levels = own_levels(path, plan.rig_calibration) if plan.uses_own_mvc else load_levels(plan)
    take = measure(source, plan.start, plan.end, steps=steps)
    take.notes += normalize_takes([take], plan, levels)
    return take, plan


def _run(trials: list[StudyTrial], plan: AnalysisPlan, jobs: int | None, progress: Progress) -> _Outcomes:
    joblib = import_extra("joblib", "analysis")
    files: dict[os.PathLike[str], dict[int, StudyTrial]] = {}
    for number, trial in enumerate(trials, 1):
        files.setdefault(trial.path, {})[number] = trial
    parallel = joblib.Parallel(min(jobs or joblib.cpu_count(), len(files)), return_as="generator_unordered")
    outcomes: _Outcomes = {}
    progress(0, len(files))
    try:
        with _ignoring_ctrl_c():
            results = parallel(joblib.delayed(_analyze_file)(each, plan) for each in files.values())
        for done, found in enumerate(results, 1):
            outcomes |= found
            progress(done, len(files))
    except BrokenExecutor:
        raise EmgrtError("A worker was killed, most likely for lack of memory. Try --jobs 1.") from None
    return outcomes


@contextlib.contextmanager
def _ignoring_ctrl_c() -> Iterator[None]:
    """Workers that start meanwhile ignore it for good, and so print no traceback. joblib ends them."""
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _analyze_file(trials: dict[int, StudyTrial], plan: AnalysisPlan) -> _Outcomes:
    """A file is read and searched once, however many trials it holds. The study's first is also drawn."""
    try:
        source = AnalysisInput(next(iter(trials.values())).path, plan)
        source.note_other_band()
        levels = own_levels(source.path, plan.rig_calibration) if plan.uses_own_mvc else None
    except Exception as error:
        return dict.fromkeys(trials, _reason(error))
    outcomes: _Outcomes = {}
    for number, trial in trials.items():
        start, end = plan.start if trial.start is None else trial.start, plan.end if trial.end is None else trial.end
        try:
            take = measure(source, start, end, curves=number == 1)
            take.notes += normalize_takes([take], plan, levels) if levels else []
            outcomes[number] = take
        except Exception as error:
            outcomes[number] = _reason(error)
    return outcomes


def _reason(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    return str(error) if isinstance(error, EmgrtError) else f"It could not be analysed ({error!r})."


def _collect(trials: list[StudyTrial], outcomes: _Outcomes) -> Study:
    finished = []
    failures: dict[tuple[str, str], FailedTrial] = {}
    for number, trial in enumerate(trials, 1):
        outcome, file = outcomes[number], printable(str(trial.path))
        if isinstance(outcome, TakeResult):
            finished.append(Finished(number, trial, outcome))
        else:
            message = reason if file in (reason := printable(outcome)) else f"{file}: {reason}"
            failures.setdefault((file, message), FailedTrial(file, [], message)).trials.append(number)
    return Study(finished, list(failures.values()))
