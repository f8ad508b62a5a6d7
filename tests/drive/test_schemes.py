"""The worked examples of each scheme, on 10 ms ticks."""

import itertools

import pytest

from emgrt.drive.joints import DcMotor
from emgrt.drive.scheme_kind import SchemeKind
from emgrt.drive.schemes.base import Signals, Switch
from emgrt.drive.schemes.coded import BurstCode, BurstReader
from tests.drive.bench_top import settings


def ticks(*steps, seconds=3):
    """Each of `steps` maps times to the effort from then on."""
    for tick in range(100 * seconds):
        time = tick / 100
        yield time, [[0, *(effort for start, effort in each.items() if start <= time + 1e-9)][-1] for each in steps]


def changes(series, first=0):
    runs = [next(run) for _, run in itertools.groupby(series, lambda pair: pair[1])]
    return dict(runs[1:] if runs[0][1] == first else runs)


def wishes(name, *steps, has_grips=False, seconds=3, **values):
    """A double threshold on effort stands in for the detector, as in the examples."""
    scheme, switches = (
        SchemeKind(settings(scheme=name, **values)).start(["hand"], ["power", "pinch"] * has_grips),
        [Switch(0.2, 0.1) for _ in steps],
    )
    for time, efforts in ticks(*steps, seconds=seconds):
        active = [switch.step(time, effort) for switch, effort in zip(switches, efforts, strict=True)]
        yield time, scheme.step(Signals(time, active, efforts))


def speeds(*arguments, **options):
    return changes((time, wish.speed) for time, wish in wishes(*arguments, **options))


def squeezes(*arguments, **options):
    return changes((time, wish.position) for time, wish in wishes(*arguments, **options))


def bursts(*pairs, length=0.2):
    return {edge: value for start, effort in pairs for edge, value in ((start, effort), (start + length, 0))}


def words(steps):
    reader = BurstReader(BurstCode.Settings())
    return {time: word for time, (effort,) in ticks(steps, seconds=6) if (word := reader.step(time, effort))}


def test_threshold_follows_the_switch():
    assert squeezes("threshold", {0: 0.3, 0.5: 0.15, 1: 0}) == {0.03: 1, 1.1: 0}
    assert squeezes("threshold", {0: 0.3, 0.02: 0}) == {}


def test_levels_have_hysteresis():
    held = dict(enumerate([0.15, 0.5, 0.4, 0.3, 0.8, 0.05]))
    assert squeezes("levels", held, seconds=6) == {1.03: 2 / 3, 3.1: 1 / 3, 4.03: 1, 5.1: 0}
    assert squeezes("levels", {0: 0.5, 1: 0.35}) == {0.03: 2 / 3}


def test_two_site():
    assert speeds("two_site", {0.5: 0.5, 2: 0}, {0: 0.5, 1: 0}, has_grips=True) == {0.03: -1, 0.53: 0, 1.1: 1, 2.1: 0}


def test_two_site_pauses_before_it_reverses():
    assert speeds("two_site", {0: 0.5, 1: 0}, {1.07: 0.5, 2: 0}) == {0.03: 1, 1.1: 0, 1.2: -1, 2.1: 0}


@pytest.mark.parametrize(
    ("opener", "switches"),
    [({0.05: 0.5, 1: 0}, [0.48]), ({0.05: 0.5, 0.2: 0}, [0.3]), ({0.3: 0.5, 1: 0}, []), ({0.05: 0.5, 0.06: 0}, [])],
)
def test_a_co_contraction_switches_once_if_both_muscles_start_together(opener, switches):
    series = list(wishes("two_site", {0: 0.5, 2: 0}, opener, has_grips=True))
    assert [time for time, wish in series if wish.next_grip] == switches
    assert dict(series)[1.5].speed == (0 if switches else 1)


def test_three_state():
    assert speeds("three_state", {0: 0.3, 0.1: 0.8, 0.5: 0.3, 1: 0}) == {0.15: -1, 1.1: 0}
    assert speeds("three_state", {0: 0.3, 0.3: 0.8}) == {0.15: 1}
    assert speeds("three_state", {0: 0.8, 0.1: 0, 1: 0.3}) == {1.15: 1}


def test_proportional():
    assert squeezes("proportional", {0: 0.05, 1: 0.45, 2: 0.9}) == pytest.approx({1: 0.5, 2: 1})
    assert speeds("proportional", {0: 0.45}, {1: 0.9}) == pytest.approx({0: 0.5, 1: -0.5})


def test_a_proportional_step_reaches_its_target_on_the_tenth_tick():
    motor = DcMotor(settings(max_output=1).all_joints()["hand"], 3)
    values = [motor.step(time, wish, 1, False) for time, wish in wishes("proportional", {0: 0.45})]
    assert values[:11] == pytest.approx([0.05 * tick for tick in range(1, 11)] + [0.5])


def test_burst_code():
    assert words(bursts((0, 0.8), (1.4, 0.3))) == {1.75: "201"}
    assert words(bursts((0, 0.3))) == {1.75: "100"}
    assert words(bursts((0, 0.3), (0.7, 0.8), (1.4, 0.8))) == {1.75: "122"}


@pytest.mark.parametrize("word", ["".join(digits) for digits in itertools.product("12", "012", "012")])
def test_each_of_the_18_words_is_read_though_off_the_beat(word):
    starts = zip((1, 1.8, 2.3), word, strict=True)
    assert words(bursts(*[(at, (0, 0.3, 0.8)[int(digit)]) for at, digit in starts])) == {2.75: word}


def test_a_spoilt_word_is_dropped_and_the_next_is_read():
    assert words(bursts((0, 0.3), length=0.6) | bursts((3, 0.8))) == {4.75: "200"}
    assert words(bursts((0, 0.3), (0.3, 0.3), length=0.1)) == {}  # Two in one slot.
    assert words(bursts((0, 0.3), length=0.45)) == {1.75: "100"}


def test_a_word_acts_for_a_while_or_until_the_next_contraction():
    assert speeds("burst_code", bursts((0, 0.8))) == {1.75: -1, 2.75: 0}
    assert speeds("burst_code", bursts((0, 0.3), (2, 0.3))) == {1.75: 1, 2.03: 0}
    assert speeds("burst_code", bursts((0, 0.3), (0.7, 0.3))) == {}


@pytest.mark.parametrize(
    ("peaks", "sign"), [((0.6, 0.9, 0.2), "paper"), ((0.2, 0.3, 0.7), "rock"), ((0.6, 0.9, 0.7), None)]
)
def test_pattern(peaks, sign):
    table = {"001": "close rock", "010": "close scissors", "110": "close paper"}
    grips = {name: {"hand": 1} for name in ("rock", "scissors", "paper")}
    on = [peak > criterion for peak, criterion in zip(peaks, (0.53, 0.76, 0.59), strict=True)]
    steps = [{0.1 * channel: 0.5 * is_on, 1: 0} for channel, is_on in enumerate(on)]
    series = wishes("pattern", *steps, commands=table, grips=grips)
    decided = round(0.1 * on.index(True) + 0.33, 2)
    expected = {decided: (sign, 1), 1.1: (None, 0)} if sign else {}
    assert changes(((time, (each.grip, each.speed)) for time, each in series), (None, 0)) == expected


def test_pattern_needs_a_rest_before_the_next():
    assert speeds("pattern", {0: 0.5, 0.5: 0}, {0.7: 0.5, 1.2: 0, 2: 0.5}) == {0.33: 1, 0.6: 0, 2.33: -1}
