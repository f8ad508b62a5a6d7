"""The simulated wearer works the virtual limb: on a simulated clock, and then in real processes."""

import csv
import json
import subprocess

import pytest

from benchmarks.schemes import SETUPS, ClosedLoop
from emgrt.calibrate import calibrate
from emgrt.errors import EmgrtError
from emgrt.practice.live import practise
from emgrt.practice.run import Run
from emgrt.practice.trial import Choices
from emgrt.recordings.reader import read
from emgrt.simulation.wearer.body import Traits
from emgrt.wire.endpoints import Endpoint
from tests.lab import until


@pytest.mark.parametrize("setup", ["proportional, one muscle", "burst_code", "two joints: double_pulse"])
def test_the_wearer_reaches_targets(setup):
    assert ClosedLoop(SETUPS[setup], 0).run(Choices("target", 3))["summary"]["completed"] == 1


def test_a_clumsy_wearer_tracks_worse_and_co_contracts_more():
    deft, clumsy = (
        ClosedLoop({}, 0, Traits(clumsiness=each)).run(Choices("tracking", 1))["summary"] for each in (1, 6)
    )
    assert deft["rms_error"] < min(0.08, clumsy["rms_error"])
    assert deft["co_contraction"] < clumsy["co_contraction"]


def test_the_game_grows_harder_for_one_who_does_well():
    loop, choices = ClosedLoop({}, 0), Choices("balloon", 1)
    first, moment = loop.run(choices)["trials"], loop.tick()
    assert (first[0]["level"], Run(choices, moment, 0).task.trial(1, moment, first).view()["level"]) == (1, 2)


def test_the_four_commands_need_no_setting_and_the_run_is_kept(lab):
    """But for a quicker clock, and more patience with a busy machine."""
    messages, there = lab.subscribe("status", "drive"), ("--endpoint", lab.endpoint)
    daemon = lab.daemon("wearer", "source.speed=5")
    options = ["--motor=virtual", "--set=drive.scheme=proportional", "--set=drive.stale=2", *there]
    lab.start("drive", *options, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
    until(messages, "status", state="running")
    calibrate(lab.endpoint, ["flexor"], False, lambda *_: None)
    out, prompts = lab.run("practice", "--test=target", "--trials=4", "--json", "--record=take.mcap", *there)
    result = json.loads(out)
    assert (result["v"], len(result["trials"]), result["settings"]["simulated"]) == (1, 4, True)
    assert result["summary"]["completed"] >= 0.75
    assert "4 of 4. Reach the target" in prompts
    assert len(read(lab.folder / result["take"]).signal) > 1000 * sum(trial["time"] for trial in result["trials"])
    rows = list(csv.DictReader(lab.run("practice", "--history", *there)[0].splitlines()))
    assert [float(row["time"]) for row in rows] == [trial["time"] for trial in result["trials"]]

    def run(choices, display):
        return practise(Endpoint.parse(lab.endpoint), Endpoint.parse(lab.endpoint), choices, display, lab.folder)

    with pytest.raises(EmgrtError, match="left its hold"):
        run(Choices("band", 1), lambda *_: lab.change("calibration", hold=0))

    def lose_the_daemon_and_the_terminal(_, view):
        if view["done"]:
            daemon.terminate()
            daemon.wait()
            raise BrokenPipeError("The terminal is gone.")

    result = run(Choices("motion", stay=0.1), lose_the_daemon_and_the_terminal)
    (spare,) = lab.folder.glob("*_motion_*.json")
    assert (len(result["trials"]), str(spare) in result["ended"]) == (1, True)
    assert json.loads(spare.read_text())["trials"] == result["trials"]
