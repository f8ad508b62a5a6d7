"""The sample clock, on simulated arrivals. The device takes sample n at n / true_rate."""

import numpy as np
import pytest

from emgrt.daemon.clock import SampleClock
from firmware_bridge.device import CRYSTAL, Stream


def new_clock(modulus=128, tolerance=CRYSTAL):
    return SampleClock(Stream(1000, (), modulus, tolerance=tolerance), 1000)


def play(clock, arrivals):
    """Feed (sample, arrival time) pairs. Return the unseen loss, and how old each sample looked on arrival."""
    jump, ages = 0, []
    for sample, now in arrivals:
        clock.observe(sample + jump, now)
        ages.append(now - clock.mono(sample + jump))
        jump += clock.refit(now)
    return jump, np.array(ages)


@pytest.mark.parametrize("true_rate", [980, 1000, 1020])
def test_it_follows_a_drifting_device_through_bursty_delivery(true_rate):
    rng, clock = np.random.default_rng(0), new_clock(tolerance=0.03)
    samples = np.arange(9, 60_000, 10)
    arrivals = np.maximum.accumulate(samples / true_rate + rng.exponential(0.008, len(samples)))
    jump, ages = play(clock, zip(samples.tolist(), arrivals.tolist(), strict=True))
    assert jump == 0
    assert ages.min() > -1e-9
    assert clock.measured_rate == pytest.approx(true_rate, rel=1e-4)
    assert clock.mono(60_000) == pytest.approx(60_000 / true_rate, abs=0.001)


def test_a_backlog_keeps_its_old_times():
    arrivals = [(n, max(n / 1000, 7 + (n - 5000) / 5000) if n >= 5000 else n / 1000) for n in range(10_000)]
    jump, ages = play(new_clock(), arrivals)
    assert jump == 0
    assert ages[[4999, 5000, 9999]] == pytest.approx([0, 2, 0], abs=0.002)


def test_a_loss_longer_than_the_counter_is_caught():
    # 1000 frames go missing, of which a 7-bit counter shows 1000 % 128.
    arrivals = [(n - 896 * (n >= 6000), n / 1000) for n in range(9000) if not 5000 <= n < 6000]
    jump, ages = play(new_clock(), arrivals)
    assert jump == 896
    assert ages[-1] < 0.001


def test_a_link_that_cannot_keep_up_looks_stale():
    jump, ages = play(new_clock(), [(n, n / 800) for n in range(0, 60_000, 5)])
    assert jump == 0
    assert ages[200:].min() > 0.1


def through_link(carried, frames):
    """`carried` is (time, frames delivered by then) at each change of the link's speed. Frames come in tens."""
    times, counts = zip(*carried, strict=True)
    samples = np.arange(9, frames, 10)
    return samples, np.maximum(samples / 1000, np.interp(samples, counts, times, right=0))


LINKS = {
    "catches up at 1.05 times": [(0, 0), (5, 5000), (5.6, 5000.1), (17.6, 17_600)],
    "catches up at 1.01 times, from whole laps": [(0, 0), (5, 5000), (5.64, 5000.1), (69.64, 69_640)],
    "pauses, crawls and bursts": [(0, 0), (3, 3000), (3.6, 3000.1), (5.6, 4000), (5.61, 5610)],
    "is steady at 97.5 %": [(0, 0), (5, 5000), (105, 102_500), (105.01, 105_010)],
    "is at 97.5 % from the start": [(0, 0), (100, 97_500), (100.01, 100_010)],
    "is at 99.7 %": [(0, 0), (5, 5000), (105, 104_700), (105.01, 105_010)],
}


@pytest.mark.parametrize("modulus", [0, 1, 16, 128])
@pytest.mark.parametrize("link", LINKS)
def test_a_link_that_loses_nothing_has_no_loss_and_its_data_looks_as_old_as_it_is(link, modulus):
    samples, arrivals = through_link(LINKS[link], 110_000)
    jump, ages = play(new_clock(modulus), zip(samples.tolist(), arrivals.tolist(), strict=True))
    assert jump == 0
    true_ages = arrivals - samples / 1000
    assert (true_ages - ages < 0.002 + CRYSTAL * arrivals).all()  # That much could be the device's own clock.
    assert ages[-100:] == pytest.approx(0, abs=0.002)


def test_a_backlog_that_was_taken_for_a_loss_is_stale_once_it_shows_and_does_not_bend_the_clock():
    link = [(0, 0), (5, 5000), (5.64, 5000.1), (7.64, 7000), (20.44, 20_440)]  # For 2 s it is exactly as fast.
    samples, arrivals = through_link(link, 23_000)
    clock = new_clock()
    jump, ages = play(clock, zip(samples.tolist(), arrivals.tolist(), strict=True))
    assert jump == 640
    assert ages[(arrivals > 8.5) & (arrivals < 17)].min() > 0.1
    assert ages[arrivals > 21] == pytest.approx(0, abs=0.002)


def test_a_stream_that_begins_as_a_backlog_is_stale_until_it_has_caught_up():
    samples, arrivals = through_link([(0.6, 0), (12.6, 12_600)], 15_000)
    clock = new_clock()
    clock.restart(backlog=0.6)
    _, ages = play(clock, zip(samples.tolist(), arrivals.tolist(), strict=True))
    assert ages[(arrivals > 1.5) & (arrivals < 10)].min() > 0.1
    assert ages[arrivals > 13.2] == pytest.approx(0, abs=0.002)


def test_stray_losses_do_not_hide_that_a_dropout_has_ended():
    clock, jump = new_clock(16), 0
    for n in range(9, 30_000, 10):
        if not 20_000 <= n < 20_320:
            clock.observe(n - 320 * (n > 20_000) + jump, n / 1000, missing=int(n % 800 == 9))
            jump += clock.refit(n / 1000)
            assert n < 22_000 or jump == 320


def test_lateness_that_crept_up_is_no_loss_of_whole_laps():
    jump, ages = play(
        new_clock(16), [(n, n / 1000 + np.interp(n, [20_000, 40_000], [0, 0.5])) for n in range(0, 60_000, 10)]
    )
    assert (jump, ages[-1]) == (0, pytest.approx(0.5, abs=0.03))


def test_a_delay_that_comes_and_goes_does_not_add_up_to_a_loss():
    arrivals = np.maximum.accumulate([n / 1000 + 0.048 * (n % 6000 > 4000) for n in range(0, 60_000, 10)])
    assert play(new_clock(16), zip(range(0, 60_000, 10), arrivals.tolist(), strict=True))[0] == 48


def test_a_backlog_from_the_start_that_shrinks_slowly_is_stale():
    (clock := new_clock()).restart(backlog=0.5)
    _, ages = play(clock, [(n, 0.5 + n / 1010) for n in range(0, 30_000, 10)])
    assert ages[300:].min() > 0.1
