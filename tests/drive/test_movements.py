"""The scheme `movements`, from gesture messages to an emulated board."""

import pytest

from emgrt.config.fitting import Fitting
from emgrt.drive.kinds import make_supervisors
from emgrt.errors import ConfigError
from tests.drive.bench_top import settings

ARM = {
    "scheme": "movements",
    "max_output": 1,
    "joints": {"hand": {}, "wrist": {}},
    "movements": {"close": "hand +", "open": "hand -", "pronation": "wrist +", "supination": "wrist -"},
}
FINGERS = ARM | {
    "joints": {"thumb": {}, "index": {}, "wrist": {}},
    "grips": {"power": {"thumb": 1, "index": 1}, "key": {"thumb": 0.5}},
    "movements": {"fist": "power", "key": "key", "open": "open", "pronation": "wrist +"},
}
RAMP_LOSS = 0.145  # Gains of 1/30, 2/30 ... 1 on ticks of 0.01 s lose this much travel.


def play(top, seconds, efforts=(0, 0.5), label="unknown", **movements):
    """The label is held back throughout, and only the second muscle is active."""
    for _ in range(round(100 * seconds)):
        top.wait(0.01)
        top.sample += 10
        top.deliver(top.frame("gesture", label=label, movements=movements), top.level(*efforts))
    return pytest.approx(top.driver.outputs, abs=0.011)


def armed(top):
    top.deliver(top.status())
    play(top, 0.5, (), "rest")
    assert top.driver.state == "armed"
    return top


def test_close_keep_hold_and_turn_the_wrist_with_no_rest_between(servos):
    top = armed(servos(**ARM)[0])
    assert play(top, 0.6, close=1) == [0.6 - RAMP_LOSS, 0]
    assert play(top, 0.5, pronation=0.5) == [0.6 - RAMP_LOSS, (0.5 - RAMP_LOSS) / 2]
    held = top.driver.outputs
    for efforts, label in (((0.5, 0.5), "unknown"), ((0.5, 0), "rest"), ((), "rest"), ((0.5, 0), "close")):
        play(top, 0.3, efforts, label)
        assert top.driver.outputs == held
    assert play(top, 1, open=1, supination=1) == [0, 0]


def test_it_moves_on_the_first_tick_and_a_stray_label_moves_little(servos):
    top = armed(servos(**ARM)[0])
    play(top, 0.01, close=1)
    assert top.driver.hand.values[0] > 0
    play(top, 0.4, close=1)
    play(top, 0.04, pronation=1)
    before, stray = top.driver.hand.values
    assert stray == pytest.approx((1 + 2 + 3 + 4) / 30 * 0.01)
    play(top, 0.01, close=1)
    assert top.driver.hand.values == pytest.approx([before + (30 - 8 + 1) / 30 * 0.01, stray])


def test_nothing_moves_while_no_muscle_is_active_or_for_a_label_with_no_joint(servos):
    top = armed(servos(**ARM)[0])
    play(top, 0.5, (), close=1)
    play(top, 0.5, wave=1)
    assert (top.driver.state, top.driver.outputs) == ("armed", [0, 0])


def test_two_movements_move_two_joints_and_opposite_ones_cancel(servos):
    top = armed(servos(**ARM)[0])
    assert play(top, 0.5, close=0.8, open=0.4, pronation=1) == [0.4 * (0.5 - RAMP_LOSS), 0.5 - RAMP_LOSS]


def test_a_grip_closes_to_its_shape_and_open_opens_every_grip(servos):
    top = armed(servos(**FINGERS)[0])
    assert play(top, 1.3, fist=1, key=0.2) == [1, 1, 0]
    assert play(top, 1, key=1) == [0.5, 1, 0] and top.driver.hand.grip == "key"
    assert play(top, 1.3, pronation=1) == [0.5, 1, 1]
    assert play(top, 1.3, open=1) == [0, 0, 1]


@pytest.mark.parametrize(
    ("trouble", "cause"),
    [
        (lambda top: top.play(0.15, 0, 0.5), "No fresh gesture"),
        (lambda top: top.deliver(top.frame("gesture", label="close")), "sends no movements"),
        (lambda top: top.deliver(top.frame("gesture", label="close", movements={"close": 2})), "malformed"),
        (lambda top: top.deliver(top.frame("gesture", label="close", movements={}, session="b")), "new session"),
        (lambda top: top.deliver(top.level(0, 0.5, valid=[True, False])), "extensor is invalid"),
    ],
)
def test_any_doubt_stops_a_motor_until_the_muscles_have_rested(dc, trouble, cause):
    top = armed(dc(scheme="movements", max_output=1)[0])
    assert play(top, 0.5, close=0.7) == [0.7]
    trouble(top)
    assert top.driver.outputs == [0] and cause in top.driver.cause
    assert play(top, 1, close=1) == [0]


def test_a_dc_motor_has_its_time_limit_but_works_on_while_a_channel_stays_active(dc):
    top = armed(dc(scheme="movements", max_output=1, max_on=1)[0])
    assert play(top, 1.2, close=1) == [0]
    for _ in range(3):
        play(top, 0.1)
        assert play(top, 0.9, open=1) == [-1]
        play(top, 0.1)
        assert play(top, 0.9, close=1) == [1]


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"movements": {}}, "what each label moves"),
        ({"movements": {"close": "hnad +"}}, "no joint or grip 'hnad'"),
        ({"movements": {"close": "hand"}}, "a joint with \\+ or -"),
        ({"movements": {"close": ""}}, "a joint with \\+ or -"),
        ({"movements": {"Rest": "hand -"}}, "the joints hold"),
        ({"ramp": 0}, "drive.ramp"),
        ({"gestures": True, "grips": {"power": {"hand": 1}}}, "Turn drive.gestures off"),
    ],
)
def test_a_wrong_table_is_refused(changes, problem):
    with pytest.raises(ConfigError, match=problem):
        make_supervisors(settings(motor="print", **ARM | changes))


def test_a_fitting_brings_its_own_table():
    fitting = Fitting().changed({"scheme": "movements", "movements": {"flexion": "wrist -"}})
    assert fitting.over(settings(**ARM)).own["movements"] == {"flexion": "wrist -"}
    with pytest.raises(ConfigError, match="plain text"):
        fitting.changed({"movements": {"\x1b": "wrist -"}})
