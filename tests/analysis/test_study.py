import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from emgrt.analysis import sample
from emgrt.analysis.pipeline.trials import StudyTrial, is_study, list_trials
from emgrt.errors import FormatError
from emgrt.recordings.export import export
from emgrt.recordings.recording import Recording
from tests.lab import PATIENCE


def test_a_five_muscle_study_gives_its_order_back(lab, samples):
    """Through the real process and its workers, with one file that is no recording."""
    shutil.copytree(samples / "reach", lab.folder / "reach")
    (lab.folder / "reach/s01/trial00.h5").write_bytes(b"\x89HDF\r\n\x1a\n cut off")
    out, err = lab.run("analyze", "reach", "--detector=peak-ratio", "--jobs=2", "--json", status=1)
    found = json.loads(out)
    assert "Failed: reach/s01/trial00.h5" in err and [each["trials"] for each in found["failures"]] == [[1]]
    assert found["order"] == list(sample.REACH)
    assert [(row["group"], row["name"]) for row in found["muscles"]] == [
        (subject, name) for subject in ("s01", "s02") for name in sample.REACH
    ]
    truth = [first for seed, delay in enumerate((0, 0.12)) for _, first in sample.reaches(seed, 15, delay)]
    assert [trial["cycle"]["start"] for trial in found["trials"]] == approx(truth, abs=0.067)

    tests = {(test["measure"], test["within"], test["first"], test["second"]): test for test in found["tests"]}
    assert sum(test["significant"] for test in tests.values() if test["between"] == "muscles") == 2 * 2 * 10
    assert ("latency", "deltoid", "s01", "s02") not in tests  # It leads every trial, so its latency is always 0.
    flexor = [[t["channels"][4]["latency"] for t in found["trials"] if t["subject"] == s] for s in ("s01", "s02")]
    wanted, test = stats.mannwhitneyu(*flexor), tests["latency", "flexor", "s01", "s02"]
    assert (test["u"], test["p"], test["significant"]) == (wanted.statistic, approx(wanted.pvalue), True)
    best = min(
        (t for t in tests.values() if (t["measure"], t["between"]) == ("latency", "groups")), key=lambda t: t["p"]
    )
    assert best["p_holm"] == approx(4 * best["p"])


def test_ctrl_c_ends_a_study_and_its_workers_without_a_traceback(lab):
    """One worker is idle, or still starting. The other waits on a pipe that stands in for its marks."""
    sample.save(lab.folder / "a.csv", {"m": np.random.default_rng(0).normal(size=3000)}, 1000)
    os.mkfifo(lab.folder / "a.marks.csv")
    arguments = ["a.csv", "gone.csv", "--detector=marks", "--jobs=2"]
    process = lab.start("analyze", *arguments, stderr=subprocess.PIPE, start_new_session=True)
    with (lab.folder / "a.marks.csv").open("w"):
        os.killpg(process.pid, signal.SIGINT)
        error = process.communicate(timeout=PATIENCE)[1]  # Its end shows that no worker is left.
    assert (process.returncode, error.strip()) == (1, "Aborted!")


def test_references_and_stored_results_in_a_folder_are_no_trials(analyze, samples):
    for subject in ("s01", "s02"):
        (folder := Path("study", subject)).mkdir(parents=True)
        for name in ("trial.csv", "mvc.csv", "trial.results.h5"):
            shutil.copy(samples / "reach" / subject / "trial01.csv", folder / name)
    found = analyze("study", "--detector=peak-ratio", "--reference=study/{subject}/mvc.csv")
    assert [Path(trial["file"]).name for trial in found["trials"]] == ["trial.csv"] * 2


def session(name, seed, gain=1.0):
    """Six reaches in one take, after 2 s of rest. The last three are twice as strong."""
    rest = np.random.default_rng(seed).normal(0, 0.005, 4000)
    trials = [columns for columns, _ in sample.reaches(seed, 6)]
    strong = np.r_[np.ones(10_000), np.full(6000, 2)] * gain
    columns = {key: np.concatenate([rest, *(trial[key] for trial in trials)]) for key in trials[0]}
    columns = {key: np.where(abs(x) > 0.02, x * strong, x * gain) for key, x in columns.items()}
    return sample.save(Path(name), columns, sample.TRIAL_RATE)


