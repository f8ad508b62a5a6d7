"""Comparisons between conditions, held to SciPy's tests."""

import csv
import io
import json
import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from emgrt.analysis import sample
from emgrt.analysis.methods.amplitude import Statistics
from emgrt.analysis.methods.differences import independent_difference, paired_difference
from emgrt.analysis.methods.quality import Quality
from emgrt.analysis.pipeline.effects import Effects
from emgrt.analysis.pipeline.plan import AnalysisPlan
from emgrt.analysis.pipeline.results import ChannelResult, Measures, TakeResult
from emgrt.analysis.pipeline.study import Finished, Study
from emgrt.analysis.pipeline.trials import StudyTrial
from emgrt.errors import EmgrtError
from emgrt.recordings.formats.take import Header
from emgrt.recordings.formats.take_writer import TakeWriter


def assert_agrees(found, wanted):
    assert (found.t, found.df, found.p) == approx((wanted.statistic, wanted.df, wanted.pvalue))
    assert (found.low, found.high) == approx(tuple(wanted.confidence_interval()))


@pytest.mark.parametrize("shift", [0, -0.7, 3, 40])
@pytest.mark.parametrize("count", [3, 12, 200])
def test_differences_and_their_intervals(count, shift):
    rng = np.random.default_rng(count)
    first, second = rng.normal(5, 1, count), rng.normal(5 + shift, 2, count + 2)
    paired, apart = paired_difference(first, second[2:]), independent_difference(first, second)
    assert_agrees(paired, stats.ttest_rel(second[2:], first))
    assert_agrees(apart, stats.ttest_ind(second, first, equal_var=False))
    pooled, size = stats.ttest_ind(second, first), count * (count + 2) / (2 * count + 2)
    for found, t, df, n in ((paired, paired.t, count - 1, count), (apart, pooled.statistic, pooled.df, size)):
        assert stats.nct.cdf(t, df, np.sqrt(n) * np.array([found.g_low, found.g_high])) == approx(
            [0.975, 0.025], abs=1e-5
        )
        assert found.g == approx(t / math.sqrt(n) * (1 - 3 / (4 * df - 1)), rel=0.02)  # Hedges' approximation.


def test_a_difference_with_no_spread_is_given_but_not_tested():
    found = paired_difference(first := np.array([0.1, 0.2, 0.7]), first + 0.3)
    assert found.difference == approx(0.3) and math.isnan(found.p)
    assert math.isnan(independent_difference(np.ones(3), np.full(4, 2.0)).p)
    nearly = paired_difference(first, first + 0.3 + np.array([0, 1e-7, -1e-7]))
    assert 0 < nearly.g_low < nearly.g < nearly.g_high < math.inf


def compare(trials, *by):
    """Each trial is its subject, its levels, its RMS and perhaps a unit. Return the effects on the RMS, by name."""

    def finished(number, subject, levels, rms, unit="mV"):
        muscle = ChannelResult("m", unit, False, Measures(Statistics(sd=1, rms=rms)), Quality(0, 0, 0))
        return Finished(number, StudyTrial(Path(), subject, levels=levels), TakeResult("", 1, 0, 1, None, [muscle], []))

    effects = Effects(Study([finished(n, *trial) for n, trial in enumerate(trials)], []), AnalysisPlan(by=by))
    assert [each.measure for each in effects.constant] == ["count"]
    return {(each.kind, each.factor, each.at): each for each in effects.effects}, effects.notes


def test_two_factors_within_subjects_count_each_subject_once():
    values = np.random.default_rng(0).normal(10, 1, (7, 2, 2, 3))  # Subject, load, day, repeat.
    trials = [(f"s{s}", ("ab"[load], "12"[day]), x) for (s, load, day, _), x in np.ndenumerate(values)]
    found, notes = compare(trials, "load", "day")
    y = values.mean(axis=3)
    assert len(found) == 7 and not notes and {(e.design, e.n_first) for e in found.values()} == {("paired", 7)}
    assert_agrees(found["main", "load", ""].result, stats.ttest_rel(y[:, 1].mean(axis=1), y[:, 0].mean(axis=1)))
    assert_agrees(found["simple", "day", "load b"].result, stats.ttest_rel(y[:, 1, 1], y[:, 1, 0]))
    change = y[:, :, 1] - y[:, :, 0]
    assert_agrees(found["interaction", "load", "day from 1 to 2"].result, stats.ttest_rel(change[:, 1], change[:, 0]))
    simple = sorted((found["simple", "day", f"load {load}"] for load in "ab"), key=lambda each: each.result.p)
    assert simple[0].p_holm == approx(min(1, 2 * simple[0].result.p))


