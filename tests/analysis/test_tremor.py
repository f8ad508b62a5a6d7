import edfio
import numpy as np
import pytest
import pywt
from click.testing import CliRunner
from pytest import approx
from scipy import signal, spatial
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import scale

from emgrt import analysis
from emgrt.analysis import sample
from emgrt.analysis.optional import accelerometers
from emgrt.cli.analyze import analyze as command

RATE = 1000
G = 9.80665


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def wave(seconds, rate=RATE):
    return np.sin(2 * np.pi * 5 * np.arange(round(seconds * rate)) / rate)


def bursts(seconds, seed=0, rate=RATE):
    return (0.1 + np.maximum(wave(seconds, rate), 0)) * noise(round(seconds * rate), seed=seed)


def has(document, words):
    return any(words in note for note in document["notes"])


def test_the_crossing_rate_follows_rices_formula():
    x = signal.sosfilt(signal.butter(4, 100, fs=RATE, output="sos"), noise(2500))
    x -= x.mean()
    found, y = analysis.crossing_rate(x, RATE), x / np.abs(x).max()
    counted = [np.count_nonzero(np.diff(y < level)) * RATE / 2499 for level in found.levels[1:-1]]
    assert found.rates[1:-1] == approx(counted)
    height = RATE * np.arccos(np.corrcoef(y[1:], y[:-1])[0, 1]) / np.pi
    assert found.rates == approx(height * np.exp(-(found.levels**2) / (2 * y.var())), abs=0.12 * height)
    assert found.cr == approx(2 * y.std() * np.sqrt(2 * np.log(height / 50)) / height, rel=0.15)
    assert analysis.crossing_rate(bursts(4), RATE).cr < analysis.crossing_rate(noise(4000), RATE).cr
    assert np.isnan(analysis.crossing_rate(wave(2), RATE).cr)


def test_the_recurrence_rate_counts_scipys_distances():
    x, other = bursts(0.6), bursts(0.6, 1)
    one, two = (np.lib.stride_tricks.sliding_window_view(scale(each), 4) for each in (x, other))
    assert analysis.recurrence_rate(x) == approx(100 * np.mean(spatial.distance.pdist(one, "chebyshev") <= 0.5))
    across = spatial.distance.cdist(one, two, "chebyshev")
    assert analysis.recurrence_rate(x, other) == approx(100 * np.mean(across <= 0.5))
    assert analysis.recurrence_rate(x) > 2 * analysis.recurrence_rate(np.random.default_rng(0).permutation(x))


def test_an_epoch_with_a_gap_weighs_as_its_samples_do_across_two_signals():
    x, other = (np.append(bursts(2, seed), noise(2000, seed=seed)) for seed in (0, 1))
    x[100] = np.nan
    each = [analysis.recurrence_rate(x[part], other[part]) for part in (slice(2000), slice(2000, None))]
    assert analysis.recurrence_rate(x, other) == approx(np.average(each, weights=[1999, 2000]))


def test_a_tremor_between_two_bins_is_not_coherent_at_the_lowest():
    shaking = np.sin(2 * np.pi * 4.6 * np.arange(20_000) / RATE)
    found = analysis.coherence((1.2 + shaking) * noise(20_000), shaking + 0.05 * noise(20_000, seed=1), RATE)
    assert found.values[0] < found.threshold and found.frequencies[found.values.argmax()] in (4, 5)


def test_coherence_is_scipys_and_chance_passes_its_threshold_one_time_in_twenty():
    emg, shaking = bursts(10), wave(10) + noise(10_000, seed=1)
    found = analysis.coherence(emg, shaking, RATE)
    f, values = signal.coherence(np.abs(emg - emg.mean()), shaking, RATE, nperseg=RATE)
    assert found.frequencies == approx(f[1:51]) and found.values[1:] == approx(values[2:51]) and found.area > 2
    chance = [analysis.coherence(*noise(2, 2000, seed=seed), 200) for seed in range(60)]
    assert np.mean([each.values > each.threshold for each in chance]) == approx(0.05, abs=0.015)
    assert np.mean([each.area for each in chance]) < 0.2
    emg[3000:3500] = np.nan
    assert analysis.coherence(emg, shaking, RATE).area == approx(found.area, rel=0.15)
    assert np.isnan(analysis.coherence(emg[:2000], shaking[:2000], RATE).area)


def test_wmax_is_that_of_pywavelets_and_highest_for_a_tone():
    x, other, frequencies = bursts(2), bursts(2, 1), 40 * 2 ** (np.arange(7) / 4)  # Its wavelet is coarse lower down.
    centre = 6 / (2 * np.pi)
    a, b = (np.abs(pywt.cwt(y, centre * RATE / frequencies, f"cmor2.0-{centre}", method="fft")[0]) for y in (x, other))
    for second, energy in ((None, a * a), (other, a * b)):
        theirs = 100 * np.mean(energy.max(axis=0) / energy.sum(axis=0))
        assert analysis.wavelet_maximum(x, RATE, second, band=(40, 114)) == approx(theirs, rel=0.005)
    assert analysis.wavelet_maximum(np.sin(0.5 * np.arange(2000)), RATE) > 2 * analysis.wavelet_maximum(x, RATE)


