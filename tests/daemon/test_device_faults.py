"""A real daemon on each front end's own kinds of fault."""

import contextlib
import signal
import time

import numpy as np
import pytest

from firmware_bridge.bitalino.emulator import BitalinoEmulator
from firmware_bridge.ecg2.emulator import Bench, Ecg2Emulator
from firmware_bridge.emulation import Playback
from firmware_bridge.serial_text.emulator import TextEmulator
from tests.firmware_bridge.rig import serving
from tests.lab import PATIENCE, of, until

REST = np.random.default_rng(0).normal(0, 0.006, (4000, 2))


@contextlib.contextmanager
def ecg2(lab, millivolts):
    emulator = Ecg2Emulator(Playback(millivolts, 2000, loop=True), Bench(noise=0, settling=0))
    with contextlib.closing(emulator):
        lab.environment |= emulator.environment
        yield emulator, lab.daemon(f"ecg2:{emulator.where}", "source.settle=0", "detect.rest=0.5")


def test_an_electrode_that_comes_off_or_a_chip_that_resets_gives_a_fault_and_no_onset(lab):
    messages = lab.subscribe("activation", "level", "fault")
    with ecg2(lab, REST) as (emulator, _):
        seen = until(messages, "level", state="running", valid=[True])
        for _ in range(3):
            emulator.change(off_n=1)
            seen += until(messages, "fault", code="lead_off", channel=0, cleared=False)
            assert until(messages, "level")[-1].valid == [False]
            emulator.change(off_n=0)
            seen += until(messages, "level", valid=[True])
        emulator.brown_out()
        seen += until(messages, "fault", code="stalled", message=lambda text: "reset itself" in text)
        seen += until(messages, "level", state="running", valid=[True])
    assert of("activation", seen) == []


def test_what_the_chip_converts_while_the_daemon_is_held_up_is_counted_as_lost(lab):
    ramp = np.arange(-30_000, 30_000)[:, None] * 2400 / (12 * 32767)  # Each conversion is one code higher.
    messages = lab.subscribe("samples")
    with ecg2(lab, ramp) as (_, daemon):
        seen = until(messages, "samples", sample=lambda sample: sample > 400)
        daemon.send_signal(signal.SIGSTOP)
        time.sleep(0.3)
        daemon.send_signal(signal.SIGCONT)
        end = lab.ask("status")["sample"] + 1000
        seen += until(messages, "samples", sample=lambda sample: sample > end)
        assert lab.ask("status")["lost"] > 500
    numbers = np.concatenate([m.sample + np.arange(m.count) for m in seen])
    codes = np.round(np.concatenate([m.data[:, 0] for m in seen]) * 12 * 32767 / 2400)
    assert len(set((codes - numbers) % len(ramp))) == 1


def test_a_radio_stall_longer_than_the_counter_is_caught_by_the_clock(lab):
    messages = lab.subscribe("status", "marker")
    with serving(BitalinoEmulator(Playback(REST, 1000, loop=True))) as emulator:
        lab.daemon(f"bitalino:{emulator.where}", "source.channels=[1,2,3,4,5,6]")
        until(messages, "status", state="running")
        emulator.stall(1)  # The device keeps 187 frames, and its counter shows at most 15 of the others.
        assert until(messages, "status", lost=lambda lost: lost > 15)[-1].lost == pytest.approx(813, abs=400)
        emulator.inputs = 0b0111
        until(messages, "marker", label="falling", origin="digital1")


def test_a_text_device_at_another_rate_than_stated_is_reported(lab):
    messages = lab.subscribe("fault")
    with serving(TextEmulator(Playback(REST, 500, loop=True))) as emulator:
        lab.daemon(f"serial:{emulator.where}", "source.rate=1000")
        message = until(messages, "fault", code="rate", channel=None)[-1].message
    assert int(message.split()[2]) == pytest.approx(500, rel=0.3)
    assert "but source.rate is 1000" in message


def test_a_devices_own_names_can_be_used_although_they_are_unknown_at_the_start(lab):
    messages = lab.subscribe("status")
    lab.daemon(f"biopac:{lab.emulator('biopac')[1]}", 'source.aux=["EMG 2"]')
    seen = until(messages, "status", state="calibrating")
    assert (seen[-1].names, seen[-1].quality[1]) == (["EMG 1", "EMG 2"], "aux")
    assert "stopped" not in [status.state for status in seen]


def test_a_band_that_the_devices_true_rate_forbids_can_be_put_right_while_running(lab):
    messages = lab.subscribe("status")
    where = lab.emulator("biopac", "--play", lab.table(REST), "--rate=1000", "--loop")[1]
    lab.daemon(f"biopac:{where}", "detect.band=[20,900]")
    assert "below 500" in until(messages, "status", state="stalled")[-1].faults[0]["message"]
    lab.change("set", settings={"detect.band": [20, 400]})
    status = until(messages, "status", rate=1000)[-1]
    assert (status.restarted, len(status.names), status.active) == (True, 2, [False, False])


def test_the_ecg2_emulator_prints_its_environment_and_tidies_up(lab):
    lab.environment["TMPDIR"] = str(lab.folder)
    emulator, where = lab.emulator("ecg2")
    assert emulator.stdout.readline() == f"LD_PRELOAD={where.replace('spidev0.0', 'preload.so')}\n"
    emulator.terminate()
    assert (emulator.wait(PATIENCE), list(lab.folder.glob("emgrt-ecg2-*"))) == (0, [])
