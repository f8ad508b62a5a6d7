"""A closer and an opener, through the whole driver: cross-talk, who wins, changing joint, and fitting."""

import pytest

from benchmarks import two_site
from emgrt.config.fitting import Fitting
from emgrt.core.calibration import Calibration, Crosstalk
from emgrt.errors import ConfigError
from tests.drive.bench_top import NAMES, BenchTop
from tests.lab import shared

JOINTS = {"hand": {}, "wrist": {}}
RANGES = {name: {"rest": 0.01, "mvc": 1} for name in NAMES}
CROSSTALK = {"muscles": RANGES, "crosstalk": {"flexor": {"extensor": 0.4}, "extensor": {"flexor": 0.25}}}


@pytest.fixture
def arm(monkeypatch):
    def start(status=None, **values):
        top = BenchTop(monkeypatch, {}, **{"scheme": "proportional", "joints": JOINTS, "max_output": 1} | values)
        top.deliver(top.status(**status or {}))
        top.play(0.42)
        return top

    return start


def play(top, *steps):
    """Each step is seconds, then the efforts. Return the outputs and the selected joints after a short rest."""
    for step in (*steps, (0.2,)):
        top.play(*step)
    return pytest.approx(top.driver.outputs, abs=0.021), top.driver.hand.selected


def uncalibrated(top, seconds, *times_rest):
    """The extensor's amplifier has ten times the gain."""
    envelope, active = [0.01 * times_rest[0], 0.1 * times_rest[1]], [each > 2.5 for each in times_rest]
    top.play(seconds, envelope=envelope, active=active, effort=[None, None])


def test_real_flexions_and_extensions_move_and_their_sum_switches():
    counts = two_site.score(shared("data/control"))
    for order in ("co-contractions last", "co-contractions between"):
        assert counts[order]["right"] >= 0.95 * counts[order]["movements"] > 50
        assert counts[order]["switched"] >= 0.9 * counts[order]["co"] > 25
    assert not any(count["reversed"] for count in counts.values())


def test_with_no_calibration_each_muscle_is_judged_against_its_own_rest(arm):
    top = arm(scheme="two_site")
    uncalibrated(top, 1, 1, 1)
    uncalibrated(top, 0.6, 20, 6)
    uncalibrated(top, 1, 1, 1)
    assert play(top) == ([0.6, 0], ["hand"])
    uncalibrated(top, 0.6, 20, 19)
    assert play(top) == ([0.6, 0], ["wrist"])


def test_a_muscle_that_joins_in_comparably_stops_the_hand(arm):
    top = arm(scheme="two_site")
    uncalibrated(top, 1, 1, 1)
    uncalibrated(top, 0.3, 20, 1)
    uncalibrated(top, 1, 20, 20)
    assert play(top) == ([0.3, 0], ["hand"])


def test_crosstalk_of_two_muscles_is_taken_out_exactly():
    crosstalk = Crosstalk(Calibration.parse(CROSSTALK), NAMES, (0, 1))
    assert crosstalk.removed([0.5 + 0.25 * 0.3, 0.3 + 0.4 * 0.5]) == pytest.approx([0.5, 0.3])
    assert crosstalk.removed([0.5, 0.1])[1] == 0
    alike = CROSSTALK | {"crosstalk": {"flexor": {"extensor": 0.9}, "extensor": {"flexor": 0.9}}}
    assert not Crosstalk(Calibration.parse(alike), NAMES, (0, 1))


def test_measured_crosstalk_neither_brakes_nor_moves_another_joint(arm):
    assert play(arm({"calibration": CROSSTALK}, channels=NAMES), (0.5, 0.8, 0.32))[0] == [0.5, 0.5]
    joints = {"hand": {"channels": ["flexor"]}, "wrist": {"channels": ["extensor"]}}
    top = arm({"calibration": CROSSTALK}, scheme="threshold", joints=joints)
    top.react(top.activation("onset", 1))
    top.play(0.5, 0.8, 0.35)
    assert top.driver.outputs == [1, 0]
    top.play(0.5, 0.8, 0.8)
    assert top.driver.outputs == [1, 1]


def test_released_proportional_settings_take_the_difference_and_move_all_joints(arm):
    assert play(arm(channels=NAMES, on=0.05), (1, 0.66, 0.31)) == ([0.5, 0.5], ["hand", "wrist"])


def test_each_muscle_has_its_threshold_full_speed_and_curve(arm):
    top = arm(wins="strongest", off={"extensor": 0.2}, full={"flexor": 0.5, "extensor": 0.3}, curve={"flexor": 2})
    assert play(top, (2, 0.3, 0.19))[0] == [0.5, 0.5]  # ((0.3 - 0.1) / 0.4) ** 2 for 2 s.
    assert play(top, (0.6, 0, 0.25))[0] == [0.2, 0.2]


@pytest.mark.parametrize(("wins", "end"), [("strongest", 0.1), ("first", 0.65)])
def test_who_wins(arm, wins, end):
    assert play(arm(wins=wins), (1, 0.45, 0), (0.3, 0.45, 0.8), (0.2, 0, 0.8 * (wins == "strongest")))[0] == [end] * 2


@pytest.mark.parametrize(
    ("switch", "gesture", "near_miss"),
    [
        ("co_contraction", [(0.3, 0.5, 0.3)], [(0.3, 0.11, 0), (0.3, 0.5, 0.5)]),
        ("double_pulse", [(0.2, 0, 0.8), (0.2,), (0.2, 0, 0.8)], [(0.2, 0, 0.8), (0.5,), (0.2, 0, 0.8), (0.5,)]),
    ],
)
def test_a_switch_changes_joint_and_keeps_the_grasp(arm, switch, gesture, near_miss):
    top = arm(switch=switch)
    assert play(top, (0.5, 0.8), (0.2,), *near_miss) == ([0.5, 0], ["hand"])
    assert play(top, *gesture) == ([0.5, 0], ["wrist"])
    assert play(top, (0.3, 0.8), (0.2,), *gesture) == ([0.5, 0.3], ["hand"])


