"""The driver, with the real spidev and gpiod, against the emulator."""

import contextlib
import os
import select
import time
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from emgrt.core.detector import new_kernel, new_shortcut
from emgrt.core.settings import DetectSettings
from firmware_bridge._ads1194 import number_edges
from firmware_bridge.device import DeviceError, LeadOff, SettingError
from firmware_bridge.ecg2.codec import ChipMode
from firmware_bridge.ecg2.device import Ecg2
from firmware_bridge.ecg2.emulator import Bench, Ecg2Emulator
from firmware_bridge.ecg2.wiring import Pinout
from firmware_bridge.emulation import Playback
from tests.firmware_bridge.rig import first_samples, preloaded, read_runs, with_gaps
from tests.lab import PATIENCE

CODE = 0.006104  # mV at gain 12
RAMP = np.arange(-15_000, 15_000)[:, None] * 2400 / (12 * 32767) - 0.4  # Each conversion is one code higher.
FOREVER = 10**6


@contextlib.contextmanager
def board(signal=RAMP, mode=None, wiring=None, priority=0, **bench):
    emulator = Ecg2Emulator(Playback(signal, 2000, loop=True), Bench(**{"noise": 0, "settling": 0} | bench))
    device = Ecg2(Pinout.on_shield(**{"path": emulator.where} | (wiring or {})), mode or ChipMode(settle=0), priority)
    quick = mock.patch("firmware_bridge.ecg2.device._POWER_UP", 0.16)
    with quick, contextlib.closing(emulator), contextlib.closing(device):
        yield emulator, device


def assert_in_place(samples):
    rows = np.flatnonzero(np.isfinite(samples[:, 0]))
    assert len(rows) > 10
    codes = np.round(samples[rows, 0] * 12 * 32767 / 2400)
    assert set((codes - codes[0] - (rows - rows[0])) % len(RAMP)) == {0}


def lead_off_news(device, fd):
    while not (news := [change for run in read_runs(device, fd, 1) for change in run[2]]):
        pass
    return news


def test_registers_are_those_of_the_suggested_start_up():
    assert bytes(ChipMode().registers.values()).hex(" ") == "cc 02 20 03 60 81 81 81 01 01 01 01 02"
    mikroe = ChipMode(125, (1, 2, 3), rld=(2, 2), lead_off=(5, 2), lead_off_pull="resistor")
    assert bytes(mikroe.registers.values()).hex(" ") == "cc 06 20 f3 60 60 60 81 02 02 05 02 02"
    assert (
        bytes(ChipMode(8000, (2,), 6, False, False).registers.values()).hex(" ")
        == "c0 00 20 00 81 00 81 81" + " 00" * 5
    )
    assert [ChipMode(gain=gain).millivolts for gain in (12, 6)] == pytest.approx([CODE, 0.012207], abs=1e-6)


def test_an_electrode_that_is_sensed_on_an_unused_channel_counts_for_all():
    assert ChipMode(channels=(2, 1)).lead_off_bits == [0x22, 0x11]
    assert ChipMode(channels=(1,), lead_off=(5, 2)).lead_off_bits == [0x52]


@pytest.mark.parametrize(
    ("place", "expected"),
    [
        ({}, ("spidev0.0", 5, 6, 18)),
        ({"shield": "pi"}, ("spidev0.0", 4, 17, 18)),
        ({"shield": "pi2", "socket": 2}, ("spidev0.1", 19, 26, 17)),
        ({"shield": "pi3", "path": "/dev/spidev0.1"}, ("spidev0.1", 12, 26, 17)),
        ({"socket": 2, "reset_pin": -1}, ("spidev0.1", -1, 26, 13)),
    ],
)
def test_shield_presets(place, expected):
    wiring = Pinout.on_shield(**place)
    assert (wiring.path.name, wiring.reset_pin, wiring.drdy_pin, wiring.pwdn_pin) == expected


