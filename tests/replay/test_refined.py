"""Detection with hindsight, on signals with known edges, and on labelled recordings."""

import numpy as np
import pytest

from benchmarks import detection, scoring
from emgrt import Recording
from emgrt.core.settings import DetectSettings
from emgrt.errors import ConfigError, FormatError
from emgrt.recordings.recording import Change
from emgrt.replay.refined import refine
from tests import scenes
from tests.lab import shared

START = [Change(0, "start", DetectSettings())]


def refined(signal, rate=1000, changes=START, rest=None, warn=print):
    return refine(Recording(np.reshape(signal, (-1, 1)), rate, ["m"], [""]), changes, rest, warn)


def edges(found):
    return np.reshape([(each.onset, each.offset) for each in found], (-1, 2))


def noise(seconds, *bursts, seed=0):
    """Each burst is a start, an end and a size."""
    sizes = np.ones(round(1000 * seconds))
    for start, end, size in bursts:
        sizes[round(1000 * start) : round(1000 * end)] = size
    return sizes * np.random.default_rng(seed).standard_normal(len(sizes))


@pytest.mark.parametrize("rate", [500, 1000, 4000])
@pytest.mark.parametrize("make", [*scenes.MOVEMENTS, scenes.eased_hold])
def test_each_contraction_gives_one_activation(make, rate):
    scene = make(rate, seed=0)
    found = edges(refined(scene.signal, rate))
    assert found[found[:, 0] >= scene.ignore_before] == pytest.approx(np.array(scene.bursts), abs=0.1)


@pytest.mark.parametrize("make", [*scenes.ARTEFACTS, *scenes.HUMS, scenes.noise, scenes.contact_returning_louder])
def test_artefacts_give_none(make):
    assert [refined(make(1000, seed).signal) for seed in range(3)] == [[], [], []]


def test_sharp_edges_are_placed_and_measured():
    found = refined(noise(9, (2.003, 3.107, 10), (5.551, 6.2, 30)))
    assert edges(found)[:, 0] == pytest.approx([2.003, 5.551], abs=0.003)
    assert edges(found)[:, 1] == pytest.approx([3.107, 6.2], abs=0.015)  # The filters ring.
    kept = (430 / 500) ** 0.5  # Of white noise, in the band.
    assert [each.rms for each in found] == pytest.approx([10 * kept, 30 * kept], rel=0.07)


def test_it_needs_no_rest_at_the_start():
    found = refined(noise(8, (0, 1.5, 20), (2.5, 3, 5), (7, 8, 20)))
    assert edges(found) == pytest.approx(np.array([(0, 1.5), (2.5, 3), (7, 8)]), abs=0.01)
    assert [each.reason for each in found] == ["relaxed", "relaxed", "end"]
    assert edges(refined(noise(3, (0.2, 0.6, 20)))) == pytest.approx(np.array([(0.2, 0.6)]), abs=0.01)


def test_a_start_that_could_be_rest_before_a_dropout_is_pointed_out():
    signal, said = noise(12, (6, 8, 0.03)), []
    assert refined(signal, rest=(0, 1), warn=said.append) == [] == said
    refined(signal, warn=said.append)
    assert "active from the start until 6.0 s" in said[0]


def test_a_dip_is_joined_and_a_flicker_dropped_but_a_light_contraction_kept():
    signal = noise(12, (2, 3, 30), (3.15, 4, 30), (4.6, 4.7, 5), (7, 8, 4))
    assert edges(refined(signal)) == pytest.approx(np.array([(2, 4), (7, 8)]), abs=0.015)


@pytest.mark.parametrize(
    ("seconds", "bursts"),
    [
        (60, [(0, 40, 20), (45, 48, 20), (52, 55, 20)]),
        (5, [(0, 0.8, 20)]),
        (1.2, [(0.1, 0.7, 20)]),
        (9, [(2 + 1.25 * n, 3 + 1.25 * n, 20) for n in range(4)]),
        (11, [(2 + n, 2.04 + n, 20) for n in range(8)]),
    ],
)
def test_long_holds_early_starts_close_repetitions_and_twitches(seconds, bursts):
    assert edges(refined(noise(seconds, *bursts))) == pytest.approx(np.array(bursts)[:, :2], abs=0.02)


@pytest.mark.parametrize("light", [(6, 6.3, 15), (5, 6, 4)])
def test_what_is_left_out_is_named_and_more_sensitivity_keeps_it(light):
    signal, said = noise(9, (2, 4, 200), light), []
    assert len(refined(signal, warn=said.append)) == len(said) == 1
    assert f"at {light[0]:.1f}" in said[0] or f"at {light[0] - 0.01:.2f}" in said[0]
    keener = [Change(0, "start", DetectSettings(sensitivity=3))]
    assert np.isclose(edges(refined(signal, changes=keener)), light[:2], atol=0.03).all(axis=1).any()


def test_a_loss_or_an_electrode_off_cuts_a_contraction_but_a_few_lost_samples_do_not():
    signal = noise(12, (2, 3, 20), (5, 6, 20), (9, 10, 20))
    signal[2500:2510] = signal[5500:7000] = np.nan
    off = [Change(9500, "lead_off", channel=0), Change(11_000, "lead_on", channel=0)]
    found = refined(signal, changes=START + off)
    assert edges(found) == pytest.approx(np.array([(2, 3), (5, 5.5), (9, 9.5)]), abs=0.015)
    assert [each.reason for each in found] == ["relaxed", "fault", "fault"]


@pytest.mark.parametrize("value", [0, np.nan, np.inf, 1e300])
def test_a_dead_channel_has_none(value):
    assert refined(np.full(3000, value)) == []


def test_it_does_not_depend_on_the_unit_or_the_offset():
    signal = scenes.plain(1000, 0).signal
    assert edges(refined(1e-6 * signal + 2.5)) == pytest.approx(edges(refined(signal)), abs=0.002)


def test_what_it_cannot_do_is_explained():
    with pytest.raises(FormatError, match=r"needs 0\.5 s"):
        refined(noise(0.2))
    with pytest.raises(FormatError, match="recording at 3 s"):
        refined(noise(3), rest=(2, 4))
    with pytest.raises(ConfigError, match="raw EMG"):
        refined(noise(3), changes=[Change(0, "start", DetectSettings("envelope", "off"))])


def test_targets_on_untouched_recordings():
    cases = scoring.load_untouched(shared("data/natural"))
    live, refined = scoring.Bench(cases).score(), scoring.score_each(cases, detection.refined)
    assert np.mean([each.f1 for each in live.values()]) >= 0.9
    assert min(each.f1 for each in live.values()) >= 0.8
    assert live["knee"].hit >= 0.96
    assert np.mean([each.f1 for each in refined.values()]) >= 0.93


def test_no_spliced_set_falls_behind_the_live_detector():
    cases = [case for case in scoring.load_spliced(shared("data/onsets")) if case.marks]
    live, refined = scoring.Bench(cases).score(), scoring.score_each(cases, detection.refined)
    assert [name for name in live if refined[name].f1 < live[name].f1 - 0.02] == []
