"""The Ability Hand: the maker's bytes, and the driver against the emulator."""

import pytest

from emgrt.errors import ConfigError
from firmware_bridge.motors.ability import codec
from firmware_bridge.motors.emulators.ability import AbilityBoard
from firmware_bridge.motors.framing import Unframer, frame
from tests.drive.bench_top import BenchTop

ALL_TO_30 = bytes.fromhex("7e 50 10 99 19 99 19 99 19 99 19 99 19 67 e6 d9 7e")


def test_the_makers_bytes():
    assert codec.encode(codec.POSITION, [30] * 6) == ALL_TO_30
    assert codec.encode(0xA2) == bytes.fromhex("7e 50 a2 0e 7e")
    assert frame(b"\x7d\x01\x7e") == bytes.fromhex("7e 7d 5d 01 7d 5e 7e")
    hand = AbilityBoard()
    assert [len(each) for each in Unframer().feed(hand.receive(codec.encode(0xA2), 0))] == [39]
    assert (hand.receive(ALL_TO_30.replace(b"\xd9", b"\xda"), 0), hand.is_in_api_mode) == (b"", False)
    hand.receive(ALL_TO_30, 0)
    hand.receive(codec.encode(0xA2), 0.2)  # It restarts the 300 ms.
    hand.advance(0.49)
    assert hand.outputs == (3000,) * 6
    hand.receive(bytes.fromhex("7e 50 7c 34 7e"), 0.49)
    assert not hand.is_in_api_mode


def test_a_reply_is_read_as_the_makers_package_reads_it():
    """The expected values are those of ability-hand 0.2.2 for these bytes."""
    body = bytes.fromhex("10" + "9919 6d02" * 5 + "67e6 93fd" + "236145" + "00" * 42 + "00")
    reply = codec.decode(body + bytes([-sum(body) % 256]))
    assert reply.angles == pytest.approx([29.998] * 6, abs=1e-3)
    assert reply.currents == pytest.approx([1.0006] * 5 + [-1.0006], abs=1e-4)
    assert reply.touch == pytest.approx([3.4714, 0, 0, 0, 0], abs=1e-4)
    assert codec.decode(body + b"\0") is None


@pytest.fixture
def bench(monkeypatch):
    def make(**values):
        return BenchTop(monkeypatch, {"ability:a": (hand := AbilityBoard())}, **values), hand

    return make


def angles(hand):
    return [round(motor.angle) for motor in hand.motors]


def test_with_no_settings_the_whole_hand_closes_and_the_rotator_stays(bench):
    top, hand = bench()
    top.wait(0.05)
    hand.motors[5].angle, hand.motors[1].obstacle = 40, 20
    top.rest().play(0.4, 0.5)
    assert angles(hand) == [30, 20, 30, 30, 30, 40]
    assert top.driver.readings[0] == pytest.approx((0.28, 0.5, 4.14), abs=0.01)


def test_a_grip_moves_its_own_digits(bench):
    joints = {"index": {}, "thumb": {"output": 4, "angles": [10, 50]}, "rest": {"digits": ["middle", "ring", "little"]}}
    joints["rotator"] = {"output": 5}
    top, hand = bench(joints=joints, grips={"pinch": {"index": 0.5, "thumb": 1, "rotator": 0.7}}, max_output=1)
    top.rest().play(0.5, 0.5)
    assert angles(hand) == [50, 100, 100, 100, 50, 70]  # A joint that no grip names goes its own way.
    assert top.driver.readings[3].touch is None


@pytest.mark.parametrize(
    ("values", "cause"),
    [({"angles": [0, 120]}, "0-100 degrees"), ({"joints": {"a": {}, "b": {"digits": ["index"]}}}, "to two joints")],
)
def test_settings_that_cannot_work_are_refused(bench, values, cause):
    with pytest.raises(ConfigError, match=cause):
        bench(**values)


@pytest.mark.parametrize(("safe_state", "angle"), [("limp", 30), ("hold", 30), ("open", 0)])
def test_a_stopped_driver_keeps_the_hand_from_its_own_control(bench, safe_state, angle):
    top, hand = bench(safe_state=safe_state)
    top.rest().play(0.4, 0.5)
    assert top.stop()[0] is True
    top.wait(2)
    assert (hand.is_in_api_mode, angles(hand)[0], hand.outputs[0] is None) == (True, angle, safe_state == "limp")


@pytest.mark.parametrize("safe_state", ["limp", "hold"])
def test_after_its_time_out_the_hand_is_not_sent_back_to_its_grip(bench, safe_state):
    top, hand = bench(safe_state=safe_state)
    top.rest().play(0.4, 0.5)
    top.wait(0.5, is_frozen=True)
    top.play(0.2, 0.5)
    assert ("may have moved by itself" in top.driver.latch, angles(hand)) == (True, [0] * 6)
    assert top.arm() is None
    top.rest().play(0.4, 0.5)
    assert angles(hand)[0] == 30


def test_a_hand_that_moves_on_does_not_confirm_a_stop(bench):
    top, hand = bench()
    top.rest()
    hand.motors[0].advance = lambda now: setattr(hand.motors[0], "angle", 50 * now % 100)
    assert top.stop()[0] is False
