import csv
import json
import os
import pty
import re
import tomllib

import numpy as np
import pytest

from emgrt.simulation.motor_units import simulate
from tests import scenes
from tests.lab import shared


def test_detect_prints_csv_and_json_in_seconds(lab):
    simulation = simulate(2000, 2, 8)
    path = lab.table(simulation.signal, ["=a", "b"])
    rows = list(csv.reader(lab.run("detect", path, "--rate=2000")[0].splitlines()))
    assert rows[0][:3] == ["name", "onset", "offset"]
    found = [[float(row[1]), float(row[2])] for row in rows if row[0] == "'=a"]
    assert np.array(found) == pytest.approx(np.array(simulation.bursts[0]), abs=0.03)

    result = json.loads(lab.run("detect", path, "--rate=2000", "--json")[0])
    assert (result["v"], result["rate"], result["samples"]) == (1, 2000, 16_000)
    assert [[a["onset"], a["offset"]] for a in result["activations"] if (a["channel"], a["name"]) == (0, "=a")] == found


@pytest.mark.parametrize(("name", "count"), [("bioplux_emg_fatigue.h5", 30), ("plux_emg_bursts.h5", 9)])
def test_detect_counts_real_contractions(lab, name, count):
    result = json.loads(lab.run("detect", shared(f"data/formats/{name}"), "--json")[0])
    assert len(result["activations"]) == pytest.approx(count, rel=0.1, abs=1)


def test_mistakes_have_their_exit_status(lab):
    assert "No such file" in lab.run("detect", "absent.csv", status=1)[1]
    assert "taken as rest" in lab.run("detect", lab.table(np.ones(9)), "--rate=1000", status=1)[1]
    assert "detect.method" in lab.run("detect", "absent.csv", "--set=detect.methd=tkeo", status=78)[1]
    lab.run("detect", status=2)
    lab.run("detetc", status=2)


def test_tune_learns_to_ignore_crosstalk(lab):
    take = np.random.default_rng(0).standard_normal(42_000)
    for second in range(2, 42, 2):
        take[1000 * second :][:500] *= 15
        take[1000 * second + 1200 :][:300] *= 3.5
    (lab.folder / "marks.csv").write_text("name;onset;offset\n" + "".join(f"m0;{s};{s},5\n" for s in range(2, 42, 2)))
    arguments = [lab.table(take), "--rate=1000"]
    out, _ = lab.run("tune", *arguments, "--marks=marks.csv")
    before, after = map(int, re.findall(r"10 found, (\d+) false", out))
    assert before >= 10 and after <= 1  # Ten bursts of crosstalk lie among the marks that were not fitted.
    assert set(tomllib.loads(out)["detect"]) == {"method", "sensitivity"}
    (lab.folder / "tuned.toml").write_text(out)
    assert len(lab.run("detect", *arguments, "--config=tuned.toml")[0].splitlines()) == 1 + 20 + after


@pytest.mark.parametrize(
    ("marks", "message"),
    [
        ("a,b\n1,2\n", "no `onset` column"),
        ("name,onset\nm1,2\n", "line 2: the recording has no channel 'm1'"),
        ("onset\n1\n2000\n", "line 3: the onset is '2000', but must be 0-3 seconds"),
        ("onset\n1\n2\n", "needs 4 or more"),
        ("onset\n0.1\n0.2\n0.3\n0.4\n", "another clock"),
    ],
)
def test_tune_names_a_bad_mark(lab, marks, message):
    (lab.folder / "marks.csv").write_text(marks)
    take = lab.table(simulate(1000, 1, 3).signal)
    assert message in lab.run("tune", take, "--rate=1000", "--marks=marks.csv", status=1)[1]


def test_tune_needs_a_name_if_there_are_several_channels(lab):
    (lab.folder / "marks.csv").write_text("onset\n2\n")
    take = lab.table(simulate(1000, 2, 3).signal)
    assert "line 2: the mark has no `name`" in lab.run("tune", take, "--rate=1000", "--marks=marks.csv", status=1)[1]


def test_detect_warns_of_a_busy_start_and_a_dead_channel(lab):
    signal = np.column_stack([scenes.start_during_contraction(1000, 0).signal, np.zeros(12_000)])
    arguments = ["detect", lab.table(signal), "--rate=1000"]
    err = lab.run(*arguments)[1]
    assert "do not look like rest on m0," in err and "m1 is flat" in err
    out, err = lab.run(*arguments, "--rest=auto")
    assert [float(row.split(",")[1]) for row in out.split()[1:]] == pytest.approx([0, 5, 7, 9], abs=0.05)
    assert "rest" not in err
    assert "recording at 12 s" in lab.run(*arguments, "--rest=11:13", status=1)[1]
    lab.run(*arguments, "--rest=5:2", status=2)


def test_detect_shows_progress_on_a_terminal(lab):
    ours, theirs = pty.openpty()
    lab.environment["TERM"] = "xterm"
    process = lab.start("detect", lab.table(simulate(1000, 1, 5).signal), "--rate=1000", stderr=theirs)
    assert process.communicate()[0].startswith("name,onset,offset")
    assert b"Detecting" in os.read(ours, 4096)
    os.close(ours)
    os.close(theirs)


def test_detect_and_analyze_refine_alike(lab):
    signal = np.column_stack([scenes.start_during_contraction(1000, 0).signal, np.zeros(12_000)])
    arguments = [lab.table(signal), "--rate=1000", "--json"]
    out, err = lab.run("detect", *arguments, "--refine")
    onsets = [each["onset"] for each in json.loads(out)["activations"]]
    assert onsets == pytest.approx([0, 5, 7, 9], abs=0.03)
    assert "m1 is flat" in err and "look like rest" not in err
    analysed = json.loads(lab.run("analyze", *arguments, "--detector=refined")[0])["channels"][0]["activations"]
    assert [each["onset"] for each in analysed] == onsets
    assert [each["truncated"] for each in analysed] == [True, False, False, False]


@pytest.mark.parametrize("how", [["detect"], ["detect", "--refine"], ["analyze"]])
def test_repeated_readings_give_their_bursts_and_a_warning(lab, how):
    out, err = lab.run(*how, shared("data/layouts/myo_held_samples.csv"), "--rate=200", "--json")
    found = (result := json.loads(out)).get("activations") or result["channels"][0]["activations"]
    assert [each["onset"] for each in found] == pytest.approx([2, 5], abs=0.1)
    assert "repeated about 4 times" in " ".join(err.split())


def test_tune_fits_each_muscle_and_leaves_an_unmarked_one_alone(lab):
    take = np.random.default_rng(0).standard_normal((42_000, 3))
    for second in range(2, 42, 2):
        take[1000 * second :][:500] *= (15, 1.7, 1)
        take[1000 * second + 1200 :][:300, 0] *= 3.5
    rows = "".join(f"{name},{second}\n" for name in ("m0", "m1") for second in range(2, 42, 2))
    (lab.folder / "marks.csv").write_text(f"name,onset\n{rows}")
    arguments = [lab.table(take), "--rate=1000"]
    out, _ = lab.run("tune", *arguments, "--marks=marks.csv", "--set=detect.sensitivity=0.9")
    table = tomllib.loads(out)["detect"]["sensitivity"]
    assert table["m0"] < table["m2"] == 0.9 < table["m1"]
    (lab.folder / "tuned.toml").write_text(out)
    assert lab.run("detect", *arguments, "--config=tuned.toml")[1] == ""
    assert "Did you mean m" in lab.run("detect", *arguments, "--set=detect.sensitivity={mm0=2}")[1]
