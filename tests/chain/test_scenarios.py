"""Random faults through the whole chain, judged by the truth. benchmarks/safety.py runs 10,000 of these."""

import logging

import pytest

from emgrt.daemon.clock import SampleClock
from emgrt.drive.interlock import Interlock
from tests.chain import faults
from tests.chain.scenario import PAIRINGS, Scenario
from tests.chain.wearer import real_rest
from tests.lab import shared


@pytest.fixture(autouse=True)
def _quiet(caplog):
    caplog.set_level(logging.CRITICAL)


def unsound(outcomes):
    return [outcome for outcome in outcomes if not outcome.is_sound]


@pytest.mark.timeout(300)  # A round takes a minute of processor time.
@pytest.mark.parametrize(("round_", "is_real"), list(enumerate([False, False, False, True, True])))
def test_every_device_and_scheme(round_, is_real, seeds):
    rests = real_rest(shared("data/onsets/rest")) if is_real else None
    first, step = PAIRINGS * round_, PAIRINGS // seeds(PAIRINGS)
    outcomes = [Scenario(seed, rests).play() for seed in range(first, first + PAIRINGS)[round_ % step :: step]]
    assert unsound(outcomes) == []
    assert sum(outcome.has_met_a_drive for outcome in outcomes) > len(outcomes) / 4


def test_a_system_that_stays_stopped_fails(monkeypatch):
    monkeypatch.setattr(Interlock, "take_over", lambda *_: None)
    outcome = Scenario(0).play()
    assert (outcome.false_movement, outcome.recovery, outcome.is_sound) == (0, None, False)


def test_a_system_that_believes_old_data_fails(monkeypatch):
    monkeypatch.setattr(SampleClock, "mono", lambda clock, sample: clock._last_arrival)
    assert Scenario(0, sensor="Biopac", scheme="two_site", chosen=[faults.slow_link]).play().false_movement


def test_a_system_that_follows_provisional_activity_fails(monkeypatch):
    receive = Interlock.receive
    monkeypatch.setattr(
        Interlock, "receive", lambda interlock, frame, now: receive(interlock, frame.replace(b"provis", b""), now)
    )
    plans = (Scenario(seed, None, "Bitalino", "threshold", [faults.loss_of_whole_laps], True) for seed in range(10))
    assert any(scenario.play().false_movement for scenario in plans)
