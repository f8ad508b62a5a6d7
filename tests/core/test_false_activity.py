"""Contacts that change and hum that jumps are no contractions. Each case is a channel, and its trouble is at 20 s."""

import numpy as np
import pytest

from emgrt import Detector
from emgrt.core.detector import new_kernel
from emgrt.core.settings import METHODS, DetectSettings
from tests import scenes
from tests.lab import shared

AT = 20_000
TIME = np.arange(50_000) / 1000
HARMONICS = {"plain": {1: 1}, "usual": {1: 1, 3: 0.3, 5: 0.1}, "rich": {1: 1, 2: 0.2, 3: 0.5, 5: 0.3, 7: 0.15}}


@pytest.fixture(scope="module", params=["white", "real"])
def rests(request):
    if request.param == "white":
        return np.random.default_rng(0).standard_normal((len(TIME), 15))
    paths = sorted(shared("data/onsets/rest").glob("*.npz"))
    signals = [signal[: len(TIME)] for path in paths if len(signal := np.load(path)["signal"]) >= len(TIME)]
    return np.column_stack([(signal - signal.mean()) / signal.std() for signal in signals])


def spans(signal, **settings):
    """Return each channel's (onset, offset, reason)."""
    detector = Detector(1000, signal.shape[1], **settings)
    events = detector.process(signal) + detector.finish()
    own = [[event for event in events if event.channel == channel] for channel in range(signal.shape[1])]
    return [[(a.sample / 1000, b.sample / 1000, b.reason) for a, b in zip(e[::2], e[1::2], strict=True)] for e in own]


def mean_activity(signal, **settings):
    return np.mean([sum(max(0, end - max(start, 20)) for start, end, _ in own) for own in spans(signal, **settings)])


def contact(seconds, size, back):
    return np.select([TIME < 20, 20 + seconds > TIME], [1, size], back)[:, None]


@pytest.mark.parametrize("back", [0.55, 1, 1.9])
@pytest.mark.parametrize(("seconds", "size"), [(1.2, 0.03), (0.3, 0.03), (0.75, 0.1), (10, 0.03), (1, 0), (2, 0.4)])
def test_a_contact_that_drops_and_returns_is_not_active(rests, seconds, size, back):
    assert mean_activity(rests * contact(seconds, size, back)) < 0.1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("back", [0.55, 1, 1.9])
def test_every_method_finds_a_contraction_2_s_after_the_contact_is_back(method, back):
    noise = np.random.default_rng(0).standard_normal((len(TIME), 8))
    signal = noise * contact(1.2, 0.03, back) * np.where((TIME >= 23.2) & (TIME < 24), 20, 1)[:, None]
    for own in spans(signal[:26_000], method=method):
        assert [start for start, end, _ in own if end > 20 and start < 24] == [pytest.approx(23.2, abs=0.05)]


def with_hum(rests, trouble, harmonics):
    columns = []
    for n, rest in enumerate(rests[:30_000].T):
        for hertz in (50.03, 59.97):
            angle, at = 2 * np.pi * hertz * TIME[:30_000], AT + 7 * n
            hum = sum(size * np.sin(k * angle + n * k**2) for k, size in HARMONICS[harmonics].items())
            hum = 10 * hum / hum.std()
            hum[{"on": slice(at), "off": slice(at, None)}.get(trouble, slice(0))] = 0
            signal = rest + hum
            if trouble == "stuck":
                signal[at : at + 130] = signal[at]
            columns.append(np.delete(signal, slice(at, at + 16 * (1 + n % 3) * (trouble == "lost")))[:29_900])
    return np.column_stack(columns)


every_trouble = pytest.mark.parametrize("trouble", ["lost", "stuck", "on", "off"])


@every_trouble
@pytest.mark.parametrize("harmonics", HARMONICS)
def test_hum_that_jumps_is_active_for_under_a_tenth_of_a_second(rests, trouble, harmonics):
    assert mean_activity(with_hum(rests, trouble, harmonics)) < 0.1


@every_trouble
def test_and_that_activity_is_provisional_so_no_motor_follows_it(rests, trouble):
    signal = with_hum(rests, trouble, "usual")
    kernel, confirmed = new_kernel(1000, signal.shape[1], DetectSettings()), set()
    kernel.process(signal[:AT])
    for frame in signal[AT : AT + 2000]:
        kernel.process(frame[None])
        confirmed |= set(filter(kernel.is_confirmed, range(kernel.channels)))
    assert not confirmed


@pytest.mark.parametrize("size", [2, 3.5])
def test_noise_that_jumps_ends_after_10_s_with_a_fault_and_contractions_are_found_again(size):
    gain = np.select([TIME < 20, (TIME >= 32.5) & (TIME < 33.5)], [1, 40], size)[:, None]
    for own in spans(np.random.default_rng(0).standard_normal((len(TIME), 8)) * gain):
        *false, true = own
        assert false[-1][1] < 30.3
        assert false[-1][2] == "fault" or size == 2  # That little can also fade into the baseline.
        assert true == (pytest.approx(32.5, abs=0.1), pytest.approx(33.5, abs=0.1), "relaxed")


def test_contractions_do_not_keep_risen_noise_active_for_ever():
    gain = np.select([TIME < 20, TIME % 4 < 1], [1, 30], 2.5)[:, None]
    for own in spans(np.random.default_rng(0).standard_normal((len(TIME), 4)) * gain):
        assert np.array([span[:2] for span in own[-3:]]) == pytest.approx(
            np.array([(40, 41), (44, 45), (48, 49)]), abs=0.1
        )


@pytest.mark.parametrize("size", [4.5, 8])
def test_a_stronger_hold_of_a_minute_holds(size):
    hold = scenes.contractions(1000, 0, 70, [(5, 65, 0.6)]).signal
    noise = np.random.default_rng(1).standard_normal(len(hold))
    signal = noise + hold * np.sqrt(size**2 - 1) / hold[6000:64_000].std()
    assert spans(signal[:, None]) == [[(pytest.approx(5, abs=0.1), pytest.approx(65, abs=0.1), "relaxed")]]


@pytest.mark.parametrize("method", METHODS)
def test_a_contraction_while_the_contact_returns_is_not_learned_as_rest(method):
    gain = np.select([TIME < 20, TIME < 20.5, TIME < 24, (TIME >= 26) & (TIME < 27)], [1, 0.03, 20, 8], 1)
    (own,) = spans((np.random.default_rng(0).standard_normal(len(TIME)) * gain)[:29_000, None], method=method)
    assert own == [(pytest.approx(26, abs=0.1), pytest.approx(27, abs=0.11), "relaxed")]


@pytest.mark.parametrize("dropout", [1, 0.03])
def test_hum_that_is_left_in_becomes_part_of_rest(dropout):
    gain = np.select([TIME < 8, TIME < 9, (TIME >= 25) & (TIME < 26)], [1, dropout, 200], 1)
    signal = gain * np.random.default_rng(0).standard_normal(len(TIME)) + 20 * np.sin(100 * np.pi * TIME) * (TIME > 9)
    (own,) = spans(signal[:28_000, None], mains="off")
    assert own[-1] == (pytest.approx(25, abs=0.05), pytest.approx(26, abs=0.05), "relaxed")