def test_components_and_clusters_are_those_of_scikit_learn():
    groups = ["control"] * 12 + ["patient"] * 6
    table = (noise(18, 5) + np.outer(np.array(groups) == "patient", [5, 5, 0, 5, 0])) * [1, 1e3, 1e-3, 1, 1]
    table[-1] = table[:12].mean(axis=0)  # A patient who is like the controls.
    found, pca = analysis.principal_components(table), PCA(2).fit(scale(table))
    assert found.shares == approx(100 * pca.explained_variance_ratio_)
    assert np.abs(found.loadings) == approx(np.abs(pca.components_))
    theirs = make_pipeline(PCA(2), KMeans(2, n_init=5, random_state=0)).fit_predict(scale(table))
    clusters = analysis.cluster_subjects(table, groups)
    assert adjusted_rand_score(clusters.labels, theirs) == 1
    assert clusters.correct == approx({"control": 100, "patient": 500 / 6}) and clusters.predicted[-1] == "control"


def test_a_person_is_left_out_whole():
    table, people = np.repeat(noise(7, 3), 2, axis=0), np.repeat(np.arange(7), 2)
    table[-2:] += 50
    groups = ["many"] * 12 + ["one"] * 2
    assert analysis.cluster_subjects(table, groups).correct["one"] == 100
    assert analysis.cluster_subjects(table, groups, subjects=people).correct["one"] == 0


def test_distances_are_fitted_to_the_other_members_of_the_reference_group():
    table = np.column_stack((noise(9, 4), [1] * 8 + [2]))
    found = analysis.reference_distances(table, np.arange(9) < 6)
    for row, fitted in ((8, table[:6, :4]), (0, table[1:6, :4])):
        z = (table[:, :4] - fitted.mean(axis=0)) / fitted.std(axis=0, ddof=1)
        assert found.distance[row] == approx(np.linalg.norm(PCA(2).fit(scale(fitted)).components_ @ z[row]))
        assert found.overall[row] == approx(np.sqrt(np.mean(z[row] ** 2)))
    with pytest.raises(ValueError, match="needs 4 people, but has 3"):
        analysis.reference_distances(table, np.arange(9) < 3)


@pytest.mark.parametrize(
    ("units", "sensors"),
    [
        ({"Sensor 1: ACC.X 1": "g", "Sensor 1: ACC.Y 1": "g", "Sensor 2: ACC.X 2": "G"}, [2, 1]),
        ({"accx": "", "accy": "", "AccelZ": "counts", "ax": "", "ay": ""}, [2, 1, 2]),
        ({"wrist_x": "m/s^2", "wrist_y": "m/s^2", "Accel_LN_X": "V"}, [2, 1]),
        ({"load": "g", "ACC": "mV", "Mag X": "G", "accessory": "", "gyro x": "deg/s"}, []),
    ],
)
def test_accelerometers_are_known_by_name_and_unit(units, sensors):
    assert list(map(len, accelerometers._by_name(units))) == sensors


def test_accelerometers_of_another_rate_join_their_own_muscles(analyze, tmp_path, caplog):
    def axes(side, shaking):
        values = {"X": 0.6 * (1 + shaking), "Y": 0.001 * noise(len(shaking)), "Z": 0.8 * (1 + shaking)}
        return [edfio.EdfSignal(x, 148, label=f"{side} ACC {n}", physical_dimension="g") for n, x in values.items()]

    muscles = {"Biceps L": bursts(10, rate=2000), "Biceps R": noise(20_000, seed=1)}
    signals = [edfio.EdfSignal(x, 2000, label=name, physical_dimension="mV") for name, x in muscles.items()]
    signals += [*axes("Left", 0.1 * wave(10, 148)), *axes("Right", 0.01 * noise(1480))]
    edfio.Edf(signals).write(tmp_path / "take.edf")
    document = analyze("take.edf", "--tremor", "--from", 1.3)
    found = document["tremor"]
    shaking = found["accelerometers"][0]
    passed = 1 / (1 + (2 / 5) ** 4)  # By the 2 Hz high-pass.
    assert (shaking["unit"], shaking["rate"], shaking["frequency"]) == ("m/s²", 148, 5)
    assert (shaking["rms"], np.sqrt(shaking["power"])) == approx((0.1 * G * passed / np.sqrt(2),) * 2, rel=0.01)
    left, right = found["coherence"]
    assert [(each["name"], each["with"]) for each in (left, right)] == [
        ("Biceps L", "Left ACC"),
        ("Biceps R", "Right ACC"),
    ]
    assert left["values"][4] > 0.95 and right["coherence_area"] < 0.5
    assert found["muscles"][1]["kurtosis"] == approx(3, abs=0.15) and len(found["muscles"][1]["histogram"]) == 200
    assert len(found["sides"]) == 1 and "leaves out" not in caplog.text
    analyze("take.edf", "--tremor", "--to", 2, "--accelerometer", "Left ACC X")
    assert "Left ACC Y" in caplog.text and "Left ACC X" not in caplog.text


