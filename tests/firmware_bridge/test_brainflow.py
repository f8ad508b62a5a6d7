"""BrainFlow's own library, on its synthetic and playback boards."""

import contextlib

import numpy as np
import pytest

from emgrt.config.schema import Config
from emgrt.daemon.sources import build
from emgrt.errors import ConfigError
from firmware_bridge.device import DeviceError
from tests.firmware_bridge.rig import first_samples, read_runs, with_gaps


def source(place, **settings):
    return build(Config().changed({"source": {"kind": "brainflow", "path": place} | settings}).source)


def test_the_synthetic_board_gives_its_sines_in_millivolts_and_can_be_reopened():
    device = source("synthetic", channels=[2, 8])
    assert (device.stream.rate, device.stream.is_live, device.stream.inputs[0].unit) == (250, False, "mV")
    for _ in range(2):
        samples = first_samples(device, 100)
        spectrum = abs(np.fft.rfft(samples - samples.mean(axis=0), axis=0))
        assert (2.5 * spectrum.argmax(axis=0)).tolist() == [10, 40]  # Channel n has 5 n Hz, and 10 n uV.
        assert 0.01 < samples[:, 0].std() < 0.04


def test_a_cytons_recording_plays_back_with_its_lost_packets_in_place(tmp_path):
    rows = np.zeros((320, 24))
    rows[:, 0], rows[:, 22] = np.arange(320) % 256, 1.7e9 + np.arange(320) / 2500
    rows[:, 1:9] = np.random.default_rng(0).normal(0, 100, (320, 8)).round(3)
    lost = [7, *range(250, 262)]
    np.savetxt(tmp_path / "cyton.csv", np.delete(rows, lost, axis=0), "%.6f", "\t")
    with contextlib.closing(source(f"playback:cyton:{tmp_path}/cyton.csv", channels=[8, 1])) as device:
        samples = with_gaps(read_runs(device, device.open(), 320))
    rows[lost] = np.nan
    np.testing.assert_allclose(samples, rows[:, [8, 1]] / 1000, rtol=1e-6)
    assert (device.stream.is_live, source("cyton:/dev/ttyUSB0").stream.is_live) == (False, True)


@pytest.mark.parametrize(
    ("place", "settings", "cause"),
    [
        ("Cyton", {}, "Try cyton"),
        ("muse_2", {}, "no EMG channel"),
        ("ganglion", {"channels": [5]}, "has 1-4"),
        ("cyton", {"rate": 1000}, "has 250"),
        ("cyton:/nowhere/ttyUSB0", {}, "cannot read the board cyton"),
        ("playback:cyton:/nowhere/take.csv", {}, "There is no file"),
    ],
)
def test_a_mistake_is_named(place, settings, cause):
    with pytest.raises((ConfigError, DeviceError), match=cause):
        first_samples(source(place, **settings))
