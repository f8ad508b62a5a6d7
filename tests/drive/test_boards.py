"""The latch, the controllers' troubles, their proofs and the safe state."""

from itertools import pairwise

import pytest

from firmware_bridge.motors.controller import UnsafeBoard
from firmware_bridge.motors.emulators.maestro import MaestroBoard
from firmware_bridge.motors.emulators.smc import SmcBoard
from tests.drive.bench_top import CAPPED, OPEN, BenchTop


def test_a_latch_keeps_its_first_cause_and_logs_the_last_second(dc, caplog):
    top, board = dc()
    top.rest().play(2, 0.5)
    top.driver.stop("first", top.now)
    assert (board.outputs, board.errors) == ((0,), 1)
    board.fail(1 << 7)
    top.rest().play(0.3, 0.5)
    top.driver.stop("second", top.now)
    assert (top.driver.state, top.driver.cause, board.outputs) == ("latched", "first", (0,))
    assert "overheating" in top.arm()
    assert top.driver.cause == "first"
    board.errors = 1
    assert top.arm() is None
    top.deliver(top.status())
    top.play(0.5, 0.5)
    assert (board.outputs, board.safe_start_exits) == ((0,), 1)
    top.rest().play(0.3, 0.5)
    assert (board.outputs, board.safe_start_exits) == ((-960,), 2)
    first, commands = caplog.messages
    assert "first" in first
    assert commands.count(";") == 1
    assert "ms 0.300 [85 00 1e] x" in commands
    assert commands.endswith("ms safe [92 00 e0] x1")


TROUBLES = {
    "reports": lambda top, cable: cable.board.fail(cable.board.CRC_ERROR),
    "time-out": lambda top, cable: top.wait(0.15, is_frozen=True),
    "unplugged": lambda top, cable: setattr(cable, "is_plugged", False),
    "does not answer": lambda top, cable: setattr(cable, "is_mute", True),
    "nobody asked for": lambda top, cable: setattr(cable, "replies", cable.replies + bytes(5)),
}


@pytest.mark.parametrize("kind", ["dc", "servos"])
@pytest.mark.parametrize("cause", TROUBLES)
def test_trouble_with_the_controller_latches_until_it_is_mended_and_armed(request, kind, cause):
    top, board = request.getfixturevalue(kind)()
    cable = top.cables["a"]
    top.rest().play(0.3, 0.5)
    TROUBLES[cause](top, cable)
    top.play(0.25, 0.5)
    assert (top.driver.state, board.outputs[0]) == ("latched", 0)
    assert cause in top.driver.cause
    cable.is_plugged, cable.is_mute = True, False
    top.rest().play(0.3, 0.5)
    assert board.outputs[0] == 0
    assert top.arm() is None
    top.rest().play(0.3, 0.5)
    assert board.outputs[0] in (CAPPED, -960)


def test_an_onset_that_meets_an_unplugged_board_latches_and_moves_no_other(monkeypatch):
    maestro = MaestroBoard()
    top = BenchTop(
        monkeypatch, {"smc:a": SmcBoard(), "maestro:b": maestro}, joints={"x": {}, "y": {"motor": "maestro:b"}}
    )
    top.rest().cables["a"].is_plugged = False
    assert not top.react(top.activation("onset"))
    assert (top.driver.cause, maestro.outputs[0]) == ("unplugged", 0)


def test_a_stop_wins_over_an_arm_that_is_under_way(dc):
    top, board = dc()
    board.fail(board.CRC_ERROR)
    top.rest().driver.stop("first", top.now)
    top.driver.arm((outcome := []).append)
    top.driver.stop("second", top.now)
    top.wait(1)
    assert (outcome, top.driver.state) == (["second"], "latched")


@pytest.mark.parametrize("board", [MaestroBoard, SmcBoard])
@pytest.mark.parametrize("timeout", [0, 0.5])
def test_a_board_that_does_not_time_out_is_refused(monkeypatch, board, timeout):
    kind = "smc" if board is SmcBoard else "maestro"
    with pytest.raises(UnsafeBoard, match=r"off or too long.* to 0\.1 s"):
        BenchTop(monkeypatch, {f"{kind}:a": board(timeout)})


def test_a_slow_time_out_passes_with_a_warning(monkeypatch, caplog):
    top = BenchTop(monkeypatch, {"smc:a": SmcBoard(0.3)})
    times = [time for time, _ in top.cables["a"].written]
    assert 0.3 < max(after - before for before, after in pairwise(times)) < 0.5
    assert "is over 0.1 s" in caplog.text


@pytest.mark.parametrize("kind", ["dc", "servos"])
@pytest.mark.parametrize("turns", range(1, 9))
def test_a_host_that_freezes_during_the_proof_does_not_pass_a_slow_board(request, kind, turns):
    top, board = request.getfixturevalue(kind)()
    top.cables["a"].is_plugged = False
    top.rest()
    top.cables["a"].is_plugged, board.timeout = True, 1
    top.driver.arm((outcome := []).append)
    for _ in range(turns):
        top.wait(max(0, top.driver.due - top.now) + 1e-6)
    top.wait(1.1, is_frozen=True)
    top.wait(2)
    assert "off or too long" in outcome[0]


def test_a_board_that_was_swapped_is_proven_again(servos):
    top, board = servos()
    top.cables["a"].is_plugged = False
    top.rest()
    top.cables["a"].is_plugged, board.timeout = True, 0
    assert "off or too long" in top.arm()


HOMES = {"limp": "off", "hold": "ignore", "open": OPEN}


@pytest.mark.parametrize("home", HOMES)
@pytest.mark.parametrize("safe_state", HOMES)
def test_the_safe_state_is_the_same_whether_the_data_or_the_driver_fails(servos, safe_state, home):
    top, board = servos(HOMES[home], safe_state=safe_state)
    top.rest()
    if home != safe_state:
        assert top.driver.state == "latched"
        assert "On startup or error" in top.driver.cause
        return
    for is_frozen in (False, True):
        top.rest().play(0.3, 0.5)
        top.wait(0.11, is_frozen)
        assert board.outputs[0] == {"limp": 0, "hold": CAPPED, "open": OPEN}[safe_state]


def test_a_hand_that_holds_keeps_its_grip_through_a_restart(servos):
    top, board = servos("ignore", safe_state="hold", scheme="two_site")
    top.rest().play(0.5, 0.5)
    held = board.outputs[0]
    top.start()
    assert (top.rest().driver.state, board.outputs[0]) == ("armed", held)
    assert held == pytest.approx(OPEN + 600, abs=8)


@pytest.mark.parametrize("trouble", ["unplugged", "does not answer"])
def test_a_board_that_lost_its_power_is_not_sent_the_grip_that_it_held(servos, trouble):
    top, _ = servos("ignore", safe_state="hold")
    cable = top.cables["a"]
    top.rest().play(0.3, 0.5)
    TROUBLES[trouble](top, cable)
    top.play(0.25, 0.5)
    cable.board, cable.is_plugged, cable.is_mute = MaestroBoard(timeout=0, home="ignore"), True, False
    top.wait(0.1)
    assert "off or too long" in top.arm()
    top.wait(0.1)
    assert cable.board.outputs[0] == 0


@pytest.mark.parametrize(("safe_state", "brake"), [("limp", 0), ("hold", 32)])
def test_a_dc_motor_coasts_or_brakes(dc, safe_state, brake):
    top, board = dc(safe_state=safe_state)
    top.rest().play(0.3, 0.5)
    top.wait(0.11)
    assert (board.outputs, board.brake) == ((0,), brake)
