import csv
import json
import os
import subprocess
from datetime import datetime
from importlib import resources
from pathlib import Path

import numpy as np
import pyedflib
import pytest
from click.testing import CliRunner
from deno import find_deno_bin
from pytest import approx

import emgrt
from emgrt.cli.bids import bids as command
from emgrt.errors import EmgrtError
from emgrt.recordings.export import export
from emgrt.recordings.recording import Marker, Recording
from tests.lab import ROOT

WHEN = 1_772_357_400.25  # In March 2026.
LONG = ["gastrocnemius médialis left", "gastrocnemius médialis right"]


@pytest.fixture
def bids(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, task="walk", out="out"):
        result = CliRunner().invoke(
            command, [*map(str, arguments), "--out", out, "--task", task], catch_exceptions=False
        )
        assert result.exit_code == 0, result.stderr
        return result.output

    return run


def take(name, names=("biceps",), rate=1000, markers=(), signal=None, **meta):
    signal = np.random.default_rng(0).normal(0, 0.1, (1500, len(names))) if signal is None else signal
    export(Recording(signal, rate, [*names], ["mV"] * len(names), WHEN, markers=[*markers], _meta=meta), name)
    return name


def rows(path):
    with Path(path).open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def everything(folder="out"):
    return b"".join(
        str(path).encode() + (path.read_bytes() if path.is_file() else b"") for path in Path(folder).rglob("*")
    )


def issues(folder):
    """The standard's own validator, denied the network."""
    validator = resources.files("bids_validator_deno") / "bids-validator.js"
    rights = ["--allow-read", "--allow-env", "--allow-write", "--allow-run=git", "--deny-net"]
    environment = os.environ | {"DENO_NO_UPDATE_CHECK": "1", "DENO_DIR": str(Path("deno").resolve())}
    done = subprocess.run([find_deno_bin(), *rights, validator, folder, "--json"], capture_output=True, env=environment)
    return json.loads(done.stdout)["issues"]["issues"]


def test_an_untidy_study_passes_the_validator(bids):
    signal = np.random.default_rng(1).normal(0, 0.1, (3000, 4))
    signal[:, 2], signal[100:200], signal[900:950, 1] = 0, np.nan, np.nan
    markers = [Marker(10, 'say "go"\tnow'), Marker(20, "=1+1"), Marker(30, "")]
    take("a.h5", [*LONG, "ch3", "force"], 1925.925926, markers, signal, person="Zoë Müller")
    take("b.mcap", ["左", "右", "n/a", "force"], person="P7")
    np.savetxt("c.csv", signal[1000:], delimiter=",", header="a,b,c,force", comments="")
    Path("c.notes.json").write_text('{"version": 1, "rate": 512, "labels": {"a": "soleus"}}')
    Path("trials.csv").write_text(
        "file;start;end;Session;movement;Load (kg);duration\na.h5;0,2;0,9;pre;sit to stand;2,5;long\n"
        "a.h5;1;;pre;sit to stand;;\nb.mcap;;;pre;walk;0;\n"
    )
    Path("more.csv").write_text("file,subject,session,movement\nc.csv,sub-01,post op,walk\n")
    printed = bids("trials.csv", "more.csv", "a.h5", "--aux=force", "--keep-dates", task="{movement}")
    found = issues("out")
    # The only warnings are of fields that are recommended, and that no recording knows.
    assert {each["severity"] for each in found} == {"warning"}
    assert {each["code"] for each in found} <= {
        "SIDECAR_KEY_RECOMMENDED",
        "JSON_KEY_RECOMMENDED",
        "NO_AUTHORS",
        "TOO_FEW_AUTHORS",
    }
    assert [row["participant_id"] for row in rows("out/participants.tsv")] == ["sub-01", "sub-02", "sub-P7"]
    assert "sub-02  Zoë Müller" in printed and "task-walk_emg.json: PowerLineFrequency, EMGPlacementSch" in printed
    assert "_channels.tsv: target_muscle, units" in printed

    stem = "out/sub-02/ses-pre/emg/sub-02_ses-pre_task-sittostand"
    channels = rows(f"{stem}_channels.tsv")
    assert [(row["type"], row["target_muscle"], row["status"]) for row in channels] == [
        *(("EMG", name, "n/a") for name in LONG),
        ("EMG", "n/a", "bad"),
        ("MISC", "n/a", "n/a"),
    ]
    with pyedflib.EdfReader(f"{stem}_emg.bdf") as file:
        assert file.getSignalLabels() == [row["name"] for row in channels]
        assert file.getSignalLabels()[:2] == ["gastrocne~s left", "gastrocne~ right"]
        assert file.readSignal(0)[200:3000] == approx(signal[200:, 0], abs=1e-7)
        sidecar = json.loads(Path(f"{stem}_emg.json").read_text())
        assert (sidecar["SamplingFrequency"], sidecar["RecordingDuration"]) == approx((1925.925926, file.file_duration))
    again = emgrt.read(f"{stem}_emg.bdf")
    assert again.names[:2] == LONG and again.signal == approx(signal, abs=1e-7, nan_ok=True)
    events = rows(f"{stem}_events.tsv")
    assert [row["trial_type"] for row in events] == ["marker"] * 3 + ["BAD_lost", "trial"] * 2 + ["BAD_padding"]
    assert [events[4][name] for name in ("onset", "duration", "Load_kg", "label_duration")] == [
        "0.2",
        "0.7",
        "2,5",
        "long",
    ]
    assert (events[1]["value"], events[5]["channel"]) == ("'=1+1", channels[1]["name"])
    (scan,) = rows("out/sub-02/ses-pre/sub-02_ses-pre_scans.tsv")
    assert datetime.fromisoformat(scan["acq_time"]).timestamp() == WHEN
    noted = "out/sub-01/ses-postop/emg/sub-01_ses-postop_task-walk"
    assert (emgrt.read(f"{noted}_emg.bdf").rate, rows(f"{noted}_channels.tsv")[0]["name"]) == (512, "soleus")


