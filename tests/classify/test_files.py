"""The commands on tables and recordings."""

import json

import numpy as np
import pytest

from emgrt.cli.classify import classify
from emgrt.cli.train import train
from emgrt.recordings.export import export
from emgrt.recordings.recording import Marker, Recording
from tests.classify import arm
from tests.classify.commands import VERSION_1, is_all_right, refusal, rows, run


def change_line(path, number, line):
    lines = path.read_text().splitlines()
    lines[number - 1] = line
    path.write_text("\n".join(lines))


def test_train_then_classify_as_processes(lab):
    (lab.folder / "study").mkdir()
    arm.study(lab.folder / "study", "old")
    table = arm.study(lab.folder, "new", seed=1)
    report, _ = lab.run("train", "study/old.csv", "--model", "m.json", "--report", "confusion.png")
    assert "movement: accuracy 100.0 % (SD 0.0), baseline 33.3 %" in report
    assert "  open        3   100 %      0     3     0" in report
    assert (lab.folder / "confusion.png").read_bytes().startswith(b"\x89PNG")
    out, _ = lab.run("classify", "--model", "m.json", "new.csv")
    assert [line.rpartition(",")[0] for line in out.splitlines()] == table.read_text().splitlines()
    assert is_all_right(out, 9)


def test_the_published_pipeline_with_its_whole_grid(lab):
    arm.study(lab.folder, "old", repetitions=7)
    arm.study(lab.folder, "new", seed=1)
    report = json.loads(lab.run("train", "old.csv", "--model", "m.json", "--method", "published", "--json")[0])
    assert (report["v"], report["features"], report["label_sets"]["movement"]["score"]["folds"]) == (1, 113, 5)
    assert report["label_sets"]["movement"]["score"]["accuracy"] == 1
    assert is_all_right(lab.run("classify", "--model", "m.json", "new.csv")[0], 9)
    assert "cannot run live" in lab.run("classify", "--model", "m.json", "--endpoint", lab.endpoint, status=1)[1]


def test_selection_is_reported_and_stored(here, caplog):
    arm.study(here, "many", repetitions=7)
    line = "many.csv --model m.json --method published --select --json --channel flexor"
    selection = json.loads(run(train, line))["label_sets"]["movement"]["selection"]
    assert "selection needs over 74 trials" in caplog.text
    assert len(selection["kept"]) + len(selection["dropped"]) == 37 and len(selection["kept"]) < 5
    stored = json.loads((here / "m.json").read_text())
    assert [stored["features"][n] for n in stored["label_sets"]["movement"]["columns"]] == selection["kept"]
    assert is_all_right(run(classify, "--model m.json trials.csv"), 9)


def test_the_published_pipeline_wants_seven_trials_and_a_dead_band(here):
    assert "3 usable, but each class needs 7" in refusal(train, "trials.csv --model m.json --method published")
    arm.save(here, arm.emg([("rest", 6)]), "trials-take.csv", unit="counts")
    assert "--dead-band" in refusal(train, "trials.csv --model m.json --method published")


def test_each_label_set_has_its_own_classifier_and_groups_make_the_folds(here):
    lines = (here / "trials.csv").read_text().splitlines()
    more = [f"{line},{n // 3},{'no' if 'rest' in line else '=yes'}" for n, line in enumerate(lines[1:])]
    (here / "two.csv").write_text("\n".join([lines[0] + ",group,moving", *more]))
    sets = json.loads(run(train, "two.csv --model m.json --json --report r.svg"))["label_sets"]
    assert list(sets) == ["movement", "moving"]
    score = sets["moving"]["score"]
    assert (score["grouped"], score["folds"], score["confusion"]) == (True, 3, [[6, 0], [0, 3]])
    assert score["baseline"] == pytest.approx(2 / 3)
    found = rows(run(classify, "--model m.json two.csv"))
    assert [row["predicted_moving"] for row in found] == ["no", "'=yes", "'=yes"] * 3


def test_trials_from_markers(here):
    script = [(name, 1) for name in ["open", "close", "rest"] * 3]
    markers = [Marker(1000 * n, "end" if name == "rest" else name) for n, (name, _) in enumerate(script)]
    export(Recording(arm.emg(script), 1000.0, arm.NAMES, ["mV", "mV"], markers=markers), here / "take.h5")
    assert json.loads(run(train, "take.h5 --model m.json --json"))["label_sets"]["movement"]["score"]["trials"] == [
        3,
        3,
    ]
    output = run(classify, "--model m.json take.h5")
    assert is_all_right(output, 6) and output.splitlines()[3] == "take.h5,3,4,open,open"


