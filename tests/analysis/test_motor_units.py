import csv
import math

import numpy as np
import pytest

from emgrt.analysis import motor_units
from emgrt.analysis.methods.units.decomposition import decompose
from emgrt.analysis.methods.units.following import present_rates
from emgrt.simulation.motor_units import MotorUnitPool
from tests.analysis import needles
from tests.lab import shared

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RATE = 10_000
TIME = np.arange(4 * RATE) / RATE


def recorded(count=3, seed=0, **options):
    waves = [needles.wave(shape, 0.001) for shape in range(count)]
    return needles.record(waves, np.random.default_rng(seed), **{"seconds": 4} | options)


def pooled(force, rate=2000, seconds=6):
    rng = np.random.default_rng(1)
    x, trains = MotorUnitPool(rng, 0.3).contract_by_unit(np.full(seconds * rate, force), rate)
    return x + rng.normal(0, 1e-4, len(x)), trains


@pytest.mark.parametrize("count", [3, 4, 5])
def test_it_finds_each_unit_and_nine_tenths_of_its_lone_firings(count):
    x, trains = recorded(count, count)
    units = motor_units(x, RATE)
    assert len(units) == count
    assert min(needles.score(units, trains, 0.006)) >= 0.9


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x: 1e-6 * (x + 2000 + 30 * np.sin(2 * np.pi * 50.2 * TIME) + 5 * np.sin(2 * np.pi * 150.6 * TIME)),
        lambda x: x + 40 * np.exp(-(((TIME % 0.85 - 0.4) / 0.011) ** 2)),
        lambda x: x + 300 * (TIME > 2) * np.exp(-abs(TIME - 2) / 0.1),
        lambda x: np.where(TIME % 1 > 0.97, np.nan, x),
    ],
    ids=["hum", "heart", "pop", "gaps"],
)
def test_a_spoilt_signal_gives_the_same_units(spoil):
    x, trains = recorded()
    units = motor_units(spoil(x), RATE)
    assert len(units) == 3
    assert min(needles.score(units, trains, 0.006)) >= 0.9


@pytest.mark.parametrize("lost", [0, 0.1])
def test_the_measures_are_those_of_the_waves_formula(lost):
    """One period of a sine has 2 phases and 2 turns, and an area of 2 / pi of its peak times its length."""
    rng = np.random.default_rng(0)
    x, (times,) = needles.record([lambda t: 50 * np.sin(2 * np.pi * t / 0.006) * (abs(t) < 0.003)], rng, seconds=4)
    (unit,) = motor_units(np.where(rng.random(len(x)) < lost, np.nan, x), RATE)
    assert (unit.phases, unit.turns) == (2, 2)
    assert (unit.amplitude, unit.duration, unit.area) == pytest.approx((100, 0.006, 0.6 / math.pi), rel=0.05)
    assert needles.near(unit.firing_times, times, 0.0003).all()
    assert unit.firing_rate == pytest.approx(1 / np.median(np.diff(times)), rel=0.05)


def test_a_late_component_counts_in_the_duration_and_is_no_unit():
    main, late = needles.wave(0, 0.0006, 30), needles.wave(0, 0.0004, 15)
    x, _ = needles.record([lambda t: main(t) + late(t - 0.012)], np.random.default_rng(0), seconds=4)
    (unit,) = motor_units(x, RATE)
    assert unit.phases == 4
    assert 0.013 < unit.duration < 0.015


@pytest.mark.parametrize("seed", [0, 1, 4])
def test_a_potential_that_grows_as_the_needle_slips_is_one_unit(seed):
    rng = np.random.default_rng(seed)
    x, trains = needles.record([needles.wave(shape, 0.001, 25) for shape in (0, 1)], rng, seconds=6, noise=0)
    units = motor_units(x * np.linspace(0.7, 1.3, len(x)) + rng.standard_normal(len(x)), RATE)
    assert len(units) == 2
    assert min(needles.score(units, trains, 0.006)) >= 0.9


def test_what_a_large_potential_leaves_as_it_varies_is_no_unit():
    waves = [needles.wave(shape, 0.001, peak) for shape, peak in enumerate((80, 60, 15))]
    x, trains = needles.record(waves, np.random.default_rng(4), seconds=6, jiggle=0.15)
    units = motor_units(x, RATE)
    assert len(units) == 3
    assert min(needles.score(units, trains, 0.006)) >= 0.9


def spikes(intervals):
    """Return 6 s with one wave at those intervals, and its times."""
    x, times = recorded(0, seconds=6)[0], 0.01 + np.cumsum(intervals)
    samples = np.round(times[times < 5.9] * RATE).astype(int)
    for sample in samples:
        x[sample - 50 : sample + 50] += needles.wave(0, 0.001, 20)(np.arange(-50, 50) / RATE)
    return x, samples / RATE


def test_an_uneven_unit_is_found_with_a_warning_and_followed_live():
    x, times = spikes(0.03 + np.random.default_rng(0).exponential(0.05, 200))
    with pytest.warns(UserWarning, match="fires unevenly"):
        (unit,) = motor_units(x, RATE)
    assert needles.near(times, unit.firing_times, 0.0005).all()
    rate = 1 / np.median(np.diff(times[(times > 3) & (times < 4)]))
    assert present_rates(decompose(x, RATE), x[2 * RATE : 4 * RATE]) == ([pytest.approx(rate, rel=0.05)], None)


