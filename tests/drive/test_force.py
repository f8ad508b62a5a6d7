"""A joint stops closing at a set current or touch."""

import pytest

from emgrt.errors import ConfigError
from firmware_bridge.motors.emulators.dynamixel import DynamixelBus
from firmware_bridge.motors.emulators.dynamixel_servo import XServo
from tests.drive.bench_top import BenchTop
from tests.drive.motors import MOTORS


@pytest.fixture
def bench(monkeypatch):
    def make(kind, **values):
        return BenchTop(monkeypatch, {f"{kind}:a": (board := MOTORS[kind]().board)}, max_output=1, **values), board

    return make


@pytest.mark.parametrize("limit", [{"stop_force": 2}, {"stop_current": 0.15}, {}])
def test_a_finger_that_meets_something_stops_and_the_others_close_on(bench, limit):
    top, hand = bench("ability", joints={"index": limit, "middle": {}}, slew=2)
    hand.motors[0].obstacle = 40
    top.rest().play(1, 0.5)
    assert [motor.goal for motor in hand.motors[:2]] == pytest.approx([43 if limit else 100, 100], abs=0.1)
    hand.motors[0].obstacle = 999  # It slips out.
    top.play(0.3, 0.5)
    assert hand.motors[0].angle == pytest.approx(43 if limit else 100, abs=0.1)
    top.play(0.6)
    top.play(0.6, 0.5)
    assert hand.motors[0].angle == pytest.approx(100, abs=0.1)


def test_pressing_again_does_not_tighten_a_grip_and_it_opens_at_once(bench):
    top, bus = bench("dynamixel", scheme="two_site", stop_current=0.1)
    (shaft := bus.servos[0].shaft).obstacle = 216
    top.rest()
    for _ in range(4):
        top.play(0.8, 1)
        top.play(0.3)
        assert shaft.strain == pytest.approx(2.7, abs=0.15)
    top.play(0.2, 0, 1)
    assert shaft.angle < 210


def test_a_dc_motor_stops_at_a_stall_but_not_for_its_inrush_and_still_opens(bench):
    top, board = bench("smc", scheme="two_site", stop_current=1)
    top.rest().play(0.3, 1)
    for seconds, speed in ((0.04, 3200), (0.12, 0)):
        board.full_milliamperes = 3000
        top.play(seconds, 1)
        board.full_milliamperes = 500
        top.play(0.3, 1)
        assert board.outputs == (speed,)
    top.play(0.3)
    board.full_milliamperes = 3000
    top.play(0.5, 0, 1)
    assert (board.outputs, top.driver.readings[0].current) == ((-3200,), 3)


def test_a_limit_that_nothing_measures_never_lets_the_motor_run(bench, monkeypatch):
    with pytest.raises(ConfigError, match="maestro measures nothing"):
        bench("maestro", stop_current=1)
    with pytest.raises(ConfigError, match="would never be reached"):
        bench("dynamixel", stop_current=0.3)
    BenchTop(monkeypatch, {}, stop_current=2, reverse=True).rest()  # A dry run takes any motor's file.
    top = BenchTop(monkeypatch, {"dynamixel:a": (bus := DynamixelBus(servos=[XServo(1, 1060)]))}, stop_current=0.1)
    top.rest().play(0.3, 0.5)
    assert ("no sensor for it" in top.driver.latch, bus.servos[0].shaft.angle) == (True, 180)
