"""What every motor controller must do. A real one is only told to move with --attended."""

import contextlib
import time

import pytest

from emgrt import registry
from emgrt.config import loader
from emgrt.drive.kinds import make_supervisors, with_motor
from firmware_bridge.motors.controller import Controller
from tests.firmware_bridge.rig import serving
from tests.lab import PATIENCE


@pytest.fixture
def board(motor, pytestconfig):
    with contextlib.ExitStack() as stack:
        is_real = bool(pytestconfig.getoption("--motor", None))
        changes = pytestconfig.getoption("--device-set", []) if is_real else []
        if not is_real:
            emulator = registry.load("controllers", motor, Controller).emulator()
            emulator.board.timeout = 0.35  # A shared test machine can hold any process up.
            motor, changes = f"{motor}:{stack.enter_context(serving(emulator)).where}", ["drive.stale=2"]
        settings = loader.load(None, loader.parse_overrides(changes), uses=["drive"]).drive
        board = make_supervisors(with_motor(settings, motor))[0]
        board.may_move = not is_real or pytestconfig.getoption("--attended")
        if board.controller._timeout_risk and not board.may_move:
            pytest.skip(f"{board.controller._timeout_risk} So this needs --attended.")
        stack.callback(board.controller.close)
        stack.callback(lambda: board.lock(time.monotonic()))
        board.connect()
        run(board, lambda: board.is_proven)
        yield board


def run(board, is_done, value=None):
    deadline = time.monotonic() + PATIENCE
    while not is_done():
        assert time.monotonic() < deadline
        board.step(time.monotonic(), None if value is None else dict.fromkeys(board.joints, value))
        time.sleep(0.002)


def after(seconds):
    end = time.monotonic() + seconds
    return lambda: time.monotonic() > end


def ask(board, question):
    """Run one of the controller's procedures, with nothing else sent meanwhile."""
    if isinstance(steps := question(), bool):
        return steps
    while True:
        try:
            time.sleep(next(steps))
        except StopIteration as end:
            return end.value
        board.controller.listen(time.monotonic())


def test_it_times_out_only_in_silence_and_confirms_a_stop(board):
    run(board, after(0.6))
    assert ask(board, board.controller.has_timed_out) is False
    board.lock(time.monotonic())
    board.confirm()
    run(board, lambda: board.is_confirmed)


def test_it_moves_and_is_then_safe_in_silence(board):
    if not board.may_move:
        pytest.skip("This moves the motor by a tenth, and so needs --attended.")
    board.engage()
    run(board, lambda: board.is_engaged)
    run(board, after(0.3), 0.1)
    if board.readings and board.readings[0].position is not None:
        run(board, lambda: abs(board.readings[0].position - 0.1) < 0.03 and board.values[0] < 0.11, 0.1)
    assert board.values[0] == pytest.approx(0.1, abs=0.01)
    time.sleep(0.5)
    assert ask(board, board.controller.has_timed_out) is True
    assert ask(board, board.controller.is_safe) is True
