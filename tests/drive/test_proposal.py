"""The guided minute, on efforts that are drawn by hand."""

import numpy as np
import pytest

from emgrt.calibrate.check import _judged
from emgrt.core.calibration import BadTake
from emgrt.drive.proposal import Attempts, proposal_from

NAMES = ["flexor", "extensor"]


def drawn(closer=(), opener=()):
    """Each is pairs of a time and an effort."""
    time = np.arange(450) / 100
    return np.column_stack([np.interp(time, *np.transpose([(0, 0), *each, (4.5, 0)])) for each in (closer, opener)])


def held(effort, start=0.2, rise=1.0, end=2.7):
    return [(start, 0), (start + rise, effort), (end, effort), (end + 0.05, 0)]


def pulse(start, seconds=0.2):
    return held(0.6, start, 0.05, start + seconds)


def attempts(lag=0.05, gap=0.2, rise=0.08, firm=0.6, rest=0.01):
    switches = {
        "co_contraction": [drawn(pulse(0.2, 0.6), pulse(0.2 + lag, 0.6))] * 3,
        "double_pulse": [drawn((), pulse(0.2) + pulse(0.45 + gap))] * 3,
        "quick_start": [drawn(held(0.8, rise=rise)), drawn((), held(0.8, rise=rise)), drawn(held(0.8, rise=rise))],
    }
    gentle, firm = ([drawn(held(effort)), drawn((), held(effort / 2))] for effort in (0.25, firm))
    return Attempts(np.full((200, 2), rest), gentle, firm, switches)


def test_thresholds_lie_between_each_muscles_rest_and_its_own_efforts():
    settings = proposal_from(NAMES, attempts()).settings
    assert settings["full"] == {"flexor": 0.54, "extensor": 0.27}
    assert "movements" not in settings  # The person keeps theirs.
    assert 0.02 < settings["off"]["extensor"] < settings["off"]["flexor"] < 0.125


@pytest.mark.parametrize(
    ("person", "switch", "time"),
    [
        ({}, "co_contraction", 0.15),
        ({"lag": 0.3}, "co_contraction", 0.35),
        ({"lag": 0.5}, "double_pulse", 0.4),
        ({"lag": 0.5, "gap": 0.8}, "quick_start", 0.15),
        ({"lag": 0.5, "gap": 0.8, "rise": 1}, "hold_open", None),
    ],
)
def test_the_switch_is_one_that_the_person_made(person, switch, time):
    settings = proposal_from(NAMES, attempts(**person)).settings
    assert (settings["switch"], settings["switch_time"]) == (switch, time)


def test_a_switch_that_plain_contractions_trip_is_not_proposed():
    made = attempts()
    made.firm[0] = drawn(held(0.6, rise=0.1), held(0.5, rise=0.1))
    proposal = proposal_from(NAMES, made)
    assert proposal.settings["switch"] != "co_contraction"
    assert "by accident" in proposal.remarks[0]


def test_a_muscle_that_does_not_rise_over_its_rest_is_named():
    with pytest.raises(BadTake, match="extensor reached only"):
        proposal_from(NAMES, attempts(rest=0.1))


@pytest.mark.parametrize(
    ("rest", "most", "other", "said"),
    [(0, 0.9, 0.3, "and fits"), (0, 0.2, 0.9, "swapped"), (0.1, 1, 0, "at rest"), (0, 2, 0, "calibrate again")],
)
def test_the_check_of_a_calibration(rest, most, other, said):
    finding = _judged("flexor", rest, most, {"extensor": other})
    assert (said in finding.verdict, finding.fits) == (True, said == "and fits")
