"""What `emgrt detect` prints."""

import contextlib
import csv
import logging
import shutil
import sys
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import TextIO

import msgspec

from emgrt.core.settings import DetectSettings, check_stream
from emgrt.recordings.opened import Opened
from emgrt.recordings.recording import Change
from emgrt.replay import activations, reduced, rest
from emgrt.replay.activations import Activation
from emgrt.replay.steps import ReplayStep, replay
from emgrt.text import spreadsheet_safe

log = logging.getLogger(__name__)

_SPOOLED = 1 << 20
_MUCH = 0.25
_FAULTS = {
    "lost": "is lost",
    "flat": "is flat",
    "clipping": "is clipping",
    "lead_off": "has an electrode off",
    "contact": "has a changing contact",
    "hum": "has changing mains hum",
    "noise": "has rising noise",
}


def list_activations(
    source: Opened, changes: list[Change], resting: rest.Rest | None, is_refined: bool, as_json: bool, out: TextIO
) -> None:
    """Nothing is printed until the whole file has been read, so that an error leaves no half result."""
    check_stream(source.rate / reduced.factor(source.rate), len(source.names))
    _warn(source, changes[0].settings if resting is None and not is_refined else None)
    survey = _Survey(source.names)
    with tempfile.SpooledTemporaryFile(_SPOOLED, "w+", encoding="utf-8", newline="") as spool:
        writer = csv.writer(spool, lineterminator="\n")
        with _progress_bar(source) as survey.show:
            for number, found in enumerate((_refined if is_refined else _live)(source, changes, resting, survey)):
                if as_json:
                    spool.write("," * bool(number) + msgspec.json.encode(found).decode())
                else:
                    writer.writerow(map(_cell, msgspec.structs.astuple(found)))
        _warn_of_dead(survey.invalid, survey.samples)
        head = f'{{"v":1,"rate":{source.rate},"samples":{survey.samples},"activations":['
        out.write(head if as_json else ",".join(Activation.__struct_fields__) + "\n")
        spool.seek(0)
        shutil.copyfileobj(spool, out)
        out.write("]}\n" if as_json else "")


class _Survey:
    """Counts the samples, and those in which each channel is invalid."""

    show: Callable[[int], None]

    def __init__(self, names: list[str]) -> None:
        self.samples, self._names = 0, names
        self.invalid: dict[str, Counter[str]] = defaultdict(Counter)

    def advance(self, step: ReplayStep) -> None:
        for name, fault in zip(self._names, step.faults, strict=False):
            if fault:
                self.invalid[name][fault] += step.row - self.samples
        self.samples = step.row
        self.show(step.row)


def _live(source: Opened, changes: list[Change], resting: rest.Rest | None, survey: _Survey) -> Iterable[Activation]:
    borrowed = None if resting is None else rest.samples(source, resting, changes[0].settings.rest)
    return activations.stream(source, changes, borrowed, survey.advance)


def _refined(source: Opened, changes: list[Change], resting: rest.Rest | None, survey: _Survey) -> Iterable[Activation]:
    from emgrt.replay.refined import refine  # It needs SciPy.

    recording = source.load(for_analysis=True)
    for step in replay(Opened.of(recording), changes, steps=activations.WATCHED_STEPS):
        survey.advance(step)
    return refine(recording, changes, resting, lambda doubt: log.warning("%s", doubt))


def _warn(source: Opened, settings: DetectSettings | None) -> None:
    if others := [name for name, aux in zip(source.names, source.aux, strict=True) if aux]:
        log.warning("Not detected, as they are not EMG: %s. To detect one, name it with --channel.", ", ".join(others))
    if settings and (restless := rest.restless(source, settings.rest)):
        log.warning(
            "The first %g s do not look like rest on %s, so contractions may be missed. "
            "Add --refine, --rest auto, or --rest START:END in seconds.",
            settings.rest,
            ", ".join(restless),
        )


def _warn_of_dead(invalid: dict[str, Counter[str]], samples: int) -> None:
    """A dead sensor gives no activation, just as a resting muscle."""
    for name, faults in invalid.items():
        if (share := faults.total() / samples) >= _MUCH:
            what = _FAULTS[faults.most_common(1)[0][0]]
            log.warning(
                "%s %s for about %.0f %% of the recording, where nothing can be detected.", name, what, 100 * share
            )


@contextlib.contextmanager
def _progress_bar(source: Opened) -> Iterator[Callable[[int], None]]:
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Detecting", total=source.length)
        yield lambda row: bar.update(task, completed=row)


def _cell(value: object) -> object:
    if isinstance(value, str):
        return spreadsheet_safe(value)
    return f"{value:.10g}" if isinstance(value, float) else value
