"""Jogging, on a simulated clock."""

import pytest

from tests.drive.bench_top import OPEN, BenchTop
from tests.drive.motors import MOTORS, SERVOS


@pytest.fixture
def bench(monkeypatch):
    def make(kind, **values):
        motor = MOTORS[kind]()
        return BenchTop(monkeypatch, {f"{motor.kind}:a": motor.board}, **motor.settings | values), motor

    return make


def jog(top, seconds, speed, age=0.05, efforts=()):
    for _ in range(round(seconds / 0.05)):
        top.driver.jog(top.now, "hand", speed, top.now - age)
        top.play(0.05, *efforts) if efforts else top.wait(0.05)


@pytest.mark.parametrize("kind", SERVOS)
def test_a_servo_needs_no_daemon_moves_only_on_request_and_goes_safe_without_any(bench, kind):
    top, motor = bench(kind)
    jog(top, 0.2, 0)
    assert (top.driver.state, motor.output()) == ("waiting", OPEN)
    jog(top, 2, 1)
    jog(top, 0.5, 0)
    assert motor.output() == pytest.approx(6000, abs=40)  # Half its travel, which is past max_output.
    jog(top, 0.4, -1)
    top.wait(0.9)
    assert motor.output() == pytest.approx(5600 - 150, abs=40)  # The last request lasts 0.2 s, and not 0.05.
    top.wait(0.1)
    assert (top.driver.state, motor.output()) == ("waiting", 0)


@pytest.mark.parametrize(("kind", "angle"), [("dynamixel", 240), ("ability", 60)])
def test_a_limp_servo_that_tells_its_position_stays_there_until_a_button_is_held(bench, kind, angle):
    top, motor = bench(kind)
    shafts = [motor.board.servos[0].shaft] if kind == "dynamixel" else motor.board.motors
    top.wait(0.1)
    for shaft in reversed(shafts):
        shaft.angle = angle
    top.wait(0.1)
    jog(top, 1, 0)
    assert shaft.angle == pytest.approx(angle, abs=0.1)
    jog(top, 0.4, -1)
    assert angle - 11 < shaft.angle < angle - 7


@pytest.mark.parametrize("safe_state", ["limp", "hold"])
@pytest.mark.parametrize("is_jogged", [False, True])
def test_digits_that_stand_apart_close_only_when_their_joint_is_closed(bench, safe_state, is_jogged):
    top, motor = bench("ability", safe_state=safe_state)
    index, middle = motor.board.motors[:2]
    top.wait(0.1)
    index.angle = 20
    top.wait(0.1)
    top.deliver(top.status())
    for _ in range(20):
        jog(top, 0.05, 0) if is_jogged else top.play(0.05, 0)
        assert middle.angle == 0
    assert middle.goal == 0
    jog(top, 1, 1) if is_jogged else top.play(0.5, 0.5)
    assert middle.goal == index.goal > 20


def test_a_slow_joint_is_jogged_no_faster(bench):
    top, motor = bench("maestro", speed=0.1)
    jog(top, 0.2, 0)
    jog(top, 1, 1)
    assert motor.output() == pytest.approx(OPEN + 400, abs=20)


def test_a_dc_motor_that_the_muscles_drive_stops_with_the_first_request(bench):
    top, motor = bench("smc")
    top.rest().play(0.3, 0.5)
    assert motor.output() > 0
    top.driver.jog(top.now, None, 0, 0)
    top.driver.step(top.now)
    assert motor.output() == 0


def test_a_command_that_a_freeze_let_out_late_is_taken_back_at_once(bench):
    top, motor = bench("smc")
    jog(top, 0.3, 1, age=0.15)
    before = top.now
    top.wait(0.06, is_frozen=True)
    top.driver.step(before)
    assert motor.output() == 0


def test_a_request_that_was_held_up_moves_nothing(bench):
    top, motor = bench("smc")
    jog(top, 0.5, 1, age=0.25)
    assert motor.output() == 0
    jog(top, 0.3, 1, age=-1e9)
    assert motor.output() == 960
    top.wait(0.22)
    assert motor.output() == 0


def test_a_dc_motor_keeps_to_max_on(bench):
    top, motor = bench("bridge", max_on=0.5)
    jog(top, 0.4, -1)
    assert motor.output() == pytest.approx(-960, abs=8)
    jog(top, 0.3, -1)
    assert motor.output() == 0


def test_the_muscles_are_shut_out_and_must_rest_afterwards(bench):
    top, motor = bench("maestro")
    top.rest().play(0.3, 0.5)
    jog(top, 0.4, -1, efforts=[0.5])
    jog(top, 0.5, 0, efforts=[0])
    jog(top, 0.3, 0, efforts=[0.5])
    assert motor.output() == pytest.approx(4800, abs=30)
    top.play(1.5, 0.5)
    assert (top.driver.state, motor.output()) == ("waiting", 0)
    assert top.rest().driver.state == "armed"


def test_a_stop_ends_it_and_arming_does_not_resume_it(bench):
    top, motor = bench("arduino")
    jog(top, 0.4, 1)
    top.stop()
    jog(top, 0.2, 1)
    assert (top.driver.state, motor.output(), top.arm()) == ("latched", 0, None)
    top.wait(0.1)
    assert (top.driver.state, motor.output()) == ("waiting", 0)


def test_the_force_limit_holds_too(bench):
    top, motor = bench("ability", stop_force=2)
    motor.board.motors[0].obstacle = 10
    jog(top, 2, 1)
    assert motor.board.motors[0].strain < 4