def test_sensors_of_two_rates_are_both_read(analyze, tmp_path):
    rates = {"Biceps": (RATE, "mV"), "Wrist ACC": (RATE, "g"), "Hand ACC": (100, "g")}
    signals = [edfio.EdfSignal(wave(2, r), r, label=name, physical_dimension=u) for name, (r, u) in rates.items()]
    edfio.Edf(signals).write(tmp_path / "take.edf")
    found = analyze("take.edf", "--tremor")["tremor"]["accelerometers"]
    assert [(each["rate"], each["frequency"]) for each in found] == [(RATE, 5), (100, 5)]


def test_axes_without_gravity_keep_their_frequency_and_faults_are_left_out(analyze, tmp_path):
    emg, shaking = bursts(8), wave(8)
    emg[2500:2900] = np.nan
    columns = {
        "biceps (mV)": emg,
        "dead (mV)": 0 * shaking,
        "u": shaking,
        "v": shaking.clip(-0.9, 0.9),
        "w": 9 + 0 * shaking,
    }
    path = sample.save(tmp_path / "take.csv", columns, RATE)
    document = analyze(path, "--tremor", "--accelerometer", "u,v")
    found = document["tremor"]
    assert [(each["name"], each["epochs"]) for each in found["muscles"]] == [("biceps", 3), ("dead", 0), ("w", 0)]
    assert found["accelerometers"][0]["frequency"] == 5 and found["muscles"][1]["kurtosis"] is None
    assert has(document, "no gravity") and has(document, "leave out 1 of 4") and has(document, "Name each with --aux")
    assert has(document, "v clips") and not has(document, "u clips")
    assert has(analyze(path, "--tremor", "--channel", "biceps", "--accelerometer", "u,w"), "across gravity")
    assert has(analyze(path, "--tremor", "--to", 1.5), "they take 2 s")
    assert "--accelerometer needs --tremor" in analyze(path, "--accelerometer", "u", status=2)
    for options, words in (
        (["--accelerometer", "ux"], "no channel 'ux'"),
        (["--reference-group", "a"], "for a study"),
        (["--accelerometer", "u,u"], "different axes"),
    ):
        assert words in str(CliRunner().invoke(command, [str(path), "--tremor", *options]).exception)


def study(folder, people):
    """Each is a subject, their group, and the channels that they lack."""
    for seed, (subject, group, *lacking) in enumerate(people):
        columns = sample.hold(seed, sample.TREMORS[group], 4)
        sample.save(folder / f"{subject}.csv", {k: x for k, x in columns.items() if k[:3] not in lacking}, RATE)
    (folder / "trials.csv").write_text("\n".join(["file,subject,group", *(f"{s}.csv,{s},{g}" for s, g, *_ in people)]))
    return folder / "trials.csv"


@pytest.mark.usefixtures("optional_figures_only")
def test_a_study_separates_its_groups_and_names_who_is_left_out(analyze, tmp_path):
    people = [*((f"c{n}", "control") for n in range(4)), *((f"p{n}", "untreated") for n in range(3))]
    table = study(tmp_path, [*people, ("p9", "untreated", "acc")])
    document = analyze(table, "--tremor", "--reference-group", "control", "--out", "out")
    found = document["tremor"]
    assert [tuple(each.values()) for each in found["validation"]] == [("control", 4, 100), ("untreated", 3, 100)]
    distances = [each["distance"] for each in found["subjects"]]
    assert len(distances) == 7 and min(distances[4:]) > max(distances[:4]) and has(document, "p9 (untreated)")
    assert len(found["loadings"]) == 18 and "leaving out one person" in document["methods"]
    assert {"tremor.svg", "tremor-subjects.svg", "tremor_subjects.csv"} <= {
        each.name for each in tmp_path.glob("out/*")
    }


def test_few_people_or_a_missing_group_cost_only_what_needs_them(analyze, tmp_path):
    people = [(f"c{n}", "control") for n in range(4)]
    document = analyze(study(tmp_path, people), "--tremor", "--reference-group", "contrl")
    assert has(document, "Nobody with tremor features is in that group") and has(document, "one group")
    assert len(document["tremor"]["subjects"]) == 4 and document["tremor"]["reference"] is None
    document = analyze(study(tmp_path, people[:2]), "--tremor")
    assert has(document, "needs 4 people, but has 2") and document["trials"][0]["tremor"]["muscles"][0]["epochs"] == 2
