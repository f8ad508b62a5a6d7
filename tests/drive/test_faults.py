"""Each fault in the middle of a contraction, with real processes. benchmarks/drive.py times the same ones."""

import contextlib
import time

import pytest

from firmware_bridge.identity import identify
from tests.drive.rig import FAULTS, LATCHING, Rig
from tests.lab import eventually, open_lab


@pytest.fixture(scope="module", params=["maestro", "smc"])
def rig(request):
    with open_lab() as lab, contextlib.ExitStack() as stack:
        yield Rig(lab, request.param, stack, has_tap=True)
        assert "Traceback" not in (lab.folder / "log").read_text()


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_stops_the_motor(rig, fault):
    rig.grip()
    with rig.fault(fault) as began:
        rig.safe_at(began)
        if not fault.startswith("driver"):
            eventually(lambda: rig.newest().state != "armed")
        assert rig.output == 0
    if fault in LATCHING:
        drive = eventually(lambda: (drive := rig.newest()).state == "latched" and drive)
        rig.sensor.is_contracting = False
        time.sleep(0.5)
        assert (rig.newest().cause, rig.output) == (drive.cause, 0)
        rig.arm()
    rig.grip()


def test_a_clock_step_alone_changes_nothing(rig):
    rig.grip()
    with rig.clock_set_back():
        for topic in ("drive", "level"):
            eventually(lambda topic=topic: rig.newest(topic).time < time.time() - 3000)
        rig.grip()
    rig.grip()


def test_a_recalibration_stops_the_motor(rig):
    rig.grip()
    began = time.monotonic()
    rig.lab.change("calibration", hold=30)
    rig.safe_at(began)
    eventually(lambda: rig.newest().state != "armed")
    rig.lab.change("calibration", hold=0)


def test_an_emergency_stop_outlasts_a_restart_until_arm(rig):
    endpoint = f"--endpoint={rig.lab.endpoint}"
    rig.grip()
    began = time.monotonic()
    assert "Stopped and latched" in rig.lab.run("stop", endpoint)[0]
    rig.safe_at(began)
    cause = rig.newest().cause
    rig.driver.terminate()
    assert rig.driver.wait() == 0
    assert "The last second of commands to" in (rig.lab.folder / "log").read_text()
    rig.sensor.is_contracting = False
    rig.start_driver()
    drive = rig.newest()
    assert (drive.state, drive.cause, drive.outputs) == ("latched", cause, [0])
    assert "The latch is off" in rig.lab.run("arm", endpoint)[0]
    rig.grip()


def test_the_latch_follows_the_controller_to_another_state_folder_and_path(rig):
    rig.lab.run("stop", f"--endpoint={rig.lab.endpoint}")
    rig.driver.terminate()
    assert rig.driver.wait() == 0
    rig.start_driver(f"--set=daemon.state_dir={rig.lab.folder}/other", f"--motor={rig.kind}:{rig.motor.port.path}")
    assert (rig.newest().state, rig.newest().cause) == ("latched", "Emergency stop: it was requested.")
    rig.driver.terminate()
    rig.driver.wait()
    rig.start_driver()
    rig.arm()


def test_a_stop_is_not_confirmed_while_the_controller_is_frozen(rig):
    endpoint = f"--endpoint={rig.lab.endpoint}"
    rig.grip()
    with rig.motor_plug.frozen():
        out, err = rig.lab.run("stop", endpoint, status=1)
        assert (out, rig.is_driven) == ("", True)
        assert "has not confirmed the stop" in err
        assert "cut its power" in err
        assert (rig.newest().state, rig.newest().confirmed) == ("latched", False)
    assert "Stopped and latched" in rig.lab.run("stop", endpoint)[0]
    assert rig.output == 0
    rig.arm()


def test_sigterm_stops_the_motor_and_leaves_no_latch(rig):
    rig.grip()
    assert not rig.motor.board.timeout  # So only the driver can stop it.
    began = time.monotonic()
    rig.driver.terminate()
    assert rig.driver.wait() == 0
    rig.safe_at(began)
    assert not (rig.lab.folder / f"home/emgrt/controllers/{identify(rig.motor.port.path)}.json").exists()
    assert '"running":false' in (rig.lab.folder / "state/drive.json").read_text()
