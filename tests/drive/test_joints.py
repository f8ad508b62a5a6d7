"""How muscles move each motor, within its cap, slew rate and time limit."""

import re

import pytest

from firmware_bridge.motors.emulators.maestro import MaestroBoard
from firmware_bridge.motors.emulators.smc import SmcBoard
from tests.drive.bench_top import CAPPED, OPEN, BenchTop


@pytest.mark.parametrize("crc", [False, True])
def test_a_servo_closes_to_the_cap_while_the_muscle_is_active(servos, crc):
    top, board = servos(crc=crc)
    top.rest()
    assert board.outputs[0] == OPEN
    top.play(0.1, 0.5, effort=[None, None])
    assert board.outputs[0] == (OPEN + CAPPED) / 2
    top.play(5, 0.5, effort=[None, None])
    assert board.outputs[0] == CAPPED
    top.play(0.2)
    assert board.outputs[0] == OPEN


@pytest.mark.parametrize("crc", [False, True])
def test_a_dc_motor_turns_the_other_way_at_each_activation(dc, crc):
    top, board = dc(crc=crc)
    top.rest()
    for speed in (960, -960, 960):
        top.play(0.3, 0.5)
        assert board.outputs == (speed,)
        top.play(0.01)
        assert board.outputs == (0,)


@pytest.mark.parametrize("scheme", ["threshold", "two_site"])
def test_an_activation_acts_before_the_next_tick(dc, scheme):
    top, board = dc(scheme=scheme)
    assert top.rest().react(
        top.activation("onset", sample=top.sample - 200, mono=top.now - 0.2, decided=top.sample + 1)
    )
    assert board.outputs == (48,)
    assert top.react(top.activation("offset", decided=top.sample + 2))
    assert (board.outputs, top.driver.state) == ((0,), "armed")


def test_max_on_stops_a_dc_motor_until_the_next_rest(dc):
    top, board = dc(scheme="two_site")
    top.rest().play(2.99, 0.5)
    assert board.outputs == (960,)
    top.play(0.03, 0.5)
    assert board.outputs == (0,)
    top.play(0.1, 0.5, 0.5)
    top.play(0.3, 0, 0.5)
    assert board.outputs == (0,)
    top.play(0.01)
    top.play(0.3, 0, 0.5)
    assert board.outputs == (-960,)


def test_an_effort_that_only_dips_does_not_turn_a_dc_motor_round(dc):
    top, board = dc(scheme="proportional", max_output=1)
    top.rest()
    for effort in (0.45, 0.05, 0.45):
        top.play(0.2, effort)
    assert board.outputs == (1600,)


def test_effort_without_a_detected_contraction_moves_nothing(dc):
    top, board = dc(scheme="proportional")
    top.rest().play(0.3, 0.9, active=[False, False])
    assert (board.outputs, top.driver.state) == ((0,), "armed")


def test_each_joint_has_its_own_channels_limits_direction_and_slew(monkeypatch):
    maestro, smc = MaestroBoard(channels=6), SmcBoard()
    joints = {
        "hand": {"output": 4, "limits": [1200, 1800], "reverse": True, "max_output": 1, "slew": 1},
        "wrist": {"motor": "smc:b", "channels": ["extensor"], "reverse": True, "max_output": 0.5},
        "thumb": {"output": 2},
    }
    top = BenchTop(monkeypatch, {"maestro:a": maestro, "smc:b": smc}, joints=joints)
    top.rest().play(0.5, 0.5)
    assert (maestro.outputs, smc.outputs) == ((0, 0, CAPPED, 0, 6000, 0), (0,))
    top.play(0.5, 0.5, 0.5)
    assert (maestro.outputs[4], smc.outputs) == (4800, (-1600,))
    assert top.driver.outputs == pytest.approx([1, 0.5, 0.3])
    smc.fail(1 << 5)
    top.play(0.05, 0.5, 0.5)
    assert not any(maestro.outputs)


def seconds_run(top, board, plan):
    """Play (seconds, efforts) in turn, and return how long the motor closed and opened."""
    speeds = []
    for seconds, *efforts in plan:
        for _ in range(round(100 * seconds)):
            top.play(0.01, *efforts)
            speeds.append(board.outputs[0])
    return sum(speed > 0 for speed in speeds) / 100, sum(speed < 0 for speed in speeds) / 100


@pytest.mark.parametrize("pause", [[(0.15,)], [(0.15,), (0.02, 0, 0.5), (0.15,)], [(4.9,)]])
def test_short_pauses_do_not_let_a_dc_motor_push_against_its_stop(dc, pause):
    top, board = dc(scheme="two_site")
    closing, _ = seconds_run(top.rest(), board, [(2.05, 0.5), *pause] * 14)
    assert closing == pytest.approx(3, abs=0.02 if len(pause) == 1 else 13 * 0.02)


def test_a_twitch_of_the_opener_restores_only_enough_to_undo_it(dc):
    top, board = dc(scheme="two_site")
    closing, opening = seconds_run(top.rest(), board, [(1.7, 0.5), (0.1,), (0.3, 0, 0.5), (0.1,)] * 14)
    assert opening == pytest.approx(14 * 0.3)
    assert 3 + 13 * 0.3 < closing < 8


def test_a_fault_does_not_restore_the_budget_but_a_long_rest_does(dc):
    top, board = dc(scheme="two_site")
    seconds_run(top.rest(), board, [(3.1, 0.5)])
    top.play(0.01, valid=[False, False])
    assert seconds_run(top.rest(), board, [(1, 0.5)]) == (0, 0)
    assert seconds_run(top, board, [(5.01,), (1, 0.5)]) == (1, 0)


def test_ordinary_opening_and_closing_is_never_cut_short(dc):
    top, board = dc(scheme="two_site")
    plan = [(1.5, 0.5), (0.2,), (1.2, 0.5), (0.2,), (0.6, 0, 0.5), (0.2,)] * 10
    assert seconds_run(top.rest(), board, plan) == (27, 6)


def test_a_servo_that_went_limp_while_closed_opens_by_single_pulses_and_never_closes(servos):
    top, board = servos(max_output=1)
    top.rest().play(0.3, 0.5)
    top.play(0.01, valid=[False, False])
    pulses = []
    for _ in range(55):
        top.play(0.02)
        pulses.append(board.outputs[0])
    assert set(pulses) == {0, OPEN}
    assert re.fullmatch(r"\.+(x\.\.){9}x+", "".join(".x"[bool(pulse)] for pulse in pulses))


def test_a_provisional_onset_moves_nothing_until_it_is_confirmed(dc):
    top, board = dc()
    top.rest().react(top.activation("onset", provisional=True))
    top.play(0.05, 0.5, provisional=[True, False])
    assert (board.outputs, top.driver.state) == ((0,), "armed")
    top.play(0.01, 0.5, provisional=[False, False])
    assert board.outputs == (48,)


def test_a_patterns_action_ends_with_its_own_muscles_though_another_has_joined_in(dc):
    top, board = dc(scheme="pattern")
    top.rest().play(0.5, 0, 0.5)
    top.play(0.1, 0.5, 0.5)
    assert board.outputs == (-960,)
    top.play(0.01, 0.5)
    assert board.outputs == (0,)
