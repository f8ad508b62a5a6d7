"""A joint is bound to the inputs that it follows."""

import pytest

FIRST = {"names": ["flexor", "extensor"], "inputs": [1, 2], "source": "bioplux:a"}


def after_change(dc, change, **values):
    top, board = dc(**values)
    for top.session, status in (("one", FIRST), ("two", FIRST | change)):
        top.deliver(top.status(**status))
        top.play(0.5)
    top.play(0.3, 0.5, 0.5)
    return top, board


@pytest.mark.parametrize(
    ("change", "values", "cause"),
    [
        ({"names": ["extensor", "flexor"], "inputs": [2, 1]}, {}, "flexor (input 1), and would now follow extensor"),
        ({"inputs": [3, 2]}, {}, "would now follow flexor (input 3)"),
        ({"inputs": [2, 1]}, {"channels": ["flexor"]}, "would now follow flexor (input 2)"),
        ({"names": ["extensor", "flexor"]}, {}, "would now follow extensor (input 1)"),
        ({"quality": ["aux", "good"]}, {}, "would now follow extensor (input 2)"),
        ({"source": "bioplux:b"}, {}, "from bioplux:a to bioplux:b"),
    ],
)
def test_other_inputs_latch_until_arm(dc, change, values, cause):
    top, board = after_change(dc, change, **values)
    assert (top.driver.state, board.outputs) == ("latched", (0,))
    assert cause in top.driver.cause
    assert top.arm() is None
    top.play(0.5)
    assert top.driver.state == "armed"


@pytest.mark.parametrize(
    ("change", "values", "muscle"),
    [
        ({}, {}, "flexor"),
        ({"names": ["biceps", "triceps"]}, {}, "biceps"),
        ({"inputs": [1, 5]}, {}, "flexor"),
        ({"names": ["extensor", "flexor"], "inputs": [2, 1]}, {"channels": ["flexor"]}, "flexor"),
    ],
)
def test_the_same_inputs_under_another_name_or_in_another_order_do_not(dc, change, values, muscle):
    top, board = after_change(dc, change, **values)
    assert (board.outputs, top.driver.interlock.muscles) == ((960,), [[muscle]])


def test_a_devices_guess_at_its_channels_binds_nothing(dc):
    top, _ = dc()
    top.deliver(top.status(state="starting", names=["ch1"], inputs=[1]))
    top.session = "two"
    top.deliver(top.status(inputs=[3, 4]))
    top.play(0.5)
    assert top.driver.state == "armed"
