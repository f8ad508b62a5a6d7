import importlib.util
import math
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from pytest import approx
from scipy import signal

from emgrt import analysis
from emgrt.analysis import sample
from emgrt.analysis.methods.nonlinearity import surrogates
from emgrt.analysis.pipeline.plan import AnalysisPlan
from emgrt.analysis.pipeline.study import analyze_alone, analyze_study
from emgrt.analysis.pipeline.trials import list_trials
from emgrt.analysis.report.outputs import Outputs
from emgrt.cli.analyze import analyze as command
from tests.lab import require, shared

NUMBERS = (analysis.sample_entropy, analysis.correlation_dimension, analysis.lyapunov_exponent)
TESTS = (analysis.surrogate_test, analysis.volterra_test)


@pytest.fixture(scope="module")
def nolds():
    """Only its measures are loaded, since the package's sample data does not import on Python 3.11."""
    require(package := importlib.util.find_spec("nolds"), "nolds")
    spec = importlib.util.spec_from_file_location("measures", Path(package.origin).with_name("measures.py"))
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def logistic(growth, count):
    x = [0.3]
    while len(x) < count + 100:
        x.append(growth * x[-1] * (1 - x[-1]))
    return np.array(x[100:])


def henon(count):
    x = [0.1, 0.1]
    while len(x) < count + 100:
        x.append(1 - 1.4 * x[-1] * x[-1] + 0.3 * x[-2])
    return np.array(x[100:])


def test_the_textbook_values():
    assert analysis.sample_entropy(noise(10_000)) == approx(2.19, abs=0.03)
    assert analysis.lyapunov_exponent(logistic(4, 2000), dimension=2) == approx(math.log(2), abs=0.02)
    for dimension in (2, 4):
        assert analysis.correlation_dimension(henon(3000), dimension=dimension) == approx(1.2, abs=0.05)
        assert analysis.lyapunov_exponent(henon(3000), dimension=dimension) == approx(0.42, abs=0.03)
    sine = np.sin(0.1234 * np.arange(3000))
    assert (analysis.correlation_dimension(sine), analysis.lyapunov_exponent(sine)) == approx((1, 0), abs=0.06)
    assert analysis.correlation_dimension(noise(2000), dimension=3) == approx(3, abs=0.15)
    assert analysis.self_affine_dimension(noise(20_000).cumsum()) == approx(1.5, abs=0.05)


def test_nolds_agrees(nolds):
    x = henon(1000)
    for each in (x, signal.lfilter([1], [1, -0.8], noise(700))):
        assert analysis.sample_entropy(each) == approx(nolds.sampen(each, 2, 0.2 * each.std()), rel=1e-9)
    radii = np.geomspace(0.02, 0.2, 10) * x.std()
    assert analysis.correlation_dimension(x, dimension=2) == approx(
        nolds.corr_dim(x, 2, rvals=radii, fit="poly"), abs=0.1
    )
    theirs = nolds.lyap_r(x, 2, lag=1, min_tsep=4, trajectory_len=7, fit="poly")
    assert analysis.lyapunov_exponent(x, dimension=2) == approx(theirs, abs=0.03)


def test_dq_is_that_of_a_binomial_measure_and_falls_with_q():
    """Each binary digit is 1 with a chance of 0.3, which gives Dq in closed form."""
    x, q = (np.random.default_rng(0).random((4000, 30)) < 0.3) @ 0.5 ** np.arange(1, 31), np.arange(-8, 9) + 1e-6
    assert analysis.generalized_dimensions(x, dimension=1) == approx(np.log2(0.3**q + 0.7**q) / (1 - q), abs=0.08)
    bursts = signal.lfilter([1], [1, -0.9, 0.4], noise(2000)) * (1.4 + np.sin(0.03 * np.arange(2000))) ** 2
    assert (np.diff(analysis.generalized_dimensions(bursts, 6, q=range(-8, 5))) < 0).all()
    dq = analysis.generalized_dimensions(henon(1000), dimension=2)
    assert (np.diff(dq) < 0).all() and dq[10] == approx(1.2, abs=0.1)
    assert analysis.generalized_dimensions(np.linspace(0, 1, 1000), dimension=2) == approx(np.ones(17), abs=0.05)