def test_groups_before_and_after_with_a_dropout():
    y = np.random.default_rng(1).normal([10, 60], 1, (9, 2))
    trials = [(f"s{s}", ("ct"[s >= 4], ("pre", "post")[t]), x) for (s, t), x in np.ndenumerate(y)][:-1]
    found, notes = compare(trials, "arm", "time")
    main, interaction = found["main", "arm", ""], found["interaction", "arm", "time from pre to post"]
    assert (main.design, main.n_first, main.n_second, main.left_out) == ("independent", 4, 4, 1)
    assert_agrees(main.result, stats.ttest_ind(y[4:8].mean(axis=1), y[:4].mean(axis=1), equal_var=False))
    assert_agrees(interaction.result, stats.ttest_ind(np.diff(y[4:8])[:, 0], np.diff(y[:4])[:, 0], equal_var=False))
    assert_agrees(found["simple", "arm", "time pre"].result, stats.ttest_ind(y[4:, 0], y[:4, 0], equal_var=False))
    assert_agrees(found["main", "time", ""].result, stats.ttest_rel(y[:8, 1], y[:8, 0]))
    assert "leave out subjects" in notes[0] and "Try --normalize" in notes[1]


def test_a_missing_cell_does_not_pass_one_factor_off_as_the_other():
    noise = iter(np.random.default_rng(2).normal(0, 0.01, 99))
    cells = [("a", "1", 1), ("b", "1", 1), ("b", "2", 9)]
    found, _ = compare([(s, (load, day), x + next(noise)) for s in "pqrs" for load, day, x in cells], "load", "day")
    assert found["main", "load", ""].result.difference == approx(0, abs=0.03)


def test_one_subject_is_compared_on_trials_and_volts_convert():
    light, heavy = [1.0, 1.2, 0.9], [2.0, 2.5, 2.2, 1.9]
    found, notes = compare([("s", ("a",), x) for x in light] + [("s", ("A",), 1000 * x, "uV") for x in heavy], "load")
    assert found["main", "load", ""].design == "trials" and "written both a and A" in notes[0]
    assert_agrees(found["main", "load", ""].result, stats.ttest_ind(heavy, light, equal_var=False))


def test_a_walking_study_from_files_to_tables(analyze, samples, monkeypatch):
    """The figures have tests of their own, and take long."""
    monkeypatch.setattr("emgrt.analysis.report.outputs.Outputs.drawings", lambda _: [])
    options = ["--aux=heel", "--channel=heel", "--channel=soleus", "--reference", samples / "walk/{subject}/mvc.csv"]
    found = analyze(samples / "walk/trials.csv", "--by=speed", "--by=day", "--detector=tkeo", *options, "--out=out")
    assert (found["settings"]["by"], found["cases"], found["tests"][0]["first"]) == (
        ["speed", "day"],
        "subjects",
        "slow, 1",
    )
    effects = {(e["measure"], e["factor"]): e for e in found["effects"] if e["kind"] == "main"}
    speed = effects["rms", "speed"]
    assert (speed["unit"], speed["significant"], effects["rms", "day"]["significant"]) == ("% MVC", True, False)
    assert speed["mean_second"] / speed["mean_first"] == approx(1.5, rel=0.1)
    assert {"amplitude", "fatigue", "duration"} < {measure for measure, _ in effects}
    assert {each["measure"] for each in found["constant"]} == {"count", "latency"}
    assert "latency" not in {each["measure"] for each in found["effects"] + found["tests"]}

    tidy = list(csv.DictReader(Path("out/tidy.csv").read_text().splitlines()))
    assert len(tidy) == 24 * 9
    rms = {
        level: np.reshape(
            [float(r["value"]) for r in tidy if (r["measure"], r["label_speed"]) == ("rms", level)], (6, 2)
        )
        for level in ("slow", "fast")
    }
    assert speed["p"] == approx(stats.ttest_rel(rms["fast"].mean(axis=1), rms["slow"].mean(axis=1)).pvalue)
    for words in (
        "20-450 Hz",
        "energy at 10-300 Hz",
        "reference recordings",
        "speed and day were compared by two-sided paired",
    ):
        assert words in found["methods"]