@pytest.mark.parametrize(
    "wrong",
    [
        *({"rate": 1500}, {"gain": 5}, {"channels": (5,)}, {"rld": (16, 0)}, {"lead_off_pull": "ac"}),
        *({"shield": "pi9"}, {"socket": 3}, {"drdy_pin": -1}, {"drdy_pin": 8}, {"reset_pin": 6}),
        *({"spi_hz": 100_000}, {"spi_hz": 8_000_000}),
    ],
)
def test_a_wrong_setting_is_named(wrong):
    (key,) = wrong
    mode, place = (wrong, {}) if hasattr(ChipMode, key) else ({}, wrong)
    with pytest.raises(SettingError, match=f"^{key} "):
        Ecg2(Pinout.on_shield(**place), ChipMode(**mode))


@pytest.mark.parametrize("seed", range(12))
def test_conversions_are_counted_through_drift_late_interrupts_and_both_kinds_of_loss(seed):
    rng = np.random.default_rng(seed)
    period = 500_000 * (0.98, 1, 1.02)[seed % 3]
    handled = np.ones(20_000, bool)  # The kernel does not number an edge that it missed.
    for start in rng.integers(1000, 19_000, 30):
        handled[start : start + rng.integers(1, 100)] = False
    conversions = np.flatnonzero(handled)
    numbers = (2**32 - 5000 + np.arange(len(conversions))) % 2**32
    latency = rng.uniform(5000, 30_000, len(numbers)) + 300_000 * (rng.random(len(numbers)) < 0.01)
    queued = np.ones(len(numbers), bool)  # An overflow of the queue drops edges that have numbers.
    queued[20:60] = queued[5000:9000] = False
    edges = zip(numbers[queued].tolist(), (1e15 + conversions * period + latency)[queued].tolist(), strict=True)
    assert number_edges(2000, edges) == conversions[queued].tolist()


@preloaded
def test_it_reads_millivolts_in_the_order_asked_for_once_the_chip_has_settled():
    mode = ChipMode(1000, (3, 1), gain=6, settle=0.1)
    with board(np.tile([-150.0, 300.0], (10, 1)), mode, wired=0b0101, settling=0.1) as (emulator, device):
        samples = first_samples(device, 200)
        assert not emulator.is_converting
    kept = samples[np.isfinite(samples[:, 0])]
    assert len(kept) and abs(kept - [300.4, -149.6]).max() < CODE


# Missed pulses are counted by time. That needs a period, which a reader that is starved from the start cannot measure.
@pytest.mark.parametrize(("clock", "misses_pulses", "priority"), [(0.98, False, 0), (1.02, True, 45)])
@preloaded
def test_lost_samples_keep_their_place(clock, misses_pulses, priority):
    signal = RAMP.copy()
    signal[500] = signal[700:720] = np.nan
    with board(signal, ChipMode(settle=0.2), clock=clock, misses_pulses=misses_pulses, priority=priority) as (
        _,
        device,
    ):
        samples = first_samples(device, 1500)
    assert_in_place(samples)
    assert np.isnan(samples).sum() >= 21


@preloaded
def test_a_reader_that_falls_behind_loses_nothing_more():
    with board() as (_, device):
        fd = device.open()
        time.sleep(0.3)
        runs = read_runs(device, fd, 1)
    assert_in_place(with_gaps(runs))
    assert len(with_gaps(runs)) > 20


@preloaded
def test_lead_off_comes_before_the_samples_that_it_spoils():
    with board(mode=ChipMode(channels=(2, 1), settle=0), wired=0b0011) as (emulator, device):
        fd = device.open()
        assert lead_off_news(device, fd) == [LeadOff([False, False])]
        for change, expected in (({"off_n": 1}, [False, True]), ({"off_n": 0, "off_p": 2}, [True, False])):
            emulator.change(**change)
            assert lead_off_news(device, fd) == [LeadOff(expected)]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"bad_status": True}, "status of 60"),
        ({"drdy_cut": True}, "DRDY on GPIO 6 has stopped"),
        ({"runs_after_reset": False}, "reset itself"),
        ({"runs_after_reset": True}, "reset itself"),
    ],
)
@preloaded
def test_a_fault_is_named_and_a_restart_cures_it(fault, message):
    with board() as (emulator, device):
        fd = device.open()
        emulator.change(**fault)
        if "runs_after_reset" in fault:
            emulator.brown_out()
        with contextlib.closing(device), pytest.raises(DeviceError, match=message):
            read_runs(device, fd, FOREVER)
        emulator.change(bad_status=False, drdy_cut=False)
        assert_in_place(first_samples(device, 300))


