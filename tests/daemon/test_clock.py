"""The sample clock, on simulated arrivals. The device takes sample n at n / true_rate."""

import numpy as np
import pytest

from emgrt.daemon.clock import SampleClock


def play(clock, arrivals):
    """Feed (sample, arrival time) pairs. Return the unseen loss, and how old each sample looked on arrival."""
    jump, ages = 0, []
    for sample, now in arrivals:
        clock.observe(sample + jump, now)
        ages.append(now - clock.mono(sample + jump))
        jump += clock.tend(now)
    return jump, np.array(ages)


@pytest.mark.parametrize("true_rate", [980, 1000, 1020])
def test_it_follows_a_drifting_device_through_bursty_delivery(true_rate):
    rng, clock = np.random.default_rng(0), SampleClock(1000, 128)
    samples = np.arange(9, 60_000, 10)
    arrivals = np.maximum.accumulate(samples / true_rate + rng.exponential(0.008, len(samples)))
    jump, ages = play(clock, zip(samples.tolist(), arrivals.tolist(), strict=True))
    assert jump == 0
    assert ages.min() > -1e-9
    assert clock.measured_rate == pytest.approx(true_rate, rel=1e-4)
    assert clock.mono(60_000) == pytest.approx(60_000 / true_rate, abs=0.001)


def test_a_backlog_keeps_its_old_times():
    arrivals = [(n, max(n / 1000, 7 + (n - 5000) / 5000) if n >= 5000 else n / 1000) for n in range(10_000)]
    jump, ages = play(SampleClock(1000, 128), arrivals)
    assert jump == 0
    assert ages[[4999, 5000, 9999]] == pytest.approx([0, 2, 0], abs=0.002)


def test_a_loss_longer_than_the_counter_is_caught():
    # 1000 frames go missing, of which a 7-bit counter shows 1000 % 128.
    arrivals = [(n - 896 * (n >= 6000), n / 1000) for n in range(9000) if not 5000 <= n < 6000]
    jump, ages = play(SampleClock(1000, 128), arrivals)
    assert jump == 896
    assert ages[-1] < 0.001


def test_a_link_that_cannot_keep_up_looks_stale():
    jump, ages = play(SampleClock(1000, 128), [(n, n / 800) for n in range(0, 60_000, 5)])
    assert jump == 0
    assert ages[200:].min() > 0.1
