import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from pytest import approx
from scipy import signal

from emgrt import read
from emgrt.analysis import sample
from emgrt.analysis.pipeline.plan import AnalysisPlan
from emgrt.analysis.pipeline.source import AnalysisInput
from emgrt.analysis.pipeline.take import analyze_take
from emgrt.cli.detect import detect
from emgrt.errors import EmgrtError
from emgrt.recorder.parts import Parts
from emgrt.recorder.tape import Tape
from emgrt.recordings.recording import Marker
from emgrt.simulation.motor_units import simulate
from tests.lab import shared
from tests.recorder.test_tape import STATUS

TIME = np.arange(10_000) / 1000


def take(name="take.csv", **columns):
    return sample.save(Path(name), {f"{name} (mV)": values for name, values in columns.items()}, 1000)


def tone(amplitude, hertz=100, start=2, end=8):
    """A burst whose RMS is `amplitude`."""
    noise = np.random.default_rng(0).normal(0, 0.002, len(TIME))
    return amplitude * 2**0.5 * np.sin(2 * np.pi * hertz * TIME) * ((start <= TIME) & (end > TIME)) + noise


def spans(channel):
    return np.array([(each["onset"], each["offset"]) for each in channel["activations"]])


@pytest.mark.parametrize("detector", ["live", "tkeo"])
def test_real_recordings_give_their_known_contractions(analyze, detector):
    (tired,) = analyze(shared("data/formats/bioplux_emg_fatigue.h5"), "--detector", detector)["channels"]
    assert (len(tired["activations"]), tired["fatigue"]["by"]) == (30, "burst")
    assert tired["fatigue"]["mdf_slope"] < -0.1 and tired["fatigue"]["mdf_r"] < -0.8
    assert tired["quality"]["clipped"] > 0
    assert analyze(shared("data/formats/plux_emg_bursts.h5"), "--detector", detector)["channels"][0]["count"] == 9


def test_the_measures_are_those_that_scipy_gives(analyze):
    truth = simulate(1000, 2, 12)
    path = take(a=truth.signal[:, 0] + 1.5, b=truth.signal[:, 1])
    found = analyze(path)
    assert found["order"] == sorted("ab", key=lambda name: truth.bursts["ab".index(name)][0])
    for channel, raw, bursts in zip(found["channels"], read(path).signal.T, truth.bursts, strict=True):
        x = signal.sosfiltfilt(signal.butter(4, (20, 450), "bandpass", fs=1000, output="sos"), raw)
        f, density = signal.welch(x, 1000, nperseg=512)
        f, density = f[(f >= 20) & (f <= 450)], density[(f >= 20) & (f <= 450)]
        assert (channel["rms"], channel["area"], channel["max"]) == approx((x.std(), abs(x).sum() / 1000, x.max()))
        assert channel["mnf"] == approx(np.average(f, weights=density))
        assert spans(channel) == approx(np.array(bursts), abs=0.06)
        first = x[slice(*np.round(1000 * spans(channel)[0]).astype(int))]
        assert (channel["activations"][0]["sd"], channel["first_peak"]) == approx((first.std(), abs(first).max()))


def test_an_interval_may_start_in_a_contraction(analyze):
    found = analyze(take(m=tone(0.5)), "--from", 4, "--to", 60)
    (channel,) = found["channels"]
    assert spans(channel) == approx(np.array([(4, 8)]), abs=0.08)
    assert channel["activations"][0]["truncated"] and "ends at 10 s" in found["notes"][-1]
    assert (channel["rms"], channel["ttp"]) == approx((0.5 * (4 / 6) ** 0.5, 0.25 * 4 / 6), rel=0.03)


@pytest.mark.parametrize("detector", ["live", "tkeo"])
def test_a_recording_that_starts_in_a_contraction_needs_its_rest_named(analyze, detector):
    active = (TIME < 3) | (abs(TIME - 7.5) < 0.5)
    path = take(m=np.random.default_rng(0).normal(size=len(TIME)) * np.where(active, 0.2, 0.005))
    assert "do not look like rest on m" in analyze(path, "--detector", detector)["notes"][0]
    for rest in ("auto", "4:5.5"):
        found = analyze(path, "--detector", detector, "--rest", rest)
        assert spans(found["channels"][0]) == approx(np.array([(0, 3), (7, 8)]), abs=0.25)
        assert found["notes"] == []


