"""Runs a test on a rig, and saves it to the person."""

import contextlib
import dataclasses
import secrets
import time
from collections.abc import Callable, Iterator

from emgrt.calibrate.prompting import Prompt, Prompter, holding
from emgrt.errors import EmgrtError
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


def practise(daemon: Endpoint, driver: Endpoint, choices: Choices, display: Display, take: str | None = None) -> Fields:
    """Return the result. A run that ends early keeps its finished trials, and has the reason in `ended`."""
    kind, status, began = task_of(choices), ask_daemon(daemon, "status"), time.time()
    if "fitting" not in status:
        raise EmgrtError("The daemon is of a release that has no tests of control. Upgrade it.")
    has_driver = not kind.holds_motors and not is_vacant(driver.reachable.address(Role.DRIVE))
    if kind.needs_driver and not has_driver:
        raise EmgrtError(f"No motor driver is at {driver}. With no hardware, start: emgrt drive --motor virtual")
    with contextlib.ExitStack() as stack:
        moments = Moments(daemon, driver if has_driver else None, status, stack)
        prompter = stack.enter_context(contextlib.closing(Prompter(daemon, status)))
        renew = stack.enter_context(holding(daemon)) if kind.holds_motors else lambda: None
        first = _ready(stream := iter(moments), kind.needs_driver)
        run, ended = Run(choices, first, secrets.randbits(32)), None
        moments.used = (
            run.task.settings.get("muscles") or [] if kind.needs_driver or kind.holds_motors else [*first.active]
        )
        try:
            for moment in stream:
                renew()
                run.step(moment)
                if run.is_over:
                    break
                prompt = run.prompt()
                display(prompt, run.view())
                prompter.show(dataclasses.replace(prompt, seconds=0), prompt.seconds)
        except (EmgrtError, KeyboardInterrupt) as error:
            if not run.results:
                raise
            ended = str(error) or "Cancelled."
    result = {"v": VERSION, "test": choices.test, "time": began, "person": status["person"], "ended": ended}
    result |= {"take": take, "settings": run.task.settings | _rig(status, first)} | run.report()
    try:
        People.at(daemon).write(status["person"], "results", to_json(result))
    except EmgrtError as error:
        result["ended"] = f"{ended or ''} It could not be saved. {error}".strip()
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


def _rig(status: Fields, moment: Moment) -> Fields:
    drive, kind = moment.drive or {}, status["source"].partition(":")[0]
    return {
        "source": kind,
        "simulated": kind in ("wearer", "sim"),
        "detect": status["settings"]["detect"],
        "calibration": status["calibration"],
        "models": status["models"],
        "fitting": drive.get("fitting", status["fitting"]),
        "max_outputs": dict(zip(drive.get("joints", ()), drive.get("max_outputs", ()), strict=True)),
    }
