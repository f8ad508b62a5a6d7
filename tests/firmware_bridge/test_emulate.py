"""The `emgrt emulate` command."""

import contextlib

from firmware_bridge.biopac.device import Biopac


def test_simulated_muscles_take_the_rate_too(lab):
    with contextlib.closing(Biopac(lab.emulator("biopac", "--rate=500")[1], Biopac.Settings())) as device:
        device.open()
    assert device.stream.rate == 500
