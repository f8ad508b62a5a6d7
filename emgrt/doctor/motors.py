"""A motor controller, from its port to its time-out. No motor is told to move."""

import contextlib
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from emgrt.config.drive import DriveSettings
from emgrt.doctor import pololu, ports
from emgrt.doctor.capture import explained
from emgrt.doctor.findings import Finding, Findings, Stop
from emgrt.drive.kinds import make_supervisors
from emgrt.drive.supervisor import SILENCES, Supervisor
from emgrt.errors import ConfigError
from firmware_bridge.device import DeviceError
from firmware_bridge.motors.smc import Smc


def examine(settings: DriveSettings, offer: pololu.Offer, root: Path = Path("/")) -> Findings:
    """`root` is where /sys and /dev are."""
    if not (boards := [board for board in make_supervisors(settings) if board.is_real]):
        raise ConfigError("A dry run has no controller to check. Give one, such as --motor maestro:/dev/ttyACM0.")
    names = list(settings.all_joints())
    for board in boards:
        try:
            if board.place.startswith("/"):
                yield from ports.examine(board.place, root)
            checks = set()
            for finding in pololu.examine(board, offer, root):
                checks.add(finding.check)
                yield finding
            with contextlib.closing(board.controller):
                yield from _try(board, [names[joint] for joint in board.joints], "braking" not in checks)
        except Stop as stop:
            yield stop.finding


def _try(board: Supervisor, joints: list[str], asks_braking: bool) -> Findings:
    controller = board.controller
    with explained("controller"):
        _run(board, controller.open())
    yield Finding("controller", "ok", f"{board.name} answers, and reports no fault.")
    for joint, (position, current, touch) in zip(joints, controller.readings(), strict=False):
        measured = ((position, "at {:.0%} of its travel"), (current, "{:.2f} A"), (touch, "{:.1f} N"))
        if parts := [text.format(value) for value, text in measured if value is not None]:
            yield Finding("joint", "ok", f"It measures {', '.join(parts)}.", joint)
    if controller._timeout_risk:  # Even the safe command would take it from its own control.
        yield Finding("timeout", "warn", f"{controller._timeout_risk} `emgrt drive` needs --accept-timeout once.")
        return
    try:
        with explained("timeout"):
            _run(board, board.prove_timeout())
        yield _judge_timeout(board)
        if isinstance(controller, Smc) and asks_braking:
            with explained("braking"):
                yield pololu.judge_braking(_run(board, controller.coasts()), controller.wiring.safe_state)
        if board.caveat:
            yield Finding("safe_state", "warn", board.caveat)
    finally:
        with contextlib.suppress(DeviceError):
            board.lock(time.monotonic())
    board.confirm()
    with explained("stop"):
        _step_until(board, lambda: bool(board.is_confirmed))
    yield Finding("stop", "ok", "It confirms a stop.")


def _judge_timeout(board: Supervisor) -> Finding:
    if board.timed_out_within == SILENCES[0]:
        return Finding("timeout", "ok", f"It times out within {SILENCES[0]:g} s of silence.")
    detail = f"It times out only within {board.timed_out_within:g} s of silence. {board.cure_for_timeout}"
    return Finding("timeout", "warn", detail)


def _run(board: Supervisor, steps: Iterator[float] | None) -> Any:
    """Return the procedure's result."""
    while steps is not None:
        try:
            time.sleep(next(steps))
        except StopIteration as end:
            return end.value
        board.controller.listen(time.monotonic())
    return None


def _step_until(board: Supervisor, is_done: Callable[[], bool]) -> None:
    while not is_done():
        time.sleep(max(0, board.due - time.monotonic()))
        board.step(time.monotonic(), None)