def table(*subjects):
    rows = [f"{s}.csv,{2 + n},{3 + n},{s},{'heavy' if n >= 3 else 'light'}" for s in subjects for n in range(6)]
    Path("trials.csv").write_text("\n".join(["file,start,end,group,load", *rows]))
    return "trials.csv"


@pytest.mark.parametrize("detector", ["live", "peak-ratio"])
def test_a_table_cuts_trials_from_long_takes(analyze, detector):
    session("a.csv", 1), session("b.csv", 2)
    found = analyze(table("a", "b"), "--detector", detector, "--by=load", "--pair=biceps:flexor")
    assert found["order"] == list(sample.REACH)
    assert [trial["cycle"]["start"] for trial in found["trials"]] == approx(2 * [2.17 + n for n in range(6)], abs=0.067)
    assert (found["trials"][6]["subject"], found["trials"][6]["labels"]) == ("b", {"group": "b", "load": "light"})
    assert {(test["first"], test["second"]) for test in found["tests"] if test["between"] == "groups"} == {
        ("light", "heavy")
    }
    light, heavy = (c for c in found["cycles"] if (c["name"], c["subject"]) == ("biceps", None))
    assert (light["count"], heavy["peak"] / light["peak"]) == (2, approx(2, rel=0.3))
    assert len(found["coactivation"]) == 3 * 2 and all(row["index"] > 5 for row in found["coactivation"])


def test_each_subject_has_one_reference_for_all_trials(analyze):
    session("a.csv", 1), session("b.csv", 1, gain=3)
    for option in ("--normalize=peak", "--reference={subject}.csv"):
        found = analyze(table("a", "b"), option)
        peaks = [trial["channels"][0]["percent"]["envelope_peak"] for trial in found["trials"]]
        assert peaks[:6] == approx(peaks[6:], rel=1e-3)
        assert found["notes"][-1].startswith("45 of 49 Mann-Whitney")  # Five pairs at p = 0.0022 fall short.
        assert max(peaks) == approx(100, rel=1e-3) and max(peaks[:3]) < 70
    assert "All subjects share one reference" in analyze("trials.csv", "--reference=1")["notes"][0]


def test_a_muscle_that_is_named_in_two_ways_is_pointed_out(analyze):
    session("a.csv", 1), (other := session("b.csv", 2))
    other.write_text(other.read_text().replace("biceps", "Biceps"))
    assert "Biceps is in only 6 of 12 trials. Muscles are matched by name." in analyze(table("a", "b"))["notes"]


def test_a_bad_trial_or_a_missing_file_stops_no_other(analyze):
    session("a.csv", 1)
    Path("trials.csv").write_text("file,start,end\na.csv,2,3\na.csv,50,51\ngone.csv,,\na.csv,0,1.5\ngone.csv,,\n")
    found = analyze("trials.csv", status=1)
    assert [trial["trial"] for trial in found["trials"]] == [1, 4]
    assert [failure["trials"] for failure in found["failures"]] == [[2], [3, 5]]
    assert "gone.csv" in found["failures"][1]["message"]
    assert found["notes"] == [
        "1 of 2 trials have no activation, and so no timing.",
        "20 of 20 Mann-Whitney tests have too few trials to reach Holm's p < 0.01.",
    ]


