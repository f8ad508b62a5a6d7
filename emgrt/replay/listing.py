"""What `emgrt detect` prints."""

import contextlib
import csv
import logging
import shutil
import sys
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from typing import TextIO

import msgspec

from emgrt.core.settings import DetectSettings, check_stream
from emgrt.recordings.opened import Opened
from emgrt.recordings.recording import Change
from emgrt.replay import activations, rest
from emgrt.replay.steps import ReplayStep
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
    source: Opened, changes: list[Change], resting: rest.Rest | None, as_json: bool, out: TextIO
) -> None:
    """Nothing is printed until the whole file has been read, so that an error leaves no half result."""
    check_stream(source.rate, len(source.names))
    settings = changes[0].settings
    _warn(source, settings if resting is None else None)
    borrowed = None if resting is None else rest.samples(source, resting, settings.rest)
    samples = 0
    invalid: dict[str, Counter[str]] = defaultdict(Counter)
    with tempfile.SpooledTemporaryFile(_SPOOLED, "w+", encoding="utf-8", newline="") as spool:
        writer = csv.writer(spool, lineterminator="\n")
        with _progress_bar(source) as show:

            def advance(step: ReplayStep) -> None:
                nonlocal samples
                for name, fault in zip(source.names, step.faults, strict=False):
                    if fault:
                        invalid[name][fault] += step.row - samples
                show(samples := step.row)

            for number, found in enumerate(activations.stream(source, changes, borrowed, advance)):
                if as_json:
                    spool.write("," * bool(number) + msgspec.json.encode(found).decode())
                else:
                    writer.writerow(map(_cell, msgspec.structs.astuple(found)))
        _warn_of_dead(invalid, samples)
        head = f'{{"v":1,"rate":{source.rate},"samples":{samples},"activations":['
        out.write(head if as_json else ",".join(activations.Activation.__struct_fields__) + "\n")
        spool.seek(0)
        shutil.copyfileobj(spool, out)
        out.write("]}\n" if as_json else "")


def _warn(source: Opened, settings: DetectSettings | None) -> None:
    if others := [name for name, aux in zip(source.names, source.aux, strict=True) if aux]:
        log.warning("Not detected, as they are not EMG: %s. To detect one, name it with --channel.", ", ".join(others))
    if settings and (restless := rest.restless(source, settings.rest)):
        log.warning(
            "The first %g s do not look like rest on %s, so contractions may be missed. "
            "Add --rest auto, or --rest START:END in seconds.",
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