def test_trials_from_activations_are_cut_alike_when_classifying(here):
    for seed, name in enumerate(["open", "close"]):
        arm.save(here, arm.emg([("rest", 1.5), *[(name, 0.7), ("rest", 1)] * 4], seed), f"{name}.csv")
    report = json.loads(run(train, "open.csv close.csv --activations --model m.json --json"))
    assert report["label_sets"]["movement"]["score"]["confusion"] == [[4, 0], [0, 4]]
    (here / "new.csv").write_text("file,start,end\nopen.csv,1,2.8\nclose.csv,,\nclose.csv,0,1.2\n")
    found = rows(run(classify, "--model m.json new.csv --threshold 0.7"))
    assert [row["predicted_movement"] for row in found] == ["open", "close", "unknown"]


def test_a_burst_that_just_leads_its_row_belongs_to_it(here):
    movements = ["open", "close"] * 3
    script = [("rest", 2), *(step for name in movements for step in ((name, 1), ("rest", 1)))]
    arm.save(here, arm.emg(script), "take.csv")
    lines = [f"take.csv,{2.05 + 2 * n},{min(4.05 + 2 * n, 14)},{name}" for n, name in enumerate(movements)]
    (here / "late.csv").write_text("\n".join(["file,start,end,movement", *lines]))
    report = json.loads(run(train, "late.csv --activations --model m.json --json"))
    assert (report["rejected"], report["label_sets"]["movement"]["score"]["confusion"]) == ([], [[3, 0], [0, 3]])


def test_an_affected_limb_against_the_healthy_one(here):
    """The affected arm has a quarter of the gain, is mirrored, and cannot vary its length."""
    rng = np.random.default_rng(0)
    for limb, gain, long in (("healthy", 1, 3), ("affected", 0.25, 1)):
        kinds = [(side, length) for side in ("ToLeft", "ToRight") for length in ("Short", "Long")] * 5
        levels = [np.array([1, 0.1])[:: 1 if (side == "ToLeft") == (gain == 1) else -1] for side, _ in kinds]
        parts = [
            rng.normal(0, a * (long if k[1] == "Long" else 1), (600, 2)) for a, k in zip(levels, kinds, strict=True)
        ]
        arm.save(here, gain * np.concatenate(parts), f"{limb}-take.csv")
        arm.save(here, gain * np.random.default_rng(1).normal(0, 4, (1500, 2)), f"{limb}-mvc.csv")
        lines = [f"{limb}-take.csv,{0.6 * n + 0.1:g},{0.6 * n + 0.5:g},{a},{b}" for n, (a, b) in enumerate(kinds)]
        (here / f"{limb}.csv").write_text("\n".join(["file,start,end,direction,length", *lines]))
    line = "healthy.csv --affected affected.csv --dead-band 0"
    result = json.loads(run(train, f"{line} --mvc healthy-mvc.csv affected-mvc.csv --json"))
    for movement in result["movements"]:
        is_long = movement["labels"]["length"] == "Long"
        assert (movement["median_g"] > 1, movement["largest"][0]["g"] < -8) == (is_long, is_long)
    assert result["label_sets"]["direction"]["deficit"] < 10 < 20 < result["label_sets"]["length"]["deficit"]
    text = run(train, f"{line} --report limbs.pdf")
    assert "The largest deficit is in length." in text and "* depends on where the electrodes sit" in text


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ("gone.csv,0,1,open", "there is no file"),
        (",0,1,open", "`file` is ''"),
        ("trials-take.csv,soon,1,open", "the start is 'soon'"),
        ("trials-take.csv,-1,1,open", "the start is '-1'"),
        ("trials-take.csv,0,inf,open", "the end is 'inf'"),
        ("trials-take.csv,2,1,open", "is not after the start"),
        ("trials-take.csv,0,600,open", "lasts 5.4 s"),
        ("trials-take.csv,0,1,open,more", "5 cells, but 4 columns"),
        ("trials-take.csv,0,1,", "`movement` is empty"),
        ("trials-take.csv,0,1,unknown", "Use another label"),
        ("trials-take.csv,0,1,opne", "too few trials of movement 'opne': 1 usable"),
        ("trials.csv,0,1,open", "trials.csv: "),
        ("x" * 300 + ",0,1,open", "there is no file"),
    ],
)
def test_a_bad_row_is_named_by_its_line(here, line, problem):
    change_line(here / "trials.csv", 4, line)
    message = refusal(train, "trials.csv --model m.json")
    assert message.startswith("trials.csv, line 4: ") and problem in message
    assert not (here / "m.json").exists()


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        ("file,movement\n", "no trial below its header"),
        ("path,movement\ntrials-take.csv,open\n", "needs a `file` column"),
        ("file\ntrials-take.csv\n", "there is no label"),
        ("file,a,a\ntrials-take.csv,x,y\n", "comes twice"),
        ("file,start (ms),a\ntrials-take.csv,0,y\n", "Convert it to seconds"),
        ("file,a\ntrials-take.csv,x\ntrials-take.csv,x\n", "only the class 'x'"),
        ("file,a,group\n" + "trials-take.csv,x,1\ntrials-take.csv,y,2\n" * 2, "no fold can learn"),
    ],
)
def test_a_bad_table(here, content, problem):
    (here / "bad.csv").write_text(content)
    assert problem in refusal(train, "bad.csv --model m.json")


