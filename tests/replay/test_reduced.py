"""A sound card's rate is reduced for the detector, and times stay true."""

import numpy as np
import pytest
from scipy import signal
from scipy.io import wavfile

from emgrt import Recording
from emgrt.core.settings import DetectSettings
from emgrt.daemon.replays import FilePlayer, ReplaySettings
from emgrt.recordings.recording import Change
from emgrt.replay import reduced
from emgrt.replay.activations import detect
from emgrt.replay.refined import refine


@pytest.mark.parametrize("size", [7, 100, 5000])
def test_a_tone_keeps_its_phase_and_a_whistle_goes(size):
    times = np.arange(4411) / 44_100
    tone = np.sin(2 * np.pi * 300 * times)
    values = np.column_stack([tone + np.sin(2 * np.pi * 14_600 * times), np.clip(2 * tone, -1, 1)])
    values[2000, 0] = np.nan
    parts = np.split(values, range(size, len(values), size))
    kept = np.concatenate(list(reduced.blocks(parts, 3, [(-np.inf, np.inf), (-1, 1)])))
    is_lost = np.isnan(kept[:, 0])
    assert is_lost[667] and is_lost.sum() < 20
    assert kept[:, 0][~is_lost][10:-10] == pytest.approx(tone[::3][~is_lost][10:-10], abs=2e-3)
    assert np.all(abs(kept[abs(values[::3, 1]) == 1, 1]) == 1)


@pytest.mark.parametrize("rate", [44_100, 48_000])
def test_onsets_are_those_of_the_same_signal_at_a_low_rate(tmp_path, rate):
    slow = signal.sosfilt(
        signal.butter(4, 450, fs=3000, output="sos"), np.random.default_rng(0).normal(0, 0.002, 15_000)
    )
    slow[9000:12_000] *= 20
    (expected,) = detect(Recording(slow[:, None], 3000, ["a"], [""]), DetectSettings())
    fast = Recording(signal.resample_poly(slow, rate, 3000)[:, None], rate, ["a"], [""])
    (live,), (refined,) = detect(fast, DetectSettings()), refine(fast, [Change(0, "start")], None, pytest.fail)
    assert (live.onset, live.offset) == pytest.approx((expected.onset, expected.offset), abs=0.005)
    assert (refined.onset, refined.offset) == pytest.approx((3, 4), abs=0.02)
    wavfile.write(tmp_path / "a.wav", rate, fast.signal)
    player = FilePlayer(str(tmp_path / "a.wav"), ReplaySettings())
    assert (player.stream.rate, len(player.signal)) == (rate / 3, 5 * rate / 3)
