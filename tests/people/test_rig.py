"""Several wearers on one rig, in real processes."""

import json
import subprocess

import pytest

from emgrt.calibrate import calibrate
from emgrt.calibrate.check import check
from emgrt.people.client import People
from emgrt.recordings.reader import read
from emgrt.wire.requests import RequestError
from tests.lab import eventually, until

STRONG = {"muscles": {name: {"rest": 0.004, "mvc": 0.3} for name in ("flexor", "extensor")}}


def unseen(instruction, seconds):
    pass


def wearer(lab, *settings):
    messages = lab.subscribe("status")
    daemon = lab.daemon("wearer", *settings)
    until(messages, "status", state="running")
    return daemon


def test_choosing_a_person_applies_at_once_to_daemon_driver_and_take_and_outlasts_a_restart(lab):
    lab.run("person", "add", "P01", "--endpoint", lab.endpoint)  # With no daemon yet.
    options = ["--motor=print", "--set=drive.scheme=proportional", "--set=drive.stale=2", "--endpoint", lab.endpoint]
    lab.start("drive", *options, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
    recorder = lab.start("record", "take.mcap", "--endpoint", lab.endpoint, stdin=subprocess.DEVNULL)
    daemon, drive = wearer(lab, "detect.sensitivity=1.2"), lab.subscribe("drive")
    lab.change("calibration", values=STRONG)
    until(drive, "drive", state="armed")
    eventually((lab.folder / "take.mcap").exists)

    lab.change("person", name="P01")
    status = lab.ask("status")
    assert (status["person"], status["calibration"], status["state"]) == ("P01", None, "calibrating")
    until(drive, "drive", person="P01", state="waiting", cause=lambda cause: "emgrt calibrate" in cause)
    lab.change("calibration", values=STRONG)
    lab.change("set", settings={"detect.sensitivity": {"flexor": 2}}, save=True)
    until(drive, "drive", state="armed")
    shown = json.loads(lab.run("fit", "off.flexor=0.2", "--json", "--endpoint", lab.endpoint)[0])
    assert (shown["fitting"], shown["in_use"]["off"]) == ({"off": {"flexor": 0.2}}, {"flexor": 0.2})
    for settings, cause in [({"max_output": 1}, "rig"), ({"off": {"flexr": 0.2}}, "flexor"), ({"off": 0.9}, "below")]:
        with pytest.raises(RequestError, match=cause):
            lab.change("fit", settings={"scheme": "proportional"} | settings)
    for op, arguments in [
        ("fit", {"settings": {"off": 0.3}}),
        ("person", {"name": None}),
        ("_people", {"action": "list"}),
    ]:
        with pytest.raises(RequestError, match="control"):
            lab.ask(op, **arguments)
    recorder.terminate()
    recorder.wait()
    assert [read(lab.folder / name)._meta.get("person") for name in ("take.mcap", "take_0002.mcap")] == [None, "P01"]
    assert not (lab.folder / "state/settings.toml").exists()

    daemon.terminate()
    daemon.wait()
    wearer(lab, "detect.sensitivity=1.2")
    status = lab.ask("status")
    assert (status["person"], status["settings"]["detect"]["sensitivity"]) == ("P01", {"flexor": 2})
    lab.change("set", settings={"source.channels": [2, 1], "source.names": ["flexor", "extensor"]})
    status = lab.ask("status")
    assert status["calibration"] is None
    assert status["set_aside"] == "it was made with flexor on input 1, which is now input 2"
    People.at(lab.endpoint).ask("use")
    status = lab.ask("status")
    assert (status["person"], status["fitting"], status["settings"]["detect"]["sensitivity"]) == (None, {}, 1.2)


def test_calibration_measures_crosstalk_and_the_check_tells_a_weaker_wearer_and_swapped_leads(lab):
    wearer(lab, "source.speed=10")
    crosstalk = calibrate(lab.endpoint, [], False, unseen).crosstalk
    assert crosstalk["flexor"]["extensor"] == pytest.approx(0.2, abs=0.04)
    assert crosstalk["extensor"]["flexor"] == pytest.approx(0.15, abs=0.04)
    assert [finding.fits for finding in check(lab.endpoint, [], unseen)] == [True, True]
    first = lab.ask("status")["calibration"]["time"]
    calibrate(lab.endpoint, ["flexor"], False, unseen)
    dated = lab.ask("status")["calibration"]
    assert first == dated["time"] == dated["times"]["extensor"] < dated["times"]["flexor"]
    lab.change("set", settings={"source.strength": 0.3})
    eventually(lambda: lab.ask("status")["state"] == "running")
    findings = check(lab.endpoint, [], unseen)
    assert [(each.fits, each.most) for each in findings] == [(False, pytest.approx(0.3, abs=0.06))] * 2


def test_a_result_is_kept_while_the_configuration_file_is_being_edited(lab):
    (config := lab.folder / "rig.toml").write_text("")
    lab.start("run", "--source=sim", "--config", str(config), "--endpoint", lab.endpoint)
    until(lab.subscribe("status"), "status")
    config.write_text("[detect")
    people = People.at(lab.endpoint)
    assert people.read(None, "results", people.write(None, "results", b"{}")) == b"{}"