@pytest.mark.parametrize(
    "content",
    [
        b"file,subject,start,end\nx/a.csv,p 1,1.5,\n",
        "\ufeffMy study\r\n\r\nFile;Subject;Start (s);End [s];\r\nx\\a.csv; p 1 ;1,5;;\r\n;;;;\r\n".encode(),
        "start\tfile\tsubject\n1.5\tx/a.csv\tp 1\n".encode("utf-16"),
        b"File,study.xlsx\nfile,subject,start,end\n-,-,s,s\nx/a.csv,p 1,1.5\n",
        b'```\n"","file","subject","start"\n# checked\n"1","x/a.csv","p\n1",1.5\n```\n',
        b'My file list\nfile  subject start\nx/a.csv  "p 1" 1.5\n',
    ],
)
def test_a_table_as_people_save_it(tmp_path, content):
    (path := tmp_path / "trials.csv").write_bytes(content)
    assert list_trials([path]) == [StudyTrial(tmp_path / "x/a.csv", "p 1", 1.5)]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("file,start\na.csv,soon", "line 2: the start is 'soon'"),
        ("file,start,end\na.csv,2,1", "not after the start"),
        ("file,start (ms)\na.csv,2", "Convert it to seconds"),
        ("file,subject\na.csv,\n", "its subject is empty"),
        ("file,subject\n,a\n", "`file` is ''"),
        ("file,File\na,b\n", "twice"),
        ("file,start\na.csv,1,5\n", "3 cells"),
        ("file,subject\n", "no trial below its header"),
        ("file,start\na.csv,#DIV/0!\n", "line 2: the start is '#DIV/0!'"),
        ("file,end\na.csv,NaN\n", "line 2: the end is 'NaN'"),
        ('file,note\na.csv,"two\nlines"\nb.csv,"open\nc.csv,x\n', "line 4: a quote is never closed"),
        ("file,load (kg),load (N)\na.csv,1,10\n", "differ only in unit"),
    ],
)
def test_a_bad_table_names_its_fault(tmp_path, content, words):
    (path := tmp_path / "trials.csv").write_text(content)
    with pytest.raises(FormatError, match=words):
        list_trials([path])


def test_labels_and_names_may_hold_any_separator(tmp_path):
    (path := tmp_path / "trials.csv").write_text("#,file,note\n1,a 1.csv,x;y\n2,a 2.csv,e\u0301;|\n", "utf-8")
    assert [trial.labels for trial in list_trials([path])] == [{"#": "1", "note": "x;y"}, {"#": "2", "note": "é;|"}]
    path.write_text("file\na 1.csv\na 2.csv\n")
    assert [trial.path.name for trial in list_trials([path])] == ["a 1.csv", "a 2.csv"]


def test_a_recording_that_mentions_a_file_is_no_table(tmp_path):
    (path := tmp_path / "take.csv").write_text("file,take1\nbiceps,triceps\n1,2\n3,4\n")
    assert not is_study([path])


def test_folders_name_the_subjects(tmp_path):
    wanted = ["p1/a.csv", "p1/day2/b.H5", "p2/a.mcap"]
    others = [
        "p1/README.txt",
        "p1/a.marks.csv",
        "p1/.a.csv",
        "p2/photo.jpg",
        "out/results.json",
        "out/report.html",
        "out/trials.csv",
    ]
    for name in wanted + others:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    trials = [StudyTrial(tmp_path / name, name[:2]) for name in wanted]
    assert list_trials([tmp_path]) == trials
    assert list_trials([tmp_path / "p1", tmp_path / "p2/a.mcap"]) == trials


def recorded(path, **meta):
    path.parent.mkdir(parents=True, exist_ok=True)
    export(Recording(np.random.default_rng(0).normal(size=(500, 1)), 1000, ["biceps"], ["mV"], _meta=meta), path)
    return path


def test_a_take_of_no_person_goes_by_the_subject_recorded_with_it(tmp_path, caplog):
    day = tmp_path / "monday"
    takes = [recorded(day / "a.mcap", subject="S01"), recorded(day / "b.h5", subject="S02", person="Zoë")]
    (table := tmp_path / "trials.csv").write_text("file,group\nmonday/a.mcap,patient\nmonday/b.h5,patient\n")
    for paths in (takes, [day], [tmp_path], [table]):
        assert [trial.subject for trial in list_trials(paths)] == ["S01", "Zoë"]
    table.write_text("file,subject\nmonday/a.mcap,other\n")
    assert [trial.subject for trial in list_trials([table])] == ["other"]
    assert not caplog.text

    recorded(day / "c.csv")
    assert [trial.subject for trial in list_trials([day])] == ["S01", "Zoë", "monday"]
    assert "c.csv goes by its folder, as the subject monday, but other takes there are of S01" in caplog.text


def test_a_reference_that_is_named_after_the_folder_keeps_the_folder_as_the_subject(tmp_path):
    take, _ = (recorded(tmp_path / "first" / name, subject="S01") for name in ("a.mcap", "mvc.mcap"))
    assert list_trials([tmp_path], references=[f"{tmp_path}/{{subject}}/mvc.mcap"]) == [StudyTrial(take, "first")]