def test_the_embedding_spectrum_is_that_of_the_covariance():
    assert analysis.embedding_spectrum(noise(20_000)).shares == approx(np.full(12, 100 / 12), rel=0.1)
    x = np.sin(0.4 * np.arange(2000)) + 0.1 * noise(2000)
    found = analysis.embedding_spectrum(x, 5, lag=2)
    values = np.linalg.eigvalsh(np.cov([x[2 * k : len(x) - 8 + 2 * k] for k in range(5)]))[::-1]
    assert found.count == 2 and found.shares == approx(100 * values / values.sum())


def test_surrogates_keep_the_spectrum_or_the_values():
    x, rng = logistic(3.9, 200), np.random.default_rng(0)
    assert np.abs(np.fft.rfft(surrogates(x, 1, "phase", rng)[0])) == approx(np.abs(np.fft.rfft(x)), rel=1e-5)
    assert np.sort(surrogates(x, 1, "amplitude", rng)[0]) == approx(np.sort(x))
    steps = np.diff(x)
    assert analysis.surrogate_test(x).statistic == approx(np.mean(steps**3) / np.mean(steps**2))
    assert analysis.surrogate_test(x, method="phase", count=99).p == 0.02


@pytest.mark.parametrize("test", TESTS)
def test_chaos_is_rejected_and_linear_noise_seldom_is_even_as_effort_changes(test):
    assert test(logistic(3.9, 1000)).nonlinear
    for effort, most in ((1, 18), (np.hanning(500), 30)):  # Of 200, where 5 % is 10 with an SD of 3.
        series = (signal.lfilter([1], [1, -0.9, 0.4], effort * noise(500, seed)) for seed in range(200))
        assert 2 <= sum(test(x).nonlinear for x in series) <= most


def test_the_volterra_test_finds_the_henon_maps_form():
    found = analysis.volterra_test(henon(1000))
    assert found.degree == 2 and found.nonlinear_cost < found.linear_cost - 5
    assert analysis.volterra_test(noise(2000)).linear_cost == approx(0, abs=0.003)


@pytest.mark.parametrize("measure", NUMBERS)
def test_gaps_units_and_a_twelve_bit_converter_change_little(measure):
    x = henon(2000)
    gapped = x.copy()
    gapped[300:450] = gapped[::97] = np.nan
    assert measure(1e-9 * x + 1e-6) == approx(measure(x), rel=1e-3)
    assert (measure(gapped), measure(np.round(x * 1500).astype(np.int16))) == approx((measure(x),) * 2, rel=0.06)


def test_a_long_signal_is_the_mean_of_its_epochs_and_a_flat_one_is_skipped():
    parts = [noise(5000), henon(5000), np.zeros(5000)]
    each = [analysis.sample_entropy(part) for part in parts[:2]]
    assert analysis.sample_entropy(np.concatenate(parts)) == approx(np.mean(each))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("x", [np.full(3000, 0.1), np.full(3000, np.nan), noise(9), [1], []])
def test_a_flat_or_short_signal_gives_nan_and_no_verdict(x):
    assert all(math.isnan(each(x)) for each in (*NUMBERS, analysis.self_affine_dimension, analysis.recurrence_rate))
    assert math.isnan(analysis.wavelet_maximum(x, 1000)) and math.isnan(analysis.coherence(x, x, 1000).area)
    spectrum, crossings = analysis.embedding_spectrum(x), analysis.crossing_rate(x, 1000)
    arrays = (analysis.generalized_dimensions(x), spectrum.shares, crossings.rates)
    assert [np.isnan(each).sum() for each in arrays] == [17, 12, 201]
    assert [spectrum.count, *(test(x).nonlinear for test in TESTS)] == [None] * 3


@pytest.mark.parametrize("measure", [*NUMBERS, analysis.generalized_dimensions, analysis.embedding_spectrum])
def test_a_wrong_argument_is_refused_whatever_the_signal(measure):
    with pytest.raises(ValueError, match="dimension is 0"):
        measure([], dimension=0)
    with pytest.raises(ValueError, match="one channel"):
        measure(np.ones((500, 2)))


