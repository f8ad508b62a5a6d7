import numpy as np
import pytest

from emgrt.core.calibration import BadTake, Calibration, MuscleRange, judge


def take(rest, *efforts, clipped=False):
    return judge("biceps", np.resize(rest, 500).astype(float), [np.full(200, float(e)) for e in efforts], clipped)


def test_effort_runs_from_rest_to_mvc():
    assert [MuscleRange(10, 210).effort(envelope) for envelope in (5, 100, 300)] == [0, 0.45, 1]


def test_the_best_of_three_efforts_is_the_maximum():
    assert take(20, 150, 200, 180) == MuscleRange(20, 200)


@pytest.mark.parametrize(
    ("arguments", "clipped", "reason"),
    [
        ((20, 45), False, "only 2.2 times.*Contract harder"),
        ((20, 30), False, "only 1.5 times.*Move the electrodes"),
        ((0, 0), False, "only 1.0 times"),
        ((20, 200), True, "clipped"),
        (([20] * 49 + [60], 200), False, "active for 2% of the rest"),
        (([20, 20, 20, 200], 200), False, "active for 25% of the rest"),
    ],
)
def test_a_bad_take_is_refused_with_its_reason(arguments, clipped, reason):
    with pytest.raises(BadTake, match=reason):
        take(*arguments, clipped=clipped)


@pytest.mark.parametrize(
    ("values", "reason"),
    [({"version": 2}, "version is 2"), ({}, "muscles"), ({"muscles": {"a": {"rest": 2, "mvc": 1}}}, "rest < mvc")],
)
def test_bad_values_are_refused(values, reason):
    with pytest.raises(ValueError, match=reason):
        Calibration.parse(values)
