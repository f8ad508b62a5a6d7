"""Choosing a grip: by co-contraction, by a word or by a gesture."""

import pytest

from tests.drive.bench_top import CAPPED

GRIPS = {"power": {"thumb": 1, "index": 1}, "point": {"thumb": 0.5, "index": 0}}
FINGERS = {"thumb": {}, "index": {}}


def test_a_co_contraction_steps_through_the_joints(servos):
    top, _ = servos(scheme="two_site", joints=FINGERS, max_output=1)
    top.rest()
    for grip, outputs in (("thumb", [0.2, 0]), ("index", [0.2, 0.2]), ("thumb", [0.4, 0.2])):
        top.play(0.2, 0.5)
        assert (top.driver.hand.grip, top.driver.outputs) == (grip, pytest.approx(outputs))
        top.play(0.2)
        top.play(0.2, 0.5, 0.5)
        top.play(0.2)


def test_a_co_contraction_steps_through_the_grips(servos):
    top, _ = servos(scheme="two_site", joints=FINGERS, grips=GRIPS, max_output=1)
    top.rest().play(1, 0.5)
    assert top.driver.outputs == [1, 1]
    top.play(0.2)
    top.play(0.2, 0.5, 0.5)
    top.play(0.2)
    assert (top.driver.hand.grip, top.driver.outputs) == ("point", [1, 1])
    top.play(1, 0.5)
    assert top.driver.outputs == [0.5, 0]


def test_a_word_chooses_a_grip_and_closes_it(servos):
    top, _ = servos(scheme="burst_code", joints=FINGERS, grips=GRIPS, commands={"200": "close point"}, max_output=1)
    top.rest().play(0.2, 0.8)
    top.play(3)
    assert top.driver.outputs == [0.5, 0]


def test_the_first_gesture_of_a_contraction_chooses_its_grip(servos):
    top, _ = servos(joints=FINGERS, grips=GRIPS, gestures=True, max_output=1)
    assert "emgrt classify" in top.rest().driver.cause
    top.rest(gesture="power")
    for label, outputs in (("unknown", [0, 0]), ("wave", [0, 0]), ("point", [0.5, 0]), ("power", [0.5, 0])):
        top.play(0.3, 0, 0.5, gesture=label)
        assert top.driver.outputs == outputs
    top.play(0.3, gesture="point")
    assert top.driver.outputs == [0, 0]
    top.play(0.3, 0.5, gesture="power")
    assert top.driver.outputs == [1, 1]


def test_unknown_closes_nothing_even_if_a_grip_has_that_name(servos):
    top, _ = servos(joints=FINGERS, grips={"unknown": {"thumb": 1}}, gestures=True)
    top.rest(gesture="unknown").play(0.3, 0.5, gesture="unknown")
    assert (top.driver.state, top.driver.outputs) == ("armed", [0, 0])


@pytest.mark.parametrize("fields", [None, {"mono": 1.0}, {"session": "another"}, {"label": 3}])
def test_gestures_that_end_or_are_in_doubt_stop_the_hand(servos, fields):
    top, board = servos(joints=FINGERS, grips=GRIPS, gestures=True)
    top.rest(gesture="power").play(0.3, 0.5, gesture="power")
    assert board.outputs[0] == CAPPED
    if fields:
        top.deliver(top.frame("gesture", **{"label": "power", "confidence": 1} | fields))
    else:
        top.play(0.11, 0.5)
    assert board.outputs[0] == 0
    top.play(0.5, 0.5, gesture="power")
    assert board.outputs[0] == 0