def noisy(*bursts):
    gain = 0.005 + sum(size * ((start <= TIME) & (end > TIME)) for start, end, size in bursts)
    return gain * np.random.default_rng(0).normal(size=len(TIME))


def detected(*arguments):
    result = CliRunner().invoke(detect, [*map(str, arguments), "--json"], catch_exceptions=False)
    return spans(json.loads(result.stdout)).tolist()


def test_taps_stay_and_flickers_beside_a_long_contraction_go(analyze):
    taps, flickers = [2, 2.4, 2.8, 9], [4.65, 7.3]
    path = take(m=noisy((5, 7, 0.3), *((start, start + 0.05, 0.3) for start in taps + flickers)))
    found = analyze(path)
    assert spans(found["channels"][0])[:, 0] == approx(sorted([*taps, 5]), abs=0.02)
    assert any("left out 2 of 7 activations (at 4.6" in note for note in found["notes"])
    assert spans(analyze(path, "--set=analyze.min_burst=0")["channels"][0]).tolist() == detected(path)


def test_a_take_is_replayed_with_its_stored_settings(analyze):
    tape = Tape(Parts(path := Path("take.mcap")), {})
    status = STATUS | {"state": "running", "settings": {"detect": {"sensitivity": 0.1, "band": [40, 300]}}}
    tape.begin(status, 0, 0)
    tape.samples(noisy((3, 4, 0.008), (6, 7, 0.5))[:, None])
    tape.close()
    stored, own = analyze(path), analyze(path, "--set=detect.sensitivity=2")
    assert [found["channels"][0]["count"] for found in (stored, own)] == [1, 2]
    assert spans(stored["channels"][0]).tolist() == detected(path)
    assert spans(own["channels"][0]).tolist() == detected(path, "--set=detect.sensitivity=2")
    assert (stored["band"], stored["settings"]["detect"]["sensitivity"], own["band"]) == ([40, 300], 0.1, [20, 450])
    assert "stored in the take" in stored["notes"][0] and "your [detect] settings" in own["notes"][0]

    (trial,) = analyze(".")["trials"]
    assert (trial["band"], trial["channels"][0]["count"]) == ([20, 450], 1)
    assert "recorded with detect.band = [40.0, 300.0]" in trial["notes"][0]


def test_coactivation_compares_like_with_like(analyze):
    beat = 5.0 * (TIME % 2 > 1)
    columns = {"a (mV)": tone(0.5, start=0, end=10), "b (uV)": 1000 * tone(0.25, start=0, end=10), "beat (V)": beat}
    options = [sample.save(Path("t.csv"), columns, 1000), "--aux=beat", "--cycles=beat", "--pair=a:b"]
    assert analyze(*options)["coactivation"][0]["index"] == approx(2, rel=0.02)
    assert analyze(*options, "--reference=a=1")["coactivation"][0]["index"] is None


def test_a_short_interval_keeps_all_its_power(analyze):
    (channel,) = analyze(take(m=tone(0.5)), "--from", 1.1, "--to", 2.1)["channels"]
    assert channel["ttp"] == approx(channel["rms"] ** 2, rel=0.01)


def test_a_held_effort_is_followed_by_window(analyze):
    chirp = tone(0) + signal.chirp(TIME, 120, 10, 100) * ((TIME >= 2) & (TIME < 9))
    fatigue = analyze(take(m=chirp))["channels"][0]["fatigue"]
    assert (fatigue["by"], fatigue["points"]) == ("window", 13)
    assert (fatigue["mnf_slope"], fatigue["mnf_intercept"], fatigue["mdf_slope"]) == approx((-2, 120, -2), rel=0.05)


def test_windows_that_are_asked_for_cover_the_interval_if_the_activations_are_too_short(analyze):
    Path("crests.csv").write_text("onset,offset\n1,1.3\n4,4.4\n6,6.2\n")
    path = take(m=signal.chirp(TIME, 120, 10, 100))
    fatigue = analyze(path, "--marks=crests.csv", "--set=analyze.fatigue=window")["channels"][0]["fatigue"]
    assert (fatigue["points"], fatigue["mnf_slope"]) == (19, approx(-2, rel=0.05))


