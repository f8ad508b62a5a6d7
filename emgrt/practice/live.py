"""Runs a test on a rig, and saves it to the person."""

import contextlib
import dataclasses
import secrets
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from emgrt.calibrate.prompting import Prompt, Prompter, holding
from emgrt.errors import EmgrtError
from emgrt.files import write_whole
from emgrt.people.client import People
from emgrt.practice.history import VERSION
from emgrt.practice.moments import Moments
from emgrt.practice.run import Run, task_of
from emgrt.practice.trial import Choices, Moment
from emgrt.wire.endpoints import Endpoint, Role, is_vacant
from emgrt.wire.messages import Fields, to_json
from emgrt.wire.requests import ask_daemon

_LOOKING_ROUND, _WAITING = 0.5, 10.0  # Seconds: for a classifier to be heard, and for the driver to arm.

Display = Callable[[Prompt, Fields], None]  # It may raise EmgrtError to end the run.


class Take(NamedTuple):
    path: Path
    recording: contextlib.AbstractContextManager[None]


def practise(
    daemon: Endpoint, driver: Endpoint, choices: Choices, display: Display, folder: Path, take: Take | None = None
) -> Fields:
    """Return the result. A run that ends early keeps its finished trials, and has the reason in `ended`.

    If the daemon cannot keep it, it is written to `folder`.
    """
    kind, status, began = task_of(choices), ask_daemon(daemon, "status"), time.time()
    if "fitting" not in status:
        raise EmgrtError("The daemon is of a release that has no tests of control. Upgrade it.")
    has_driver = not kind.holds_motors and not is_vacant(driver.reachable.address(Role.DRIVE))
    if kind.needs_driver and not has_driver:
        raise EmgrtError(f"No motor driver is at {driver}. With no hardware, start: emgrt drive --motor virtual")
    run, ended = None, None
    try:
        with contextlib.ExitStack() as stack:
            if take:
                stack.enter_context(take.recording)
            renew = stack.enter_context(holding(daemon)) if kind.holds_motors else lambda: None
            moments = Moments(daemon, driver if has_driver else None, status, stack)
            prompter = stack.enter_context(contextlib.closing(Prompter(daemon, status)))
            first = _ready(stream := iter(moments), kind.needs_driver)
            run = Run(choices, first, secrets.randbits(32))
            moments.used, moments.must_be_held = run.task.settings.get("muscles", []), kind.holds_motors
            for moment in stream:
                renew()
                run.step(moment)
                if run.is_over:
                    break
                prompt = run.prompt()
                display(prompt, run.view())
                prompter.show(dataclasses.replace(prompt, seconds=0), prompt.seconds)
    except (EmgrtError, OSError, KeyboardInterrupt) as error:
        if not (run and run.results):
            raise
        ended = str(error) or "Cancelled."
    result = {"v": VERSION, "test": choices.test, "time": began, "person": status["person"], "ended": ended}
    result["take"] = take.path.name if take and take.path.exists() else None
    result |= {"settings": run.task.settings | _rig(status, first, moments.is_live)} | run.report()
    return _saved(result, daemon, folder)


def _saved(result: Fields, daemon: Endpoint, folder: Path) -> Fields:
    try:
        People.at(daemon).write(result["person"], "results", to_json(result))
    except (EmgrtError, OSError) as error:
        path = folder / f"{time.strftime('%Y-%m-%d_%H%M%S')}_{result['test']}_{secrets.token_hex(2)}.json"
        words = [result["ended"], f"It could not be saved to the person. {error}"]
        with contextlib.suppress(EmgrtError, OSError):
            write_whole(path, to_json(result))
            words.append(f"It is in {path}.")
        return result | {"ended": " ".join(filter(None, words))}
    return result


def _ready(stream: Iterator[Moment], needs_driver: bool) -> Moment:
    start = next(stream).time
    for moment in stream:
        cause = (moment.drive or {"cause": "The motor driver is not heard."})["cause"] if needs_driver else None
        if moment.time > start + _LOOKING_ROUND and cause is None:
            return moment
        if moment.time > start + _WAITING or (cause and moment.drive and moment.drive["state"] == "latched"):
            raise EmgrtError(f"The driver is not armed. {cause}")
    raise AssertionError


def _rig(status: Fields, moment: Moment, is_live: bool) -> Fields:
    drive = moment.drive or {}
    return {
        "source": status["source"].partition(":")[0],
        "simulated": not is_live,
        "detect": status["settings"]["detect"],
        "calibration": status["calibration"],
        "models": status["models"],
        "fitting": moment.fitting,
        "max_outputs": dict(zip(drive.get("joints", ()), drive.get("max_outputs", ()), strict=True)),
    }