def test_holding_open_counts_only_once_the_joint_is_open(arm):
    top = arm(switch="hold_open", return_after=2)
    assert play(top, (1, 0.8), (0.2,), (1.9, 0, 0.8)) == ([0, 0], ["hand"])
    assert play(top, (1.1, 0, 0.8), (0.2,), (0.4, 0.8), (1.7,)) == ([0, 0.4], ["wrist"])
    assert play(top) == ([0, 0.4], ["hand"])


def test_a_quick_start_moves_the_second_joint_and_a_slow_one_the_first(arm):
    top = arm(switch="quick_start")
    assert play(top, (0.05, 0.3), (0.4, 0.8)) == ([0, 0.4], ["wrist"])
    assert play(top, (0.16, 0.3), (0.4, 0.8)) == ([0.4, 0.4], ["hand"])


def test_a_new_threshold_applies_between_two_ticks_with_no_stop(arm):
    top = arm(wins="first")
    top.play(0.4, 0.45)
    top.deliver(top.status(fitting={"full": {"flexor": 0.45}}))
    assert top.driver.state == "armed"
    assert play(top, (0.4, 0.45))[0] == [0.6, 0.6]
    assert top.driver.hand.fitting["full"] == {"flexor": 0.45, "extensor": 0.8}


@pytest.mark.parametrize("change", [{"person": "P02"}, {"fitting": {"channels": NAMES[::-1]}}])
def test_another_person_or_other_muscles_wait_for_rest_and_do_not_latch(arm, change):
    top = arm(switch="co_contraction")
    play(top, (0.3, 0.5, 0.5), (0.2,), (0.3, 0.8))
    top.deliver(top.status(**change))
    top.play(1, 0.8)
    assert top.driver.state == "waiting"
    top.play(0.5)
    assert top.driver.state == "armed"
    assert top.driver.hand.selected == ["hand" if "person" in change else "wrist"]


@pytest.mark.parametrize(
    ("fitting", "cause"),
    [
        ({"max_output": 1}, "belongs to the rig"),
        ({"off": {"flexor": 0.9}}, "For flexor, drive.full is 0.8"),
        ({"full": {"biceps": 0.5}}, "no muscle here"),
        ({"scheme": "nothing"}, "cannot have the scheme"),
        ([1], "malformed"),
    ],
)
def test_a_fitting_that_cannot_be_used_stops_the_motors_until_it_is_mended(arm, fitting, cause):
    top = arm(channels=NAMES, max_output=0.3)
    top.deliver(top.status(fitting=fitting))
    top.play(0.5)
    top.play(0.5, 1)
    assert (top.driver.state, top.driver.outputs) == ("waiting", [0, 0])
    assert cause in top.driver.cause
    top.deliver(top.status(fitting={"full": 0.2, "curve": 0.25}))
    assert play(top, (0.5,), (3, 1))[0] == [0.3, 0.3]


def test_a_fitting_changes_only_what_it_names():
    fitting = Fitting().changed({"off": 0.2}).changed({"off": {"flexor": 0.3}, "wins": "first"})
    assert fitting.changed({"off": {"flexor": None}, "wins": None}) == Fitting(off={"": 0.2})
    for wrong in ({"off": 0}, {"curve": {"flexor": 9}}, {"wins": "last"}, {"slew": 9}, {"off": float("nan")}):
        with pytest.raises(ConfigError):
            fitting.changed(wrong)


def test_a_flexion_beyond_the_calibrated_maximum_is_no_co_contraction(arm):
    leaky = CROSSTALK | {"crosstalk": {"flexor": {"extensor": 0.6}, "extensor": {"flexor": 0.25}}}
    top = arm({"calibration": leaky}, switch="co_contraction")
    top.play(0.5, 1, 0.9, envelope=[0.01 + 0.99 * 1.5, 0.01 + 0.99 * 0.9])
    assert play(top) == ([0.5, 0], ["hand"])


def test_a_gentle_opening_that_flickers_round_its_threshold_is_no_double_pulse(arm):
    flicker = [(0.1, 0, 0.11), (0.02, 0, 0.09)] * 2
    assert play(arm(switch="double_pulse"), *flicker)[1] == ["hand"]


def test_a_dip_does_not_hand_a_quick_start_over_to_the_first_joint(arm):
    top = arm(switch="quick_start")
    assert play(top, (0.2, 0.8), (0.05, 0.09), (0.6, 0.45)) == ([0, 0.5], ["wrist"])


def test_what_closing_leaks_into_the_opener_is_no_pulse(arm):
    squeezes = [(0.2, 0.8, 0.17), (0.2,)] * 2
    assert play(arm(switch="double_pulse"), *squeezes) == ([0.36, 0], ["hand"])


def test_a_joint_is_not_left_dead_when_a_fitting_parts_it_from_the_selected_one(arm):
    top = arm(switch="co_contraction", joints={"hand": {"channels": NAMES}, "wrist": {}})
    assert play(top, (0.3, 0.5, 0.5))[1] == ["wrist"]
    top.deliver(top.status(fitting={"channels": NAMES[::-1]}))
    assert play(top, (0.5,), (0.3, 0.8)) == ([0.3, 0], ["hand", "wrist"])
