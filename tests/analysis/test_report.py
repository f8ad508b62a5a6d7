import base64
import csv
import errno
import json
import math
import re
import sys
from importlib.metadata import version
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
from pytest import approx

from emgrt.analysis import sample
from emgrt.analysis.pipeline.plan import AnalysisPlan
from emgrt.analysis.pipeline.source import AnalysisInput
from emgrt.analysis.pipeline.take import analyze_take
from emgrt.analysis.report import drawing, folder
from emgrt.analysis.report.outputs import Outputs
from emgrt.errors import EmgrtError
from emgrt.simulation.motor_units import simulate

NAMES = ["=1+1", "<script>$\\x$ [bold]"]
VERSION_1 = Path(__file__).with_name("results_v1.json")


def rows(path):
    with Path(path).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def take(path, names, seconds=8):
    signal = simulate(1000, len(names), seconds).signal
    return sample.save(path, {f"{name} (mV)": x for name, x in zip(names, signal.T, strict=True)}, 1000)


def check_page(out):
    """The page holds every figure, and needs nothing else."""
    page = (out / "report.html").read_text()
    embedded = [base64.b64decode(each) for each in re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page)]
    assert sorted(embedded) == sorted(path.read_bytes() for path in out.glob("*.svg"))
    assert page.count("src=") == len(embedded) and "<script" not in page and not re.search('href="[^#]', page)
    return page


def test_every_output_agrees_and_states_its_origin(lab):
    path, out = take(lab.folder / "take.csv", NAMES), lab.folder / "out"
    options = ["--detector=tkeo", "--normalize=peak", "--denoise=wavelet", "--ramp", "--cycles", NAMES[0]]
    printed, _ = lab.run("analyze", path, "--out", out, "--set=analyze.bins=20", *options)
    found, stamp = json.loads((out / "results.json").read_text()), f"emgrt {version('emgrt')}, settings: detector=tkeo"
    first = found["channels"][0]
    assert (found["v"], found["emgrt"], found["settings"]["analyze"]["bins"]) == (1, version("emgrt"), 20)
    assert stamp in printed and re.search(rf"{re.escape(NAMES[1])} +mV .* {found['channels'][1]['rms']:.3g}", printed)

    tables = {path.stem: rows(path) for path in out.glob("*.csv")}
    assert set(tables) == {"channels", "activations", "fatigue", "psd", "histogram", "ramp", "cycles"}
    for table in tables.values():
        assert (table[0]["name"], table[0]["emgrt"]) == ("'=1+1", version("emgrt"))
        assert "analyze.bins=20" in table[-1]["settings"]
    assert float(tables["channels"][0]["fatigue_mdf_slope"]) == approx(first["fatigue"]["mdf_slope"])
    assert sum(int(row["count"]) for row in tables["histogram"][:20]) == 8000

    with h5py.File(out / "results.h5") as file:
        assert (file.attrs["v"], json.loads(file.attrs["settings"])) == (1, found["settings"])
        assert file["channels/name"].asstr()[()].tolist() == NAMES
        assert file["activations/rms"][0] == first["activations"][0]["rms"]
        assert (file["signals/0/normalized"][()].max(), len(file["signals/0/denoised"])) == approx(
            (100, 8000), rel=0.03
        )

    assert stamp in check_page(out)
    svg = "".join(ElementTree.parse(out / "trace.svg").getroot().itertext())
    assert all(words in svg for words in (stamp, NAMES[1], "EMG (mV)", "Time (s)"))


def test_a_study_is_written_and_may_be_written_again(analyze, samples):
    files = [*sorted((samples / "reach/s01").iterdir())[:3], *sorted((samples / "reach/s02").iterdir())[:3]]
    options = ["--detector=peak-ratio", "--channel=biceps", "--channel=flexor", "--out=out"]
    analyze(*files, "gone.csv", *options, status=1)
    figures = {"latency-muscles", "latency-groups", "gravity-muscles", "gravity-groups", "cycles", "trial"}
    figures |= {f"means-{measure}" for measure in ("amplitude", "envelope_peak", "rms", "mdf", "duration")}
    assert {path.stem for path in Path("out").glob("*.svg")} == figures
    assert "gone.csv" in check_page(Path("out")) and rows("out/failures.csv")[0]["trials"] == "7"
    assert [(row["subject"], row["name"]) for row in rows("out/trials.csv")][5:7] == [
        ("s01", "flexor"),
        ("s02", "biceps"),
    ]

    Path("out/notes.txt").write_text("mine")
    with pytest.raises(EmgrtError, match="--force"):
        analyze(*files[:2], *options)
    analyze(*files[:2], *options, "--force")
    assert Path("out/notes.txt").exists() and len(rows("out/trials.csv")) == 4
    assert not Path("out/failures.csv").exists() and not Path("out/latency-groups.svg").exists()


