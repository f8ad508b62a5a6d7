"""The daemon's time, as the driver's machine sees it."""

import pytest

from emgrt.wire.daemon_clock import DaemonClock


def test_a_remote_clock_never_makes_data_look_fresher_than_it_is():
    clock, offset = DaemonClock(seems_local=False), 5000
    assert clock.local("a", 5010, 10) is None
    clock.observe("a", 10, 10.3 + offset, 10.31)  # The request was slow,
    assert clock.local("a", 10.3 + offset, 10.31) == pytest.approx(10, abs=0.001)
    clock.observe("a", 11, 11.001 + offset, 11.002)
    clock.observe("a", 12, 12.2 + offset, 12.5)  # and a slow one does not spoil a prompt one.
    assert 12.495 < clock.local("a", 12.5 + offset, 12.5) < 12.5
    assert clock.local("a", 200 + offset, 200) < 199.9  # Without replies, all data turns stale.
    clock.observe("a", 201, 301.001 + offset, 201.002)  # This machine has slept.
    assert clock.local("a", 301 + offset, 201.002) == pytest.approx(200.999, abs=0.0005)
    assert clock.local("b", 5010, 202) is None


def test_a_local_daemon_is_asked_until_a_prompt_reply_confirms_its_clock():
    clock = DaemonClock(seems_local=True)
    assert (clock.local("a", 10, 10), clock.is_settled(None)) == (10, False)
    clock.observe("a", 10, 10.05, 10.1)
    assert (clock.local("a", 10, 10.1), clock.is_settled("a")) == (10, False)
    clock.observe("a", 11, 11.001, 11.002)
    assert (clock.local("a", 200, 200), clock.is_settled("a"), clock.is_settled("b")) == (200, True, False)


@pytest.mark.parametrize("offset", [0.08, -0.08, 5000])
def test_a_tunnel_that_ends_on_loopback_hides_no_delay(offset):
    clock = DaemonClock(seems_local=True)
    clock.observe("a", 10, 10.001 + offset, 10.002)
    clock.observe("a", 11, 11.2 + offset, 11.4)  # So slow that it would fit a shared clock.
    assert 11.39 < clock.local("a", 11.4 + offset, 11.4) < 11.4
    assert (clock.is_settled("a"), clock.local("b", 12, 12)) == (False, None)
    clock.observe("b", 12, 12.001, 12.002)
    assert clock.local("b", 12, 12.002) == 12