@pytest.mark.parametrize(("groups", "is_warned"), [("", True), ("0123456789", True), ("0123456780", False)])
def test_rows_that_overlap_across_folds_are_named(here, caplog, groups, is_warned):
    run(train, "trials.csv --model m.json")
    assert "overlaps" not in caplog.text
    header, *lines = [*(here / "trials.csv").read_text().splitlines(), "trials-take.csv,0.1,0.5,rest"]
    grouped = [f"{line},{groups[n : n + 1]}" for n, line in enumerate(lines)]
    (here / "more.csv").write_text("\n".join([f"{header},group", *grouped]))
    run(train, "more.csv --model m.json")
    assert ("more.csv, line 11 overlaps more.csv, line 2, so the score will flatter" in caplog.text) == is_warned


def test_labels_that_differ_only_in_case_are_named(here, caplog):
    table = arm.study(here, "mixed", repetitions=4)
    table.write_text(table.read_text().replace("open", "Open", 2))
    run(train, "mixed.csv --model m.json")
    assert "mixed.csv, line 10: 'open' and 'Open' count as two classes" in caplog.text


def test_an_empty_column_is_no_label_set(here):
    change_line(here / "trials.csv", 1, "file,start,end,movement,notes")
    assert list(json.loads(run(train, "trials.csv --model m.json --json"))["label_sets"]) == ["movement"]


def test_a_column_that_never_varies_is_left_out(here, caplog):
    header, *lines = (here / "trials.csv").read_text().splitlines()
    (here / "one.csv").write_text("\n".join([f"{header},subject", *(f"{line},s01" for line in lines)]))
    assert list(json.loads(run(train, "one.csv --model m.json --json"))["label_sets"]) == ["movement"]
    assert "`subject` is not learnt" in caplog.text
    assert "only the class 's01'" in refusal(train, "one.csv --model m.json --label subject")


def test_a_table_as_a_spreadsheet_saves_it(here, model):
    (here / "takes").mkdir()
    (here / "trials-take.csv").rename(here / "takes/a b.csv")
    lines = ["My study;;;", "File;Start (s);End (s);movement", "takes\\a b.csv;0,6;1,2;close", ";;;"]
    (here / "excel.csv").write_bytes("\r\n".join([*lines, '"takes/a b.csv";1,2;1,8; open ']).encode("utf-16"))
    assert is_all_right(run(classify, "--model m.json excel.csv"), 2)


def test_the_row_numbers_of_pandas_are_printed_back_and_are_no_labels(here):
    header, *lines = (here / "trials.csv").read_text().splitlines()
    numbered = [f",{header}", *(f"{number},{line}" for number, line in enumerate(lines))]
    (here / "trials.csv").write_text("\n".join(numbered))
    run(train, "trials.csv --model m.json")
    assert [line.rpartition(",")[0] for line in run(classify, "--model m.json trials.csv").splitlines()] == numbered


def test_unusable_trials_are_counted_in_training_and_unknown_after(here):
    signal = arm.emg([("open", 3)])
    signal[:1000, 1], signal[1000:2000] = 0, np.nan
    arm.save(here, signal, "poor.csv")
    with (here / "trials.csv").open("a") as table:
        table.write("poor.csv,0,1,open\npoor.csv,1,2,open\npoor.csv,2,2.1,open\npoor.csv,2.3,2.499,open\n")
    assert json.loads(run(train, "trials.csv --model m.json --json"))["rejected"] == [
        "trials.csv, line 11: extensor is flat",
        "trials.csv, line 12: it has too many lost samples",
        "trials.csv, line 13: it lasts 0.1 s, which is under 0.2 s",
    ]
    found = rows(run(classify, "--model m.json trials.csv"))
    assert [row["predicted_movement"] for row in found[9:]] == ["unknown"] * 3 + ["open"]


