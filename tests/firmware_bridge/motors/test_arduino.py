"""The Arduino's settings, safe states and link. test_sketch.py has the firmware itself."""

import pytest

from emgrt.errors import ConfigError
from firmware_bridge.motors.emulators.arduino import ArduinoBoard
from tests.drive.bench_top import BenchTop


@pytest.fixture
def bench(monkeypatch):
    def make(**values):
        return BenchTop(monkeypatch, {"arduino:a": (board := ArduinoBoard())}, **values), board

    return make


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"output": 20}, "closes some hands: Ottobock's with the VarioControl, VarioDual or EVO 2"),
        ({"output": 20, "zero_volts_stops": True, "volts": [1, 5]}, "within 0-4.5 V"),
        ({"output": 6}, "0-5 for servos"),
        ({"joints": {"a": {"output": 11}, "b": {"output": 20}}}, "share the pins"),
        ({"limits": [500, 2700]}, "400-2600 us"),
        ({"volts": [1, 2]}, "for analog levels"),
        ({"output": 10, "limits": [900, 2000]}, "is for servos"),
        ({"output": 10, "safe_state": "open"}, "cannot open without being driven blind"),
    ],
)
def test_settings_that_cannot_work_are_refused(bench, values, cause):
    with pytest.raises(ConfigError, match=cause):
        bench(**values)


@pytest.mark.parametrize(
    ("safe_state", "output", "level"),
    [("limp", 0, 0), ("hold", 0, 1300), ("open", 0, 1000), ("limp", 10, 0), ("hold", 10, 256), ("hold", 20, 0)],
)
def test_the_safe_state_lasts_until_the_driver_fails_and_old_pulses_never_return(bench, safe_state, output, level):
    top, board = bench(safe_state=safe_state, output=output, zero_volts_stops=output == 20)
    top.rest().play(0.3, 0.5)
    assert (top.stop()[0], board.levels[output]) == (True, level)
    top.wait(0.11, is_frozen=True)
    top.wait(0.1)
    assert (top.arm(), board.levels[output]) == (None, 0)
    assert top.rest().driver.outputs == [0]


def test_a_lost_frame_is_no_fault(bench):
    top, board = bench()
    top.rest().play(0.3, 0.5)
    top.cables["a"].is_mute = True
    top.play(0.1, 0.5)
    top.cables["a"].is_mute, top.cables["a"].replies = False, b"\x7e\x01\x01\x08\x00\x00\x7e\x7d"
    top.play(0.3, 0.5)
    assert (top.driver.state, board.levels[0]) == ("armed", 1300)
    top.cables["a"].is_mute = True
    top.play(0.25, 0.5)
    assert ("does not answer" in top.driver.latch, board.levels[0]) == (True, 0)
