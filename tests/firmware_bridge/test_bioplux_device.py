"""The driver against the emulator, over a real pty."""

import contextlib
import os

import numpy as np
import pytest

from firmware_bridge.bioplux.codec import BiopluxSettings
from firmware_bridge.bioplux.device import Bioplux
from firmware_bridge.bioplux.emulator import BiopluxEmulator
from firmware_bridge.device import DeviceError
from firmware_bridge.emulation import Playback, Pty
from tests.firmware_bridge.rig import first_samples, serving

SIGNAL = np.random.default_rng(0).uniform(-1, 1, (200, 8))
STEP = 3 / 4096


def emulated(firmware=2.0):
    return serving(BiopluxEmulator(Playback(SIGNAL, 1000, loop=True), firmware))


@pytest.mark.parametrize(("firmware", "bits"), [(2.0, 12), (2.0, 8), (1.5, 12)])
def test_it_reads_what_the_device_plays(firmware, bits):
    with emulated(firmware) as emulator:
        samples = first_samples(Bioplux(emulator.where, BiopluxSettings(channels=(5, 2), bits=bits)))
    assert samples == pytest.approx(SIGNAL[:100, [4, 1]], abs=0.51 * 3 / 2**bits)


def test_a_device_left_streaming_by_a_crash_is_started_afresh():
    with emulated() as emulator:
        crashed = os.open(emulator.where, os.O_RDWR | os.O_NOCTTY)
        os.write(crashed, b"@START,2000,FF,12;")
        assert os.read(crashed, 5)
        os.close(crashed)
        assert first_samples(Bioplux(emulator.where, BiopluxSettings())) == pytest.approx(SIGNAL[:100, :1], abs=STEP)


def test_a_port_is_opened_exclusively():
    with emulated() as emulator, contextlib.closing(Bioplux(emulator.where, BiopluxSettings())) as first:
        first.open()
        with pytest.raises(DeviceError, match="in use by another program"):
            first_samples(Bioplux(emulator.where, BiopluxSettings()))


def test_a_port_that_never_speaks_says_so():
    with contextlib.closing(Pty()) as silent, pytest.raises(DeviceError, match="No bioPlux answers"):
        first_samples(Bioplux(silent.path, BiopluxSettings()))


@pytest.mark.parametrize(("name", "message"), [("absent", "does not exist"), ("plain", "as a serial port")])
def test_a_path_that_is_no_port_says_so(tmp_path, name, message):
    (tmp_path / "plain").touch()
    with pytest.raises(DeviceError, match=message):
        first_samples(Bioplux(str(tmp_path / name), BiopluxSettings()))
