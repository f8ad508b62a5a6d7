"""The daemon's time, as the driver's machine sees it."""

import pytest

from emgrt.drive.clocks import RemoteClock


def test_a_remote_clock_never_makes_data_look_fresher_than_it_is():
    clock, offset = RemoteClock(), 5000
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