@pytest.mark.parametrize(
    ("other", "difference"),
    [
        ({"rate": 500}, "its rate is 500/s, not 1000/s"),
        ({"names": ["flexor"]}, "it lacks the channel extensor"),
        ({"names": [*arm.NAMES, "thumb"]}, "it has the further channel thumb"),
        ({"unit": "uV"}, "the unit of flexor is"),
    ],
)
def test_a_recording_that_differs_is_refused(here, model, other, difference):
    arm.save(here, np.random.default_rng(0).normal(size=(900, len(other.get("names", "ab")))), "other.csv", **other)
    change_line(here / "trials.csv", 3, "other.csv,,,open")
    for command, owner in ((classify, "the model"), (train, "trials-take.csv")):
        message = refusal(command, "trials.csv --model m.json")
        assert message.startswith("trials.csv, line 3: other.csv") and f"match {owner}: {difference}" in message


def test_the_models_rate_is_assumed_only_where_no_time_is_kept(here, model, caplog):
    signal, header = arm.emg([("open", 1)]), ",".join(arm.NAMES)
    np.savetxt("open.csv", signal, "%.9g", ",", header=header, comments="")
    assert is_all_right(run(classify, "--model m.json open.csv"), 1) and "1000/s is assumed" in caplog.text
    np.savetxt("ms.csv", np.c_[2 * np.arange(1000), signal], "%.9g", ",", header=f"time,{header}", comments="")
    assert "--rate 500" in refusal(classify, "--model m.json ms.csv")
    assert refusal(classify, "--model m.json ms.csv --rate 500").endswith("or train again.")


def test_channels_are_matched_by_name(here, model):
    arm.save(here, arm.emg([("open", 1)])[:, ::-1], "open.csv", arm.NAMES[::-1])
    assert is_all_right(run(classify, "--model m.json open.csv"), 1)


def test_a_version_1_model_still_gives_its_labels(here):
    (here / "m.json").write_bytes(VERSION_1.read_bytes())
    assert is_all_right(run(classify, "--model m.json trials.csv --threshold 0.5"), 9)


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        (lambda m: m.update(v=3), "format version 3"),
        (lambda m: m.pop("rate"), "rate"),
        (lambda m: m.update(rate=1e12), "damaged"),
        (lambda m: m.update(band=[400, 20]), "damaged"),
        (lambda m: m["channels"].pop(), "do not pair up"),
        (lambda m: m["features"].reverse(), "its features"),
        (lambda m: m["label_sets"]["movement"]["weights"].pop(), "`weights` has the shape"),
        (lambda m: m["label_sets"]["movement"]["vectors"][0].pop(), "damaged"),
        (lambda m: m["label_sets"]["movement"]["columns"].__setitem__(0, 9999), "`columns`"),
        (lambda m: m["label_sets"]["movement"]["scale"].__setitem__(0, 0), "scale"),
        (lambda m: m["label_sets"]["movement"]["classes"].__setitem__(0, "\x1b[2J"), "control character"),
    ],
)
def test_a_damaged_model_is_refused(here, change, problem):
    (here / "m.json").write_text(arm.edited(VERSION_1, change))
    assert problem in refusal(classify, "--model m.json trials.csv")


def test_other_files_are_no_models_and_are_never_overwritten(here, model):
    assert "is no emgrt model" in refusal(classify, "--model trials.csv trials.csv")
    before = (here / "trials-take.csv").read_bytes()
    assert "would be lost" in refusal(train, "trials.csv --model trials-take.csv")
    assert (here / "trials-take.csv").read_bytes() == before
    first = model.read_bytes()
    run(train, "trials.csv --model m.json")
    assert model.read_bytes() == first


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("--model m", "or use --live"),
        ("trials.csv --endpoint ipc://nobody", "Give --model"),
        ("trials.csv --model m --select", "need --method published"),
        ("trials.csv --model m --report r.doc", ".png"),
        ("trials.csv --model m --movement open", "need --live"),
        ("--model m --live --movement unknown", "cannot be called"),
        ("trials.csv --model m --ring --method published", "default method only"),
        ("trials.csv --model m --undo", "nothing but"),
        ("t.csv --model t.h5 --live", "different names"),
    ],
)
def test_a_wrong_call(here, line, advice):
    assert advice in run(train, line, status=2)