def test_names_and_dates_are_left_out_unless_asked_for(bids):
    markers = [Marker(5, "zoe tired, 1.3.2026"), Marker(9, "Müller's left; set 1.2 of 3")]
    take("Zoë 2026-03-01.h5", ["zoe_biceps"], markers=markers, person="Zoë Müller")
    take("later.h5", person="Zoë Müller")
    Path("t.csv").write_text(
        "file,session,First name,birth_date,visit\nZoë 2026-03-01.h5,2026-03-01,Z,1980,1 March "
        "2026\nlater.h5,2026-03-08,Z,1980,\n",
        "utf-8",
    )
    printed = bids("t.csv", "--mains=60")
    assert not any(word.encode() in everything().lower() for word in ("zoe", "zoë", "ller", "2026", "1980", "03.26"))
    assert "left out, as names or dates: First name, birth_date" in printed and "PowerLine" not in printed
    stem = "out/sub-01/ses-1/emg/sub-01_ses-1_task-walk"
    assert [row["value"] for row in rows(f"{stem}_events.tsv")][1:3] == [
        "[hidden] tired, [hidden]",
        "[hidden]'s left; set 1.2 of 3",
    ]
    assert json.loads(Path(f"{stem}_emg.json").read_text())["PowerLineFrequency"] == 60
    assert Path("out/sub-01/ses-2").exists() and emgrt.read(f"{stem}_emg.bdf").start_time is None
    bids("t.csv", "--keep-names", "--keep-dates", out="open")
    assert b"sub-ZoeMuller_ses-20260301" in everything("open") and b"zoe tired, 1.3.2026" in everything("open")


def test_a_take_names_its_subject_and_repeats_are_runs(bids):
    Path("out").mkdir()
    bids(take("a.mcap", subject="S04", person="Zoë"), take("b.h5", person="Zoë"), take("c.h5", person="Ravi"))
    assert sorted(path.name for path in Path("out").rglob("*.bdf")) == [
        f"sub-{subject}_task-walk_run-{run}_emg.bdf" for subject, run in (("01", 1), ("S04", 1), ("S04", 2))
    ]
    bids(ROOT / "tests/recordings/version1.mcap", out="one")
    assert len(list(Path("one").rglob("*_task-walk_emg.bdf"))) == 1


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("file\na.h5\nb.h5", "Nothing says whose recording a.h5 and 1 more is"),
        ("file,subject\na.h5,s1\na.h5,s2", "differ in their subject"),
        ("file,subject\na.h5,s-1\nb.h5,S_1", "gives no label of its own"),
        ("file,subject,session\na.h5,s1,pre\nb.h5,s1,", "b.h5 has no session"),
        ("file,subject,start\na.h5,s1,0\nb.h5,s2,99", "line 3: it starts at 99 s"),
        ("file,subject\na.h5,s1\nt.png,s2", "t.png"),
    ],
)
def test_a_refusal_names_its_cause_and_leaves_nothing(bids, table, words):
    take("a.h5"), take("b.h5"), Path("t.csv").write_text(table), Path("t.png").write_bytes(b"\x89PNG\0\0\1")
    with pytest.raises(EmgrtError, match=words):
        bids("t.csv")
    assert sorted(path.name for path in Path().iterdir()) == ["a.h5", "b.h5", "t.csv", "t.png"]


def test_a_folder_in_use_is_left_alone(bids):
    with pytest.raises(EmgrtError, match="no empty folder"):
        bids(take("a.h5"), out=".")
    with pytest.raises(EmgrtError, match="no label of its own"):
        bids("a.h5", task="歩行")


def test_less_usual_names_and_dates_are_left_out_too(bids):
    dates = ["01_03_2026", "1. 3. 2026", "20260301093000", "01032026", "1. März 2026", "2026-Mar-01", "Mar-01-2026"]
    dates += ["2026年3月1日", "1 de marzo de 2026", "1st of March 2026"]
    kept = ["3 sets 12 reps", "load 2000 g"]
    texts = [*dates, "Mueller", "Anna", "Okafor", *kept]
    take("a.h5", markers=[Marker(index, text) for index, text in enumerate(texts)], person="AnnaMüller")
    take("b.h5")
    Path("t.csv").write_text(
        "file,subject,session,surname,Okafor's rating\na.h5,s01,260301,,\nb.h5,JO1985,260302,Okafor,3\n"
    )
    bids("t.csv")
    events = rows("out/sub-s01/ses-1/emg/sub-s01_ses-1_task-walk_events.tsv")
    assert [row["value"] for row in events if row["trial_type"] == "marker"] == ["[hidden]"] * 13 + kept
    assert not [word for word in (b"Okafor", b"JO1985", b"26030") if word in everything()]