def test_a_recording_with_no_rest_is_measured_and_its_lack_of_activations_is_explained(analyze):
    found = analyze(take(m=noisy((0, 10, 0.3))))
    assert (found["channels"][0]["count"], found["channels"][0]["fatigue"]["points"]) == (0, 19)
    assert "does not start at rest, add --rest" in found["notes"][-1]


def test_the_tutorials_curls(analyze, samples):
    options = ["--aux=switch", "--cycles=switch", "--pair=biceps:triceps", "--set=analyze.phases=[50]"]
    found = analyze(samples / "curls.csv", "--reference", samples / "mvc.csv", *options)
    biceps, triceps, switch = found["channels"]
    assert (biceps["count"], triceps["count"], switch["count"], switch["max"], switch["mdf"]) == (20, 40, 0, 5, None)
    assert biceps["fatigue"]["mdf_percent"] == approx(100 * (1 / 1.3 - 1) / 57, abs=0.1)
    assert abs(triceps["fatigue"]["mdf_r"]) < 0.3
    assert biceps["cycle"]["count"] == 19 and 13 < biceps["cycle"]["peak_at"] < 37 < 60 <= triceps["cycle"]["peak_at"]
    assert [row["index"] > 1 for row in found["coactivation"]] == [True, False]


def test_markers_start_cycles_and_mark_changes_of_load(analyze, samples):
    recording = read(samples / "ramp.csv")
    recording = replace(recording, markers=[Marker(5100, "step"), Marker(9000, "other"), Marker(20_000, "step")])
    (muscle,) = analyze_take(AnalysisInput(Path("ramp"), AnalysisPlan(cycles="step", ramp=True), recording)).channels
    assert (muscle.cycle.count, len(muscle.ramp_points[0])) == (1, 150 - 3)
    assert muscle.ramp.x0 == approx(15, abs=1) and muscle.ramp.r2 > 0.9


def test_marks_replace_the_detector(analyze):
    Path("take.marks.csv").write_text("name;onset;offset\nm;3;4,5\nm;5;\nm;7;7\n")
    path = take(m=tone(0.5), silent=tone(0))
    for option in ("--marks=take.marks.csv", "--detector=marks"):
        marked, silent = analyze(path, option)["channels"]
        assert (spans(marked).tolist(), silent["count"]) == ([[3, 4.5], [5, 7], [7, 7]], 0)
        assert [each["rms"] for each in marked["activations"]] == [approx(0.5, rel=0.01), approx(0.5, rel=0.01), None]


@pytest.mark.parametrize(
    ("options", "percent"),
    [
        (["--reference=2"], 25),
        (["--reference=9", "--reference=m=500uV"], 100),
        (["--reference=0,25"], 200),
        (["--reference=weak.csv", "--reference=strong.csv"], 50),
        (["--reference=calibration.json"], 40),
        (["--normalize=mvc"], 40),
        (["--normalize=submaximal", "--reference=weak.csv"], 200),
        (["--normalize=peak"], 100),
        (["--normalize=mean"], 100 / 0.6),
    ],
)
def test_each_kind_of_reference(analyze, options, percent):
    take("weak.csv", m=tone(0.25))
    sample.save(Path("strong.csv"), {"m (uV)": 1000 * tone(1)}, 1000)
    Path("state").mkdir()
    for path in ("calibration.json", "state/calibration.json"):
        Path(path).write_text(json.dumps({"version": 1, "muscles": {"m": {"rest": 0.01, "mvc": 1.25}}}))
    (channel,) = analyze(take(m=tone(0.5)), *options)["channels"]
    assert channel["activations"][0]["percent"]["rms"] == approx(percent, rel=0.02)


def test_a_calibration_with_other_settings_is_refused(analyze):
    conditions = {"source.kind": "sim", "detect.band": [20, 450], "detect.envelope": "rms"}
    Path("c.json").write_text(json.dumps({"conditions": conditions, "muscles": {"m": {"rest": 0, "mvc": 1}}}))
    found = analyze(path := take(m=tone(0.5), other=tone(1)), "--reference=c.json")
    assert found["notes"] == ["other has no reference above zero, so it is not normalised."]
    for setting in ("detect.band=[30,400]", "detect.envelope=linear", "analyze.envelope_window=0.2"):
        with pytest.raises(EmgrtError, match="does not fit"):
            analyze(path, "--reference=c.json", "--set", setting)


