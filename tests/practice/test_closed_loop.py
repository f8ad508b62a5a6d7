"""The simulated wearer works the virtual limb: on a simulated clock, and then in real processes."""

import csv
import json
import subprocess

import pytest

from benchmarks.schemes import SETUPS, ClosedLoop
from emgrt.calibrate import calibrate
from emgrt.practice.trial import Choices
from emgrt.recordings.reader import read
from emgrt.simulation.wearer.body import Traits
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
    assert [trial["level"] for trial in ClosedLoop({}, 0).run(Choices("balloon", 2))["trials"]] == [1, 2]


def test_the_four_commands_need_no_setting_and_the_run_is_kept(lab):
    """But for a quicker clock, and more patience with a busy machine."""
    messages, there = lab.subscribe("status", "drive"), ("--endpoint", lab.endpoint)
    lab.daemon("wearer", "source.speed=5")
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
