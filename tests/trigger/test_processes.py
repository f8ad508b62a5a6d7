"""An experiment's programs together, as the examples have them."""

import contextlib
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import spidev

from emgrt import read
from firmware_bridge.device import DeviceError
from firmware_bridge.ecg2.emulator import Bench, Ecg2Emulator
from firmware_bridge.emulation import Playback, Pty
from firmware_bridge.gpio import Line
from tests.firmware_bridge.rig import preloaded
from tests.lab import PATIENCE, ROOT, eventually, until


def test_gated_pulses_are_marked_recorded_and_stopped_for_good(lab):
    box, there, messages = Pty(), ("--endpoint", lab.endpoint), lab.subscribe("trigger")
    rule = [
        "--on=quiet",
        "--when=stimulate",
        "--refractory=0.1",
        f"--to=serial:{box.path}",
        "--code=7",
        "--allow-replay",
    ]
    lab.daemon("wearer")
    recorder = lab.start("record", "take.mcap", "--meta=visit=1", *there, stdin=subprocess.DEVNULL)
    trigger = lab.start("trigger", *rule, "--set=trigger.stale=2", *there)
    eventually((lab.folder / "take.mcap").exists)
    example = lab.spawn(sys.executable, ROOT / "examples/gated_stimulation.py", lab.endpoint, 0.15)
    assert example.communicate(timeout=PATIENCE)[0].count("pulse") == 4
    assert "trigger is stopped" in lab.run("stop", *there)[0]
    assert box.read(0) == bytes([0, *[7, 0] * 4, 0])
    for process in (trigger, recorder):
        process.terminate()
        assert process.wait(PATIENCE) == 0

    take = read(lab.folder / "take.mcap")
    marked, told = (
        [each for each in take.markers if each.label == "pulse"],
        [m for m in take.trigger if m["event"] == "pulse"],
    )
    assert [each.fields for each in marked] == [{"intensity": 30 + 10 * n, "pulse": n} for n in (1, 2, 3, 4)]
    assert [message["fields"]["intensity"] for message in told] == [40, 50, 60, 70]
    assert (take.meta, take.drive) == ({"visit": "1"}, [])
    lab.start("trigger", *rule, *there)
    until(messages, "trigger", state="latched", counts={"pulse": 0})
    lab.run("arm", *there)
    until(messages, "trigger", state=lambda state: state != "latched")


def test_the_reaction_time_example_measures_a_wearer(lab):
    messages = lab.subscribe("marker")
    lab.daemon("wearer", "detect.rest=0.3")
    recorder = lab.start("record", "take.mcap", "--pre-roll=9", "--endpoint", lab.endpoint, stdin=subprocess.DEVNULL)
    eventually((lab.folder / "take.mcap").exists)
    example, expected = lab.spawn(sys.executable, ROOT / "examples/reaction_time.py", lab.endpoint, 2), []
    for _ in range(2):
        go = next(messages)
        expected.append(
            (lab.change("prompt", text="Go", seconds=0.1, efforts={"flexor": 0.6})["sample"] - go.sample) / 1000
        )
    assert example.wait(PATIENCE) == 0
    eventually(lambda: lab.ask("status")["sample"] > go.sample + 1000 * expected[-1] + 600)
    recorder.terminate()
    recorder.wait(PATIENCE)
    rows = json.loads(lab.run("epochs", "take.mcap", "--marker=go", "--channel=flexor", "--json")[0])["trials"]
    assert [row["trial"] for row in rows] == [1, 2]
    # This wearer takes 0.15-0.25 s to see the prompt.
    assert rows[-1]["reaction_time"] - expected[-1] == pytest.approx(0.3, abs=0.17)


@preloaded
def test_gpio_lines_through_gpiod_on_an_emulated_chip():
    """The emulated ECG 2 Click is the other end: its reset pin is an output to watch, and DRDY a source of edges."""
    emulator = Ecg2Emulator(Playback(np.zeros((100, 1)), 2000, loop=True), Bench(settling=0))
    chip, spi = Path(emulator.where).with_name("gpiochip4"), spidev.SpiDev()
    with contextlib.closing(emulator), contextlib.closing(spi):
        power, reset, ready = (Line(f"{chip}:{pin}", is_output=pin != 6) for pin in (18, 5, 6))
        for line in (power, reset):
            line.set(True)
        time.sleep(0.16)
        spi.open_path(emulator.where)
        spi.mode, began = 1, time.monotonic()
        for command in (0x11, 0x08):  # SDATAC, then START.
            spi.xfer2([command], 2_000_000, 5)
        (at, rises, _), *_ = ready.edges(PATIENCE)
        assert (began < at < time.monotonic(), rises, emulator.is_converting) == (True, False, True)
        reset.set(False)
        assert not emulator.is_converting
        with pytest.raises(DeviceError, match="in use"):
            Line(f"{chip}:5", is_output=True)