@preloaded
def test_it_needs_no_reset_or_pwdn_wire():
    pins = {"reset_pin": -1, "pwdn_pin": -1}
    with board(wiring=pins, **pins) as (_, device):
        assert_in_place(first_samples(device, 300))


@pytest.mark.parametrize(
    ("wiring", "bench", "message"),
    [
        ({"shield": "pi2", "socket": 2}, {}, "ID .* is 00 and not B4, so nothing answers"),
        ({}, {"chip_id": 0x90}, "24-bit ADS129x"),
        ({"drdy_pin": 26}, {}, "DRDY on GPIO 26 never falls"),
        ({"drdy_pin": 99}, {}, "Cannot use GPIO 99"),
        ({"gpio_chip": "pinctrl-bcm2711"}, {}, r"no GPIO chip pinctrl-bcm2711.*pinctrl-rp1 \(.*gpiochip4"),
        ({"path": "/nowhere/spidev0.0"}, {}, "dtparam=spi=on"),
        ({"path": __file__}, {}, "is no SPI device"),
    ],
)
@preloaded
def test_a_board_that_cannot_start_says_why(wiring, bench, message):
    with board(wiring=wiring, **bench) as (_, device), pytest.raises(DeviceError, match=message):
        device.open()


@preloaded
def test_a_write_that_does_not_read_back_is_named():
    with board() as (emulator, device):
        device.power_up()
        emulator.change(chip_select=1)
        with pytest.raises(DeviceError, match="holds 00 in CONFIG3, where CC was written"):
            device.start(device.mode)


@pytest.mark.parametrize(("node", "group"), [("spidev0.0", "spi"), ("gpiochip4", "gpio")])
@preloaded
def test_a_missing_permission_names_the_group(node, group):
    with board() as (emulator, device):
        first_samples(device, 1)  # So that all is imported.
        folder = Path(emulator.where).parent
        folder.chmod(0o755)
        for name in ("spidev0.0", "gpiochip0", "gpiochip4", "board"):
            (folder / name).chmod(0 if name == node else 0o666)
        user = os.geteuid()
        os.seteuid(user or 65534)
        try:
            with pytest.raises(DeviceError, match=f"usermod -aG {group} "):
                device.open()
        finally:
            os.seteuid(user)


def test_an_emulator_without_its_environment_says_so():
    with board() as (_, device), pytest.raises(DeviceError, match="Start this command with LD_PRELOAD="):
        device.open()


@preloaded
def test_frames_that_go_straight_to_the_detector_stay_in_place_and_lead_off_is_still_told():
    shortcut = new_shortcut(new_kernel(2000, 1, DetectSettings()), FOREVER)
    with board() as (emulator, device), select.epoll() as poller:
        poller.register(device.open(), select.EPOLLIN)
        runs, straight, deadline = [], 0, time.monotonic() + PATIENCE
        while not any(LeadOff([True]) in changes for _, _, changes in runs[-5:]):
            assert time.monotonic() < deadline
            if straight > 400 and not emulator.bench.off_n:
                assert_in_place(with_gaps(runs))
                emulator.change(off_n=1)
            shortcut.open(now := time.monotonic(), 1 / 2000, now)
            assert device.follow(shortcut, poller.fileno(), deadline) == []
            shortcut.take_events()
            straight += shortcut.count
            runs.append((0, shortcut.frames.copy(), []))
            if poller.poll(0):
                runs += device.read()
