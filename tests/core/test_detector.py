"""What holds for every method, whatever the signal."""

import functools
import importlib
from itertools import pairwise

import numpy as np
import pytest

from emgrt import Detector
from emgrt.core import _kernel
from emgrt.core.design import design
from emgrt.core.detector import new_kernel
from emgrt.core.settings import METHODS, DetectSettings
from emgrt.simulation.motor_units import simulate

every_method = pytest.mark.parametrize("method", METHODS)


def events_of(signal, rate=1000, cuts=(), **settings):
    detector = Detector(rate, signal.shape[1], **settings)
    return [event for block in np.split(signal, cuts) for event in detector.process(block)] + detector.finish()


def edges(events):
    return [(event.kind, event.channel, event.sample, event.decided) for event in events]


@functools.cache
def damaged(rate, channels, seed):
    rng = np.random.default_rng(seed)
    signal = simulate(rate, channels, 8, seed).signal
    for value in (np.nan, np.inf, -np.inf, 0.25, 1e300):
        start = rng.integers(len(signal))
        signal[start : start + int(rate * 10 ** rng.uniform(-3, -0.4)) + 1, rng.integers(channels)] = value
    return signal


@every_method
@pytest.mark.parametrize(("rate", "channels"), [(100, 2), (333.3, 1), (1000, 9), (2500, 3), (16_000, 2)])
def test_events_do_not_depend_on_how_the_stream_is_cut(method, rate, channels):
    signal = damaged(rate, channels, seed=channels)
    whole = events_of(signal, rate, method=method)
    assert whole
    rng = np.random.default_rng(1)
    for blocks in (3, 200, len(signal) // 3):
        cuts = np.sort(rng.integers(0, len(signal), blocks))  # Equal cuts make empty blocks.
        assert events_of(signal, rate, cuts, method=method) == whole


@every_method
@pytest.mark.parametrize("seed", range(5))
def test_events_alternate_in_order_even_on_damaged_input(method, seed):
    events = events_of(damaged(1000, 5, seed), method=method)
    order = [(event.decided, event.channel) for event in events if event.reason != "end"]
    assert order == sorted(order)
    for channel in range(5):
        own = [event for event in events if event.channel == channel]
        assert [event.kind for event in own] == ["onset", "offset"] * (len(own) // 2)
        assert all(a.sample <= b.sample <= b.decided for a, b in pairwise(own))
        for onset, offset in zip(own[::2], own[1::2], strict=True):
            assert offset.duration == pytest.approx((offset.sample - onset.sample) / 1000)
            assert 0 <= offset.rms <= offset.peak < np.inf


@every_method
def test_channels_are_independent(method):
    signal = damaged(1000, 19, seed=3)
    together = edges(events_of(signal, method=method))
    for channel in range(19):
        alone = [(kind, channel, *rest) for kind, _, *rest in edges(events_of(signal[:, [channel]], method=method))]
        assert alone == [edge for edge in together if edge[1] == channel]


@every_method
@pytest.mark.parametrize(("scale", "offset"), [(2.0**-20, 0), (2.0**20, 0), (1, 2.0**15), (-1, -1000)])
def test_unit_and_offset_change_nothing(method, scale, offset):
    signal = np.round(simulate(1000, 2, 8).signal * 2**20) / 2**20  # So that adding the offset is exact.
    assert edges(events_of(signal * scale + offset, method=method)) == edges(events_of(signal, method=method))


def test_an_offset_at_the_start_rings_nothing():
    detector = Detector(1000)
    detector.process(32768 + np.random.default_rng(0).standard_normal(100))
    assert detector.envelope[0] < 1.5


@every_method
@pytest.mark.parametrize("value", [np.nan, np.inf, 0.0, 0.7])
@pytest.mark.parametrize("span", [(0, 3000), (1500, 3000)])
def test_a_dead_stretch_gives_no_onset_and_does_no_harm(method, value, span):
    simulation = simulate(1000, 1, 8)
    signal = np.vstack([np.tile(simulation.signal[:1000], (4, 1)), simulation.signal])
    signal[slice(*span)] = value
    onsets = [event.sample / 1000 - 4 for event in events_of(signal, method=method) if event.kind == "onset"]
    assert onsets == pytest.approx([start for start, _ in simulation.bursts[0]], abs=0.07)


@pytest.mark.parametrize(("lost", "reason"), [(50, "relaxed"), (51, "fault")])
def test_only_a_loss_of_over_50_ms_closes_an_activation(lost, reason):
    simulation = simulate(1000, 1, 5)
    start = round(simulation.bursts[0][0][0] * 1000) + 150
    simulation.signal[start : start + lost] = np.nan
    assert events_of(simulation.signal)[1].reason == reason


@every_method
@pytest.mark.parametrize("lost", [1, 30, 77, 12_345])
def test_skipping_frames_is_the_same_as_nan(method, lost):
    signal = simulate(1000, 3, 8).signal
    kernel = new_kernel(1000, 3, DetectSettings(method=method))
    skipped = kernel.process(signal[:2503]) + kernel.skip(lost) + kernel.process(signal[2503:]) + kernel.close("end")
    assert skipped == events_of(np.insert(signal, [2503] * lost, np.nan, axis=0), method=method)


@every_method
def test_a_skipped_gap_forgets_faint_activity_as_nan_does(method):
    signal = np.random.default_rng(0).normal(0, 0.01, (22_000, 1))
    signal[4000:11_000] *= 3
    signal[14_000:] *= 3
    kernel = new_kernel(1000, 1, DetectSettings(method=method))
    skipped = kernel.process(signal[:11_000]) + kernel.skip(20_000) + kernel.process(signal[11_000:])
    expected = events_of(np.insert(signal, [11_000] * 20_000, np.nan, axis=0), method=method)
    assert skipped + kernel.close("end") == expected


@every_method
def test_every_build_that_this_processor_runs_gives_the_same_events(method):
    signal = damaged(1000, 17, seed=2)
    chosen = events_of(signal, method=method)
    for name, lanes in (("_kernel", 1), ("_kernel_avx2", 8), ("_kernel_avx512", 16)):
        if _kernel.processor_lanes() >= lanes and importlib.util.find_spec(f"emgrt.core.{name}"):
            build = importlib.import_module(f"emgrt.core.{name}").Kernel
            kernel = build(1000, 17, design(1000, DetectSettings(method=method)))
            kernel.relearn(1000)
            assert edges(kernel.process(signal) + kernel.close("end")) == edges(chosen)


@pytest.mark.parametrize("cut", [1, 1525])
def test_a_ready_made_envelope_holds_its_level_until_a_gap_ends(cut):
    detector = Detector(1000, method="envelope", band="off")
    for block in np.split(np.repeat([1, np.nan, 2], [1500, 25, 5]), [cut]):
        detector.process(block)
    assert detector.envelope[0] == pytest.approx(np.sqrt(0.95 * 1**2 + 0.05 * 2**2))


@every_method
def test_a_channel_does_not_depend_on_when_its_neighbours_learn_rest(method):
    signal = np.random.default_rng(0).normal(0, 0.01, (3000, 8))
    for channel in range(1, 8):  # It starts late, and contracts just before its rest is learned.
        signal[: 100 * channel + 500, channel] = np.nan
        signal[100 * channel + 1240 :, channel] *= 20
    signal[2700:] *= 50
    together = edges(events_of(signal, method=method))
    for channel in range(8):
        alone = edges(events_of(signal[:, [channel]], method=method))
        assert [edge[2:] for edge in together if edge[1] == channel] == [edge[2:] for edge in alone] != []


def test_any_numeric_array_is_taken():
    codes = np.round(simulate(1000, 2, 5).signal * 1000 + 2048)
    expected = events_of(codes)
    assert expected
    for block in (codes.astype(np.uint16), codes.astype(">f4"), np.asfortranarray(codes), codes.tolist()):
        detector = Detector(1000, 2)
        assert detector.process([]) + detector.process(block) + detector.finish() == expected


def test_finish_closes_what_is_open():
    simulation = simulate(1000, 1, 5)
    end = round(simulation.bursts[0][0][0] * 1000) + 200
    detector = Detector(1000)
    detector.process(simulation.signal[:end, 0])
    assert detector.active.tolist() == [True]
    (offset,) = detector.finish()
    assert (offset.kind, offset.reason, offset.sample) == ("offset", "end", end - 1)
    assert detector.active.tolist() == [False]
    assert detector.finish() == []


def test_256_channels_work():
    assert len(events_of(np.tile(simulate(1000, 1, 4).signal, 256))) == 256 * 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rate": 99}, "100-16000"),
        ({"rate": float("nan")}, "100-16000"),
        ({"rate": 1000, "channels": 257}, "1-256"),
        ({"rate": 500, "band": (20, 450)}, "below 250"),
        ({"rate": 1000, "band": (300, 20)}, "low < high"),
        ({"rate": 1000, "method": "tkoe"}, "Did you mean tkeo"),
        ({"rate": 1000, "mains": 55}, "detect.mains"),
        ({"rate": 1000, "sensitivity": 0}, "0.1-10"),
    ],
)
def test_impossible_settings_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        Detector(**arguments)


def test_a_transposed_block_is_refused_with_the_cure():
    with pytest.raises(ValueError, match=r"block\.T"):
        Detector(1000, 3).process(np.zeros((3, 100)))
