import contextlib
from unittest import mock

import numpy as np
import pytest

from emgrt.config.schema import Config
from emgrt.doctor.examine import examine
from firmware_bridge.ecg2.emulator import Bench, Ecg2Emulator
from firmware_bridge.emulation import Playback
from tests.firmware_bridge.rig import preloaded

REST = np.random.default_rng(0).normal(0, 0.005, (4000, 1))


def findings(bench, settings):
    emulator = Ecg2Emulator(Playback(REST, 2000, loop=True), Bench(settling=0, **bench))
    config = Config().changed({"source": {"kind": "ecg2", "path": emulator.where, "settle": 0} | settings})
    with contextlib.closing(emulator), mock.patch("firmware_bridge.ecg2.device._POWER_UP", 0.16):
        yield from examine(config, 1, False, lambda _: None)


@pytest.mark.parametrize(
    ("bench", "settings", "check", "result", "cause"),
    [
        ({}, {"path": "/nowhere/spidev0.0"}, "spi", "fail", "dtparam=spi=on"),
        ({}, {"gpio_chip": "other"}, "gpio", "fail", "Found: gpio-brcmstb"),
        ({"pwdn_pin": 13}, {}, "chip", "fail", "held off by PWDN or RESET"),
        ({"drdy_cut": True}, {}, "drdy", "fail", "never falls"),
        ({"reference_dead": True}, {}, "test_signal", "fail", "the reference is off"),
        ({"noise": 30}, {}, "chip_noise", "fail", "The supply is noisy"),
        ({"wired": 0b0100}, {}, "cable", "fail", "Set source.channels = [3]"),
        ({"wired": 0b0100, "quiet": 0b1001}, {}, "cable", "fail", "on channels [3], but [1] is set"),
        ({"wired": 0, "quiet": 0b1000}, {}, "cable", "fail", "Plug the cable in"),
        ({}, {"rld": False}, "hum", "warn", "Set source.rld = true"),
    ],
)
@preloaded
def test_each_failure_names_its_cause(bench, settings, check, result, cause):
    with contextlib.closing(findings(bench, settings)) as found:
        finding = next(one for one in found if one.check == check and one.result != "ok")
    assert (finding.result, cause in finding.detail) == (result, True), finding