def take_of(name, person, mvc=None, sensitivity=1.0):
    """A take as the recorder writes it, with an RMS of 0.5 from 2 s to 3 s."""
    x = np.random.default_rng(0).normal(0, 0.005, 4000)
    x[2000:3000] += 0.5 * math.sqrt(2) * np.sin(2 * np.pi * 0.11 * np.arange(1000))
    header = Header(1000, ["m"], ["mV"], [False], [(None, None)], None)
    writer = TakeWriter(io.FileIO(name, "w"), header, {"person": person} if person else {})
    writer.message("session", {"row": 0, "previous_end": None})
    status = {"seq": 0, "sample": 0, "state": "running", "faults": [], "settings_from": 0, "rest_from": 0}
    calibration = mvc and {"version": 1, "muscles": {"m": {"rest": 0, "mvc": mvc}}}
    writer.message(
        "status", status | {"settings": {"detect": {"sensitivity": sensitivity}}, "calibration": calibration}
    )
    writer.samples(x[:, None].astype("<f4"))
    writer.close()
    return name


def test_a_take_of_a_person_never_uses_the_rigs_calibration(analyze):
    def percent(take):
        return take["channels"][0]["percent"]["envelope_peak"]

    Path("state").mkdir()
    Path("state/calibration.json").write_text(json.dumps({"version": 1, "muscles": {"m": {"rest": 0, "mvc": 5}}}))
    takes = [
        take_of("a.mcap", "A", 1),
        take_of("a2.mcap", "A", 2, 1.5),
        take_of("n.mcap", "", 1),
        take_of("b.mcap", "B"),
    ]
    assert [percent(analyze(each, "--normalize=mvc")) for each in takes[:3]] == approx([50, 25, 10], rel=0.03)
    with pytest.raises(EmgrtError, match="take of B, and holds no calibration of theirs"):
        analyze("b.mcap", "--normalize=mvc")
    found = analyze(*takes, "--normalize=mvc", status=1)
    assert list(map(percent, found["trials"])) == approx([50, 25, 10], rel=0.03)
    assert [trial["subject"] for trial in found["trials"]][:2] == ["A", "A"] and "take of B" in found["failures"][0][
        "message"
    ]
    assert "sensitivity 1, 20-450 Hz" in found["methods"] and "sensitivity 1.5" in found["methods"]
    Path("a.notes.json").write_text('{"version": 2, "person": "C"}')
    with pytest.raises(EmgrtError, match="take of C, and holds no calibration of theirs"):
        analyze("a.mcap", "--normalize=mvc")
    Path("b.notes.json").write_text('{"version": 2, "mvc": {"m": 0.5}}')
    assert percent(analyze("b.mcap", "--normalize=mvc")) == approx(100, rel=0.03)


def test_a_column_with_a_value_for_each_trial_is_not_compared(analyze):
    sample.save(Path("a.csv"), {"m": np.random.default_rng(0).normal(size=2000)}, 1000)
    Path("t.csv").write_text("file,start,id\n" + "".join(f"a.csv,{1 + n / 100},{n}\n" for n in range(33)))
    found = analyze("t.csv", "--by=id")
    assert found["effects"] == [] and "over 500 tests" in found["notes"][0]


def test_a_subject_who_is_written_in_two_ways_is_named():
    trials = [("Anna", ("light",), 1), ("anna", ("heavy",), 2), ("Ben", ("light",), 3), ("Ben", ("heavy",), 5)]
    assert "The subject is written both Anna and anna, which count as two." in compare(trials, "load")[1]