def test_version_1_fields_keep_their_names_and_values(analyze):
    def check(old, new):
        if isinstance(old, dict | list):
            for key in old if isinstance(old, dict) else range(len(old)):
                check(old[key], new[key])
        else:
            assert new == (approx(old, rel=1e-4, abs=1e-9) if isinstance(old, float) else old)

    time = np.arange(5000) / 1000
    x = np.sin(2 * np.pi * (90 * time + 9 * time**2)) * np.where((time >= 1) & (time < 4), 0.5, 0.01)
    sample.save(Path("take.csv"), {"m (mV)": x}, 1000)
    Path("marks.csv").write_text("onset,offset\n1,4\n")
    old = json.loads(VERSION_1.read_text())
    del old["emgrt"]
    check(old, analyze("take.csv", "--marks=marks.csv", "--reference=1"))


def test_figures_have_units_and_no_text_that_is_cut_off(tmp_path):
    names = [f"gastrocnemius medialis of the left leg; electrode pair {n}" for n in range(9)]
    source = AnalysisInput(take(tmp_path / "take.csv", names, 5), plan := AnalysisPlan())
    source.recording.signal[:, 1], source.recording.signal[:, 2] = 0, math.nan
    with drawing.styled():
        drawings = {each.name: each.figure for each in Outputs(analyze_take(source), plan).drawings()}
        assert (len(drawings["trace"].axes), len(drawings["trace-2"].axes)) == (8, 1)
        for name in ("trace", "psd", "fatigue"):
            figure = drawings[name]
            figure.draw_without_rendering()
            assert figure.bbox_inches.padded(0.01).contains(*figure.get_tightbbox().p1)
            assert re.search(r"\(.+\)", figure.axes[0].get_ylabel()) and re.search(
                r"\(.+\)", figure.axes[7].get_xlabel()
            )


def test_a_spectrum_in_volts_has_its_power_of_ten_in_the_label(tmp_path):
    """White noise of 0.1 mV at 1000/s has 2e-11 V²/Hz."""
    path = sample.save(tmp_path / "t.csv", {"m (V)": np.random.default_rng(0).normal(0, 1e-4, 20_000)}, 1000)
    with drawing.styled():
        drawings = Outputs(analyze_take(AnalysisInput(path, plan := AnalysisPlan())), plan).drawings()
        (axes,) = next(each for each in drawings if each.name == "psd").figure.axes
    assert axes.get_ylabel().split() == ["PSD", "(10⁻¹²", "V²/Hz)"]
    assert np.median(axes.lines[0].get_ydata()) == approx(20, rel=0.15)


def test_no_input_or_strange_file_is_overwritten(tmp_path):
    (mine := tmp_path / "trials.csv").write_text("file\n")
    with pytest.raises(EmgrtError, match="is an input"):
        folder.check(tmp_path, True, [mine])
    with pytest.raises(EmgrtError, match="no earlier result"):
        folder.check(tmp_path, True, [])
    with pytest.raises(EmgrtError, match="takes a folder"):
        folder.check(mine, True, [])


def test_a_failed_write_keeps_the_earlier_results(tmp_path):
    def write(into):
        (into / "report.html").write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "report.html").write_text("old")
    with pytest.raises(EmgrtError, match="No space left"):
        folder.publish(tmp_path, write)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("module", "options"), [("matplotlib", ["--out=out"]), ("joblib", ["other.csv"]), ("pywt", ["--denoise=wavelet"])]
)
def test_a_missing_extra_gets_its_install_command(analyze, monkeypatch, module, options):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(EmgrtError, match=r'-m pip install "emgrt\[analysis\]"'):
        analyze(take(Path("take.csv"), ["m"], 3), *options)