@pytest.mark.parametrize(
    "intervals",
    [np.random.default_rng(0).exponential(0.05, 200), np.random.default_rng(0).integers(4, 7, 200) / 50],
    ids=["by chance", "with the mains"],
)
def test_spikes_that_no_nerve_times_are_no_unit(intervals):
    with pytest.warns(UserWarning, match="only artefacts"):
        assert motor_units(spikes(intervals)[0], RATE) == []


def test_the_simulators_first_units_are_found():
    x, trains = pooled(0.028)
    units = motor_units(x, 2000)
    assert len(units) == len(trains) == 2
    assert min(needles.score(units, trains, 0.01)) >= 0.9


@pytest.mark.parametrize(
    ("x", "rate", "words"),
    [
        (pooled(0.2)[0], 2000, "too dense"),
        (recorded()[0][::20], 500, "too slowly"),
        (recorded()[0][::10], 1000, "too slowly"),
        (recorded()[0][:5000], RATE, "too short"),
        ([], RATE, "too short"),
        (np.full(3000, np.nan), 1000, "too short"),
        (np.full(3000, 0.1), 1000, "flat"),
        (np.random.default_rng(0).standard_normal(3000), 1000, "only noise"),
        (np.exp(-(((TIME % 0.02 - 0.01) / 0.0003) ** 2)) + 0.01 * recorded(0)[0], RATE, "artefacts|only noise"),
    ],
)
def test_it_says_why_there_is_no_unit(x, rate, words):
    with pytest.warns(UserWarning, match=words):
        assert motor_units(x, rate) == []


@pytest.mark.parametrize(
    ("x", "words"), [(recorded()[0].clip(-7, 7), "clip"), (recorded(scatter=0)[0], "as even as a clock")]
)
def test_it_warns_of_units_that_cannot_be_trusted(x, words):
    with pytest.warns(UserWarning, match=words):
        assert len(motor_units(x, RATE)) == 3


def test_it_warns_that_a_slow_rate_may_hide_units():
    x, _ = needles.record([needles.wave(0, 0.004)], np.random.default_rng(0), seconds=4)
    with pytest.warns(UserWarning, match="At 1000/s only wide potentials show"):
        assert len(motor_units(x[::10], 1000)) == 1


def test_real_surface_emg_of_a_firm_contraction_is_too_dense():
    data = np.load(shared("data/gestures/forearm_p01.npz"))
    for trial in data["trials"][(data["effort"] == "hard") & (data["label"] != "rest")][::4]:
        with pytest.warns(UserWarning, match="too dense|too slowly"):
            assert motor_units(trial[:, 3], 1000) == []


def test_the_present_rate_is_zero_at_rest_and_unknown_in_a_crowd_or_a_gap():
    x, (times,) = recorded(1, seconds=6)
    known, last = decompose(x[: 4 * RATE], RATE), x[4 * RATE :]
    assert present_rates(known, last) == ([pytest.approx(1 / np.median(np.diff(times[times > 5])), rel=0.03)], None)
    assert present_rates(known, recorded(0, seconds=2)[0]) == ([0], None)
    twins = needles.record([needles.wave(0, 0.001)] * 3, np.random.default_rng(1), seconds=2)[0]
    for unusable in (twins, 20 * recorded(0, seconds=2)[0], np.where(TIME[: 2 * RATE] > 1.5, np.nan, last), 0 * last):
        rates, problem = present_rates(known, unusable)
        assert rates == [None] and problem


def save(path, seed):
    columns = [TIME, recorded(seed=seed)[0] / 100, np.random.default_rng(0).normal(0, 0.01, len(TIME))]
    np.savetxt(path, np.column_stack(columns), "%.6g", ",", header="time (s),needle (mV),idle (mV)", comments="")


@pytest.mark.usefixtures("optional_figures_only")
def test_the_report_has_tables_a_figure_and_a_note(analyze, tmp_path):
    save("a.csv", 0)
    assert "motor_units" not in analyze("a.csv", "--to=1")
    found = analyze("a.csv", "--motor-units", "--from=1", "--out=out")
    needle, idle = found["motor_units"]["muscles"]
    assert (needle["count"], needle["over_10_ms"], idle["count"], idle["mean_duration"]) == (3, 0, 0, None)
    assert any(note.startswith("idle, motor units: No potential") for note in found["notes"])
    with (tmp_path / "out/motor_unit_firings.csv").open(encoding="utf-8-sig") as file:
        times = np.array([float(row["time"]) for row in csv.DictReader(line for line in file if line[0] != "#")])
    assert len(times) > 70 and needles.near(times, np.concatenate(recorded()[1]), 0.001).mean() > 0.95
    assert "First principal component" in (tmp_path / "out/motor-units.svg").read_text()


def test_a_study_pools_each_persons_sites(analyze, tmp_path):
    save("a.csv", 0)
    (tmp_path / "sites.csv").write_text("file,subject,start,end\na.csv,P1,0,2\na.csv,P1,2,4\na.csv,P2,0,2\n")
    found = analyze("sites.csv", "--motor-units", "--channel=needle")["motor_units"]["subjects"]
    assert [(each["subject"], each["count"]) for each in found] == [("P1", 6), ("P2", 3)]
