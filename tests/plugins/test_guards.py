"""A plug-in's scheme or controller in the driver, on the bench's clock."""

import importlib

import msgspec
import pytest

from emgrt.drive.kinds import make_supervisors, with_motor
from emgrt.errors import ConfigError
from firmware_bridge.device import DeviceError
from firmware_bridge.motors.controller import Reading, UnsafeBoard
from tests.drive.bench_top import BenchTop, settings

FAULTS = {"raises": "on purpose", "exits": "SystemExit", "hangs": "did not return", "nan": "is nan"}
FAULTS["hides a hang"] = FAULTS["hangs"]


@pytest.fixture
def bench(monkeypatch):
    return lambda **values: BenchTop(monkeypatch, {}, **values).rest()


@pytest.mark.parametrize(("fault", "cause"), [*FAULTS.items(), ("too far", "must be 0 to 1")])
def test_a_scheme_that_fails_latches_and_is_named(bench, fault, cause):
    top = bench(scheme="faulty", fault=fault)
    top.play(0.15, 0.5)
    assert top.driver.outputs[0] > 0
    top.play(0.05, 0.5)
    assert (top.driver.state, top.driver.outputs) == ("latched", [0])
    assert "scheme plug-in faulty" in top.driver.cause
    assert cause in top.driver.cause


@pytest.mark.parametrize(("fault", "cause"), FAULTS.items())
def test_a_controller_that_fails_latches_is_named_and_can_be_armed_again(bench, fault, cause):
    top = bench(motor="faulty", fault=fault)
    top.play(0.05, 0.5)
    assert (top.driver.state, importlib.import_module("tests.plugins.faulty").told[-1]) == ("latched", 0)
    assert "controller plug-in faulty" in top.driver.cause
    assert cause in top.driver.cause
    assert top.driver.is_confirmed is ("hang" not in fault)
    assert top.arm() is None


def test_a_controller_that_cannot_lock_is_still_made_safe(bench, caplog):
    top = bench(motor="faulty", fault="cannot lock")
    top.play(0.1, 0.5)
    top.driver.stop("stop", top.now)
    assert importlib.import_module("tests.plugins.faulty").told[-1] == 0
    assert "controller plug-in faulty failed" in caplog.text


def test_a_position_in_another_unit_moves_nothing(bench):
    with pytest.raises(DeviceError, match="position is 750"):
        bench(motor="faulty", fault="reads ticks", safe_state="hold")


def test_a_controller_must_prove_its_time_out(bench):
    with pytest.raises(UnsafeBoard, match="time-out of the controller faulty"):
        bench(motor="faulty", fault="has no time-out")


def test_a_scheme_moves_nothing_before_a_contraction_and_then_within_cap_and_slew(bench):
    top = bench(motor="faulty", scheme="faulty")
    top.play(1)
    assert (top.driver.state, top.driver.outputs) == ("armed", [0])
    top.play(0.1, 0.5)
    assert top.driver.outputs == pytest.approx([0.3 * 5 * 0.1])
    top.play(1, 0.5)
    assert (top.driver.outputs, top.driver.readings[0][:2]) == ([0.3], (0.25, 1))
    top.wait(0.11)
    assert (top.driver.state, top.driver.outputs) == ("waiting", [0])


def test_a_controller_follows_no_replay_unasked(bench):
    top = bench(motor="faulty")
    top.play(0.5, 0.5, live=False)
    assert ("--allow-replay" in top.driver.cause, top.driver.outputs) == (True, [0])


def test_a_scheme_reads_gestures_and_has_a_wish_for_each_joint(monkeypatch):
    top = BenchTop(monkeypatch, {}, scheme="signer", joints={"thumb": {}, "index": {}}).rest(gesture="unknown")
    top.play(0.5, 0.5, gesture="index")
    assert top.driver.outputs == [0, 0.3]
    top.play(0.2, 0.5)
    assert ("emgrt classify" in top.driver.cause, top.driver.outputs) == (True, [0, 0])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"scheme": "broken"}, "scheme plug-in broken failed.*no_such_module"),
        ({"motor": "broken"}, "subclass of emgrt.plugins.Controller"),
        ({"scheme": "example", "closed": 2}, "drive.closed cannot be '2'"),
        ({"scheme": "example", "clsed": 1}, "Did you mean drive.closed"),
        ({"limits": [2000, 1000]}, "must rise"),
        ({"closed": 1}, "There is no setting drive.closed"),
    ],
)
def test_what_could_never_run_is_refused(values, message):
    with pytest.raises(ConfigError, match=message):
        make_supervisors(settings(**{"motor": "print"} | values))


def test_a_dry_run_takes_the_file_of_a_plug_ins_motor():
    assert not make_supervisors(with_motor(settings(motor="faulty", fault="raises"), "print"))[0].is_real


@pytest.mark.parametrize("position", [0, 0.2])
def test_after_a_hold_it_goes_on_from_where_the_board_is(bench, monkeypatch, position):
    top = bench(motor="faulty", safe_state="hold", scheme="two_site")
    top.play(1, 0.5)
    top.stop()
    faulty = importlib.import_module("tests.plugins.faulty")
    monkeypatch.setattr(faulty.Servos, "readings", lambda _: [Reading(position)])
    top.driver._boards[0].distrust()
    assert top.arm() is None
    top.rest()
    assert (top.driver.state, faulty.told[-1]) == ("armed", position)


def test_a_hold_needs_positions_and_the_kind_of_motor_cannot_change(bench, monkeypatch):
    servos = importlib.import_module("tests.plugins.faulty").Servos
    monkeypatch.setattr(servos, "readings", lambda _: ())
    with pytest.raises(UnsafeBoard, match="would jump"):
        bench(motor="faulty", safe_state="hold")
    monkeypatch.setattr(servos, "open", lambda board: setattr(board, "is_servo", False))
    with pytest.raises(DeviceError, match="is_servo has changed"):
        bench(motor="faulty")
    monkeypatch.delattr(servos.__base__, "is_servo")
    with pytest.raises(ConfigError, match="is_servo"):
        bench(motor="faulty")


def test_a_usual_key_is_the_joints_own_and_keeps_its_default(monkeypatch):
    servos = importlib.import_module("tests.plugins.faulty").Servos
    monkeypatch.setattr(servos, "JointSettings", msgspec.defstruct("Own", [("speed", float)]))
    (board,) = make_supervisors(settings(motor="faulty", joints={"a": {"speed": 0.05}, "b": {}}))
    assert [output.settings.speed for output in board.controller.wiring.outputs] == [0.05, 1]
    monkeypatch.setattr(servos, "JointSettings", msgspec.defstruct("Own", [("speed", float, 0.1)]))
    with pytest.raises(ConfigError, match="Rename it"):
        make_supervisors(settings(motor="faulty"))


def test_a_source_that_outruns_its_rate_stops_the_motor(bench):
    top = bench()
    top.deliver(top.status(measured_rate=1030))
    top.play(0.1, 0.5)
    assert top.driver.outputs[0] > 0
    top.deliver(top.status(measured_rate=4000))
    top.play(0.01, 0.5)
    assert (top.driver.outputs, "Correct its rate" in top.driver.cause) == ([0], True)
