import csv
import json

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats
from scipy.signal import butter, sosfilt

from emgrt.cli.epochs import epochs
from emgrt.epochs import summary
from emgrt.errors import EmgrtError
from emgrt.recordings.export import export
from emgrt.recordings.recording import Marker, Recording

RATE = 5000


def stimulated(stimuli, noise=0.01, seed=0):
    """Each is a label, a size, a latency and fields. The artefact has 8 mV, and the wave is one period of a sine."""
    signal, markers = np.random.default_rng(seed).normal(0.3, noise, RATE * (len(stimuli) + 2)), []
    for number, (label, size, latency, fields) in enumerate(stimuli):
        markers.append(Marker(at := RATE * (number + 1) + RATE // 2, label, fields))
        signal[at : at + 10] += 8 * np.array([1] * 5 + [-1] * 5)
        signal[at + round(latency * RATE) :][:60] += size / 2 * np.sin(2 * np.pi * np.arange(60) / 60)
    return signal, markers


def run(folder, columns, markers, *options, name="take.mcap", **notes):
    export(
        Recording(
            np.column_stack([*columns.values()]), RATE, [*columns], ["mV"] * len(columns), markers=markers, **notes
        ),
        folder / name,
        True,
    )
    result = CliRunner().invoke(epochs, [str(folder / name), "--json", *options], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


@pytest.mark.parametrize("noise", [0, 0.005, 0.03])
def test_a_wave_after_an_artefact_has_its_size_area_and_latency(tmp_path, noise):
    signal, markers = stimulated([("tms", 2, 0.023, {"trial": n, "latency": "x"}) for n in range(20)], noise)
    rows = run(tmp_path, {"thumb": signal}, markers, "--marker=tms")["trials"]
    assert [(row["trial"], row["field_latency"], row["rejected"]) for row in rows] == [
        (n, "x", False) for n in range(20)
    ]
    assert [row["latency"] for row in rows] == pytest.approx([0.023] * 20, abs=2.01 / RATE)
    assert [row["peak_to_peak"] for row in rows] == pytest.approx([2] * 20, abs=6 * noise + 1e-6)
    assert [row["background"] for row in rows] == pytest.approx([noise] * 20, rel=0.12, abs=1e-7)
    assert rows[0]["area"] == pytest.approx(0.012 * 2 / np.pi + 0.038 * noise * (2 / np.pi) ** 0.5, rel=0.03)
    assert {(row["silent_period"], row["reaction_time"]) for row in rows} == {(None, None)}


@pytest.mark.parametrize(("size", "decay"), [(0.1, 0.015), (0.3, 0.008), (-0.3, 0.03), (1, 0.005), (-0.2, 0.1)])
def test_the_slow_tail_of_an_artefact_does_not_move_the_latency(tmp_path, size, decay):
    signal, markers = stimulated([("tms", 2, 0.023, {})] * 20)
    for marker in markers:
        signal[marker.sample + 10 :][: RATE - 600] += size * np.exp(-np.arange(RATE - 600) / RATE / decay)
    rows = run(tmp_path, {"thumb": signal}, markers, "--marker=tms")["trials"]
    assert [row["latency"] for row in rows] == pytest.approx([0.023] * 20, abs=2.01 / RATE)
    assert [row["peak_to_peak"] for row in rows] == pytest.approx([2] * 20, abs=0.06)


@pytest.mark.parametrize("corner", [5, 20])
def test_behind_an_amplifiers_high_pass_a_tail_is_not_taken_for_a_response(tmp_path, caplog, corner):
    signal, markers = stimulated([("tms", 2, 0.023, {}), ("sham", 0, 0.023, {})] * 8, noise=0.005)
    for marker in markers:
        signal[marker.sample :][:50] += 8 * np.exp(-np.arange(50) / RATE / 0.0005)
    signal = sosfilt(butter(2, corner, "high", fs=RATE, output="sos"), signal - 0.3)
    rows = run(tmp_path, {"thumb": signal}, markers, "--marker=tms", "--marker=sham")["trials"]
    assert [row["latency"] for row in rows] == [pytest.approx(0.023, abs=2.01 / RATE), None] * 8
    assert [row["reason"] for row in rows] == [None, "the artefact or an earlier wave reaches into the window"] * 8
    assert "8 responses of thumb" in caplog.text


@pytest.mark.parametrize("start", [0.0115, 0.012, 0.014])
def test_a_window_that_opens_within_a_wave_rejects_the_trial(tmp_path, start):
    signal, markers = stimulated([("nerve", 6, 0.006, {})], noise=0.1)
    (row,) = run(tmp_path, {"thumb": signal}, markers, "--marker=nerve", f"--window={start}:0.06")["trials"]
    assert (row["rejected"], row["latency"]) == (True, None)


def test_noise_gets_no_recruitment_curve(tmp_path):
    signal, markers = stimulated([("tms", 0, 0.023, {"intensity": 30 + n % 6 * 5}) for n in range(30)])
    assert run(tmp_path, {"thumb": signal}, markers, "--marker=tms")["recruitment"][0]["fit"] is None


def test_a_tense_or_broken_trial_keeps_its_row_and_stays_out_of_the_averages(tmp_path):
    signal, markers = stimulated([("tms", size, 0.023, {}) for size in (2, 9, 2, 2, 2, 2)])
    signal[markers[1].sample - 600 : markers[1].sample] += np.random.default_rng(1).normal(0, 0.1, 600)
    signal[markers[2].sample + 150] = np.nan
    result = run(tmp_path, {"thumb": signal}, [Marker(3, "tms"), *markers], "--marker=tms")
    assert [row["rejected"] for row in result["trials"]] == [True, False, True, True, False, False, False]
    assert result["trials"][2]["peak_to_peak"] == pytest.approx(9, abs=0.05)
    (average,) = result["averages"]
    signed, rectified = (np.array(average[key], float) for key in ("signed", "rectified"))
    assert (average["n"], average["peak_to_peak"]) == (4, pytest.approx(2, abs=0.04))
    assert (np.nanmin(signed), np.nanmax(rectified)) == pytest.approx((-1, 1), abs=0.03)


@pytest.mark.parametrize("latency", [0.0038, 0.006])
def test_an_early_wave_has_no_false_latency_and_is_whole_as_m_max(tmp_path, caplog, latency):
    signal, markers = stimulated([("nerve", 10, latency, {}), ("tms", 2, 0.023, {})])
    labels = ["--marker=nerve", "--marker=tms"]
    result = run(tmp_path, {"thumb": signal}, markers, *labels, "--conduction=tms,nerve")
    assert (result["trials"][0]["latency"], result["conduction"]) == (None, [])
    assert "Start --window earlier" in caplog.text
    assert "no result for conduction" in caplog.text
    nerve, tms = run(tmp_path, {"thumb": signal}, markers, *labels, "--m-max=nerve")["trials"]
    assert (nerve["latency"], tms["normalized"]) == (pytest.approx(latency, abs=2 / RATE), pytest.approx(0.2, abs=0.01))


def test_the_next_artefact_is_not_taken_for_a_response(tmp_path):
    signal, (first,) = stimulated([("tms", 2, 0.023, {})])
    signal[first.sample + 250 :][:10] += 8
    rows = run(tmp_path, {"thumb": signal}, [first, Marker(first.sample + 250, "tms")], "--marker=tms")["trials"]
    assert rows[0]["reason"] == "another stimulus falls in the window"


def test_a_file_that_names_nobody_borrows_m_max_only_if_there_is_no_choice():
    rows = [
        {"file": file, "marker": marker, "muscle": "a", "peak_to_peak": size, "rejected": False}
        for file, marker, size in [("x", "tms", 2), ("y", "m", 10), ("z", "m", 20)]
    ]
    for count, expected in ((2, 0.2), (3, None)):
        summary.normalise(rows[:count], "m")
        assert rows[0]["normalized"] == expected


def test_sides_in_two_units_are_not_compared(tmp_path):
    signal, markers = stimulated([("tms", 2, 0.023, {})])
    take = Recording(np.column_stack([signal, 1000 * signal]), RATE, ["l", "r"], ["mV", "uV"], markers=markers)
    export(take, tmp_path / "take.mcap")
    with pytest.raises(EmgrtError, match="mV and uV"):
        CliRunner().invoke(epochs, [str(tmp_path / "take.mcap"), "--marker=tms", "--sides=l,r"], catch_exceptions=False)


def test_noise_alone_has_no_latency(tmp_path):
    signal, markers = stimulated([("sham", 0, 0.023, {})] * 30)
    assert {row["latency"] for row in run(tmp_path, {"thumb": signal}, markers, "--marker=sham")["trials"]} == {None}


def test_the_silent_period_and_the_reaction_time(tmp_path):
    (held, markers), (resting, _) = (stimulated([("tms", 2, 0.023, {})] * 3, seed=seed) for seed in (0, 1))
    effort, since = (
        np.random.default_rng(2).normal(0, 0.1, len(held)),
        (np.arange(len(held)) - markers[0].sample) % RATE / RATE,
    )
    held += effort * ((since < 0.01) | (since >= 0.173))
    resting += effort * ((since >= 0.25) & (since < 0.5) & (np.arange(len(held)) > markers[0].sample))
    rows = run(tmp_path, {"held": held, "resting": resting}, markers, "--marker=tms")["trials"]
    assert [(row["silent_period"], row["reaction_time"]) for row in rows[::2]] == [
        (pytest.approx(0.15, abs=0.003), None)
    ] * 3
    assert [(row["silent_period"], row["reaction_time"]) for row in rows[1::2]] == [
        (None, pytest.approx(0.25, abs=0.01))
    ] * 3


def test_conduction_sides_recruitment_m_max_and_the_report(tmp_path):
    def side(latency, seed):
        curve = [("cortex", 3 / (1 + np.exp((55 - x) / 5)), latency, {"intensity": x}) for x in range(45, 86, 5)]
        return stimulated([*curve, *[("root", size, 0.013, {}) for size in (4, 6)]], 0.002, seed)

    (left, markers), (right, _) = side(0.021, 0), side(0.0224, 1)
    options = ["--marker=cortex", "--marker=root", "--conduction=cortex,root", "--sides=left,<right>", "--m-max=root"]
    markers[0].fields["note"] = "=1+1"
    result = run(tmp_path, {"left": left, "<right>": right}, markers, *options, f"--out={tmp_path / 'out'}")
    assert [each["conduction"] for each in result["conduction"]] == pytest.approx([0.008, 0.0094], abs=1 / RATE)
    fit = result["recruitment"][0]["fit"]
    assert (fit["plateau"], fit["half"], fit["spread"]) == pytest.approx((3 / 6, 55, 5), rel=0.02)
    sizes = [
        [r["normalized"] for r in result["trials"] if (r["muscle"], r["marker"]) == (m, "cortex")]
        for m in ("left", "<right>")
    ]
    assert result["sides"][0]["p"] == pytest.approx(stats.ttest_ind(*sizes, equal_var=False).pvalue)
    assert result["sides"][-1]["difference"] == pytest.approx(-0.0014, abs=1 / RATE)
    page = (tmp_path / "out/report.html").read_text()
    assert (page.count("<img"), "<right>" in page, "&lt;right&gt;" in page) == (3, False, True)
    assert next(csv.DictReader((tmp_path / "out/trials.csv").read_text().splitlines()))["note"] == "'=1+1"
    with pytest.raises(EmgrtError, match="--force"):
        run(tmp_path, {"left": left}, markers, "--marker=root", f"--out={tmp_path / 'out'}")


def test_a_channel_can_hold_the_stimuli_and_a_wrong_label_is_named(tmp_path):
    signal, markers = stimulated([("tms", 2, 0.023, {})] * 2)
    line = 5.0 * np.isin(np.arange(len(signal)) // 5, [each.sample // 5 for each in markers])
    rows = run(tmp_path, {"thumb": signal, "ttl": line}, [], "--marker=ttl", "--window=15:50ms", _aux=[False, True])[
        "trials"
    ]
    assert [row["time"] for row in rows] == [1.5, 2.5]
    with pytest.raises(EmgrtError, match="Did you mean tms"):
        run(tmp_path, {"thumb": signal}, markers, "--marker=tsm")


def test_a_later_visit_is_regressed_on_an_earlier_as_scipy_does():
    first = np.random.default_rng(0).uniform(1, 5, 12)
    later = 2 + 0.8 * first + np.random.default_rng(1).normal(0, 0.5, 12)
    visits = {"1": first, "12": later, "24": later**2}
    rows = [
        {"person": n, "muscle": "a", "month": month, "area": each[n]}
        for month, each in visits.items()
        for n in range(12)
    ]
    fit, expected = summary.prediction(rows, "month", "12", "area"), stats.linregress(first, later)
    (term,) = fit["terms"]
    assert (fit["intercept"], term["coefficient"], term["standardised"]) == pytest.approx(
        (expected.intercept, expected.slope, expected.rvalue)
    )
    assert fit["r2_left_out"] < fit["r2"] == pytest.approx(expected.rvalue**2)
    with pytest.raises(EmgrtError, match="4 cases"):
        summary.prediction([row for row in rows if row["person"] < 3], "month", "12", "area")
