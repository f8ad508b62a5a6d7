"""The consent to an Ability Hand's time-out, and what the console chooses and saves."""

import json
import subprocess

import pytest

from emgrt.config.state import StateFolder
from emgrt.drive.client import arm_driver, change_driver, driver_status
from emgrt.drive.setup import Setup
from emgrt.errors import ConfigError
from emgrt.wire.endpoints import Endpoint, Role
from emgrt.wire.requests import RequestError, request
from firmware_bridge.motors.emulators.ability import AbilityEmulator
from firmware_bridge.motors.emulators.dynamixel import DynamixelEmulator
from tests.drive.bench_top import settings
from tests.firmware_bridge.rig import serving
from tests.lab import until

VERSION_1 = {
    "version": 1,
    "motor": {"value": "maestro:/dev/b", "replaces": "none"},
    "joints": {"maestro": {"hand": {"limits": {"value": [1200, 1800], "replaces": None}}}},
}


def start(folder, is_motor_given=False, accepts=False, **values):
    return Setup(settings(**values), StateFolder(folder), is_motor_given, accepts).describe()


def test_the_consent_is_needed_once(tmp_path):
    with pytest.raises(ConfigError, match=r"fingers may then move.*--accept-timeout"):
        start(tmp_path, motor="ability:a")
    start(tmp_path, accepts=True, motor="maestro:a")  # That is no consent to another controller.
    start(tmp_path, motor="print", joints={"a": {"motor": "ability:a"}})
    assert not list(tmp_path.iterdir())
    start(tmp_path, accepts=True, motor="ability:a")
    assert json.loads((tmp_path / "accepted.json").read_text()) == {"version": 1, "timeouts": ["ability"]}
    start(tmp_path, motor="ability:b")
    (tmp_path / "accepted.json").write_text('{"version":1,"timeouts":["abi')
    with pytest.raises(ConfigError, match="--accept-timeout"):
        start(tmp_path, motor="ability:a")


@pytest.mark.parametrize(
    ("values", "motor", "limits"),
    [
        ({"motor": "none"}, "maestro:/dev/b", (1200, 1800)),
        ({"motor": "maestro:/dev/c"}, "maestro:/dev/c", (1200, 1800)),
        ({"motor": "none", "limits": [1000, 1500]}, "maestro:/dev/b", (1000, 1500)),
        ({"motor": "arduino:/dev/c"}, "arduino:/dev/c", (1000, 2000)),
        ({"motor": "print"}, "print", None),
    ],
)
def test_a_choice_holds_until_the_configuration_says_something_else(tmp_path, values, motor, limits):
    (tmp_path / "motors.json").write_text(json.dumps(VERSION_1))
    described = start(tmp_path, **values)
    assert (described["motor"], described["settings"]["hand"].get("limits")) == (motor, limits)


@pytest.mark.parametrize(("motor", "is_given"), [("print", False), ("smc:/dev/a", True)])
def test_nothing_saved_overrides_the_flag_or_makes_a_dry_run_real(tmp_path, motor, is_given):
    (tmp_path / "motors.json").write_text(json.dumps(VERSION_1).replace('"none"', f'"{motor}"'))
    described = start(tmp_path, is_given, motor=motor)
    assert (described["motor"], described["may_choose"]) == (motor, False)


@pytest.mark.parametrize("content", ['{"version":1,"joints":', '{"version":2}'])
def test_choices_that_cannot_be_read_are_not_passed_over(tmp_path, content):
    (tmp_path / "motors.json").write_text(content)
    with pytest.raises(ConfigError, match=r"motors\.json"):
        start(tmp_path, motor="maestro:a")


def test_a_running_driver_takes_a_controller_and_keeps_it_for_its_next_start(lab):
    endpoint, messages = Endpoint.parse(lab.endpoint), lab.subscribe("drive")

    def run():
        options = ("--motor=none", f"--endpoint={lab.endpoint}", "--set=drive.stale=2")
        driver = lab.start("drive", *options, stdin=subprocess.DEVNULL)
        until(messages, "drive", restarted=lambda is_new: is_new or not (lab.folder / "state/motors.json").exists())
        return driver

    def refusal(op="set", **arguments):
        with pytest.raises(RequestError) as error:
            change_driver(endpoint, op, arguments)
        return f"{error.value.code}: {error.value}"

    driver = run()
    with serving(DynamixelEmulator(0.35)) as servos, serving(AbilityEmulator()) as hand:
        with pytest.raises(RequestError, match="control"):
            request(endpoint.address(Role.DRIVE_REQUESTS), "jog")
        assert "needs_consent" in refusal(motor=f"ability:{hand.where}")
        assert "no joint 'thumb'" in refusal(joints={"thumb": {"reverse": True}})
        assert (driver_status(endpoint)["state"], hand.board.is_in_api_mode) == ("waiting", False)
        change_driver(endpoint, "set", {"motor": f"ability:{hand.where}", "accept_timeout": True})
        until(messages, "drive", touches=[0], servos=[True], state="latched")
        assert "ability" in (lab.folder / "state/accepted.json").read_text()

        servos.board.servos[0].shaft.angle = 30
        assert "is at 30 degrees" in refusal(motor=f"dynamixel:{servos.where}")
        assert "dynamixel" not in (lab.folder / "state/motors.json").read_text()
        assert "must rise" in refusal(joints={"hand": {"angles": [60, 20]}})
        assert "has no limits" in refusal(joints={"hand": {"limits": [1000, 1500]}})
        change_driver(endpoint, "set", {"joints": {"hand": {"angles": [20, 60], "reverse": True}}})
        assert "latched" in refusal("jog")
        servos.board.timeout = 0  # A busy test machine must not trip it.
        until(messages, "drive", positions=lambda positions: positions == [pytest.approx(0.75, abs=0.01)])
        driver.terminate()
        assert driver.wait() == 0

    run()
    status = driver_status(endpoint)
    assert (status["motor"], status["state"]) == (f"dynamixel:{servos.where}", "latched")
    assert status["settings"] == {"hand": {"angles": [20, 60], "reverse": True}}
    with pytest.raises(RequestError, match="stays latched"):
        arm_driver(endpoint)