@pytest.mark.parametrize("hum", ["notch", "lms"])
def test_hum_is_reported_and_can_be_removed(analyze, hum):
    path = take(m=tone(0.1, 130) + 0.2 * np.sin(2 * np.pi * 60 * TIME))
    results = [analyze(path, "--set", f"analyze.hum={how}") for how in ("keep", hum)]
    assert ["analyze.hum=notch" in "".join(each["notes"]) for each in results] == [True, False]
    kept, removed = (each["channels"][0] for each in results)
    assert (kept["pkf"], removed["pkf"]) == approx((60, 130), abs=2)
    assert (removed["quality"]["mains"], removed["quality"]["hum"]) == approx((60, 77), abs=2)


@pytest.mark.parametrize("method", ["wavelet", "emd"])
def test_denoising_leaves_the_measures_alone(analyze, method):
    path = take(m=simulate(1000, 1, 6).signal[:, 0])
    plain, denoised = (analyze(path, "--detector=tkeo", *more)["channels"][0] for more in ([], ["--denoise", method]))
    assert (denoised["rms"], denoised["mdf"]) == (plain["rms"], plain["mdf"])
    assert spans(denoised) == approx(spans(plain), abs=0.03)


@pytest.mark.parametrize("detector", ["live", "tkeo", "peak-ratio"])
def test_dead_channels_are_named_and_spoil_nothing(analyze, detector):
    good = simulate(1000, 1, 3.5).signal[:, 0]
    broken = np.where(np.arange(3500) // 100 == 12, math.nan, good)
    path = take(good=good, broken=broken, flat=0 * good + 0.3, lost=math.nan * good)
    found = analyze(path, "--detector", detector, "--normalize=peak", "--ramp", "--denoise=wavelet", "--cycles=good")
    good, broken, flat, lost = found["channels"]
    assert broken["mdf"] == approx(good["mdf"], rel=0.1) and good["count"] >= 1
    assert (flat["count"], flat["rms"], flat["mdf"], flat["quality"]["flat"]) == (0, 0, None, 100)
    assert (lost["count"], lost["rms"], lost["quality"]["lost"]) == (0, None, 100)
    assert all(any(note.startswith(start) for note in found["notes"]) for start in ("flat is flat", "broken lost 2.86"))


def test_a_ready_made_envelope_has_no_spectrum(analyze):
    path = take(m=0.1 + tone(0) + (abs(TIME - 5) < 1))
    (channel,) = analyze(path, "--set=detect.band=off", "--set=detect.method=envelope")["channels"]
    assert (channel["count"], channel["mdf"], channel["mean"]) == (1, None, approx(0.3, abs=0.01))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--from=5 --to=4", "after --from"),
        ("--from=nan", "seconds from 0"),
        ("--pair=m", "biceps:triceps"),
        ("--pair=m:m", "needs --cycles"),
        ("--normalize=mvc", "needs a --reference"),
        ("--normalize=peak --reference=1", "takes no --reference"),
        ("--marks=m.csv --detector=tkeo", "exclude each other"),
        ("--by=side", "table of trials"),
    ],
)
def test_a_wrong_call_says_what_to_change(analyze, options, words):
    assert words in analyze("take.csv", *options.split(), status=2)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--from=11", "lasts 10 s"),
        ("--cycles=bicep", "Did you mean biceps"),
        ("--cycles=biceps --pair=biceps:x", "no muscle 'x'"),
        ("--rest=20:21", "past its end"),
        ("--aux=force", "no channel 'force'"),
        ("--aux=force --channel=biceps", "which --channel leaves out"),
        ("--reference=-1", "above 0"),
        ("--rate=50", "needs 100"),
        ("--rate=100 --detector=peak-ratio", "one trial of up to 30 s"),
        ("--rate=16000", "--detector peak-ratio"),
        ("--set=analyze.fatigue=bursts", "Did you mean burst"),
        ("--set=analyze.phases=[60,20]", "must rise"),
    ],
)
def test_what_does_not_fit_the_recording_is_named(analyze, options, words):
    with pytest.raises(EmgrtError, match=words):
        analyze(take(biceps=tone(0.5)), *options.split())


def test_a_brainvision_header_is_no_table_of_trials(analyze):
    assert analyze(shared("data/layouts/vision.vhdr"), "--detector", "tkeo")["channels"]