@pytest.mark.usefixtures("optional_figures_only")
def test_the_command_measures_the_contraction_and_leaves_out_faults(analyze, tmp_path):
    rng, time = np.random.default_rng(0), np.arange(18_000) / 2000
    x = rng.normal(size=len(time)) * np.where((time > 2) & (time < 8.5), 0.3, 0.005)
    x[6000:6400], x[10_000:10_400] = np.nan, np.clip(20 * x[10_000:10_400], -2, 2)
    path = sample.save(tmp_path / "take.csv", {"noise (mV)": x, "dead (mV)": 0 * time}, 2000)
    (tmp_path / "marks.csv").write_text("name,onset,offset\nnoise,2.2,8.2\n")
    document = analyze(path, "--nonlinear", "--marks", "marks.csv", "--out", "out")
    live, dead = document["nonlinear"]["muscles"]
    assert document["nonlinear"]["rate"] == 1000
    assert [row["start"] for row in live["by_epoch"]] == approx([3.2, 5.2, 6.2, 7.2])
    assert live["sample_entropy"] == approx(2.19, abs=0.1) and live["d2"][:2] == approx([2, 3], abs=0.15)
    assert (dead["epochs"], dead["sample_entropy"], dead["d2"]) == (0, None, [])
    assert any("noise: the nonlinear measures leave out 2 of 6" in note for note in document["notes"])
    assert "Rosenstein" in document["methods"] and "no diagnosis" in (tmp_path / "out/report.html").read_text()
    written = {each.name for each in (tmp_path / "out").glob("nonlinear*")}
    assert written == {"nonlinear.svg", "nonlinear.csv", "nonlinear_epochs.csv", "nonlinear_curves.csv"}
    assert "nonlinear" not in analyze(path)


def test_a_short_file_gets_a_note_and_an_envelope_is_refused(analyze, tmp_path):
    trial = sample.save(tmp_path / "take.csv", {"deltoid (mV)": noise(900)}, 1000)
    document = analyze(trial, "--nonlinear", "--detector", "peak-ratio")
    assert "deltoid has no nonlinear measures, since they take 1 s." in document["notes"]
    assert "Rosenstein" not in document["methods"]
    result = CliRunner().invoke(
        command, [str(trial), "--nonlinear", "--set", "detect.band=off", "--set", "detect.method=envelope"]
    )
    assert "needs raw EMG" in str(result.exception)


def test_a_real_contraction_levels_off_below_noise_and_shows_progress():
    plan, shares = AnalysisPlan(end=12, optional={"nonlinear": True}), []
    path = shared("data/formats/bioplux_emg_fatigue.h5")
    take = analyze_alone(path, plan, steps=lambda name, share: shares.append(share))[0]
    (muscle,) = take.optional["nonlinear"]["muscles"]
    assert muscle["within"] == "activations" and 3 < muscle["correlation_dimension"] < 5
    assert shares == sorted(shares) and len(shares) == muscle["epochs"] + 1 and shares[-1] == 1


def test_a_study_draws_each_group_and_warns_of_unlike_rates(tmp_path):
    rates, plan = {"a": 500, "b": 1259.259}, AnalysisPlan(optional={"nonlinear": True})
    paths = [sample.save(tmp_path / name / "take.csv", {"m (mV)": noise(1400)}, rate) for name, rate in rates.items()]
    (table := tmp_path / "trials.csv").write_text(f"file,subject,group\n{paths[0]},a,young\n{paths[1]},b,old\n")
    study = analyze_study(list_trials([table]), plan, 1, lambda done, total: None)
    outputs = Outputs(study, plan)
    assert any("these trials have 500, 1000/s" in note for note in outputs.document["notes"])
    entropies = [trial["nonlinear"]["muscles"][0]["sample_entropy"] for trial in outputs.document["trials"]]
    drawing = next(outputs._additions.drawings())
    assert drawing.name == "nonlinear-groups" and drawing.figure.axes[0].lines[0].get_ydata() == approx(entropies)
    assert [label.get_text() for label in drawing.figure.axes[0].get_xticklabels()] == ["young", "old"]
