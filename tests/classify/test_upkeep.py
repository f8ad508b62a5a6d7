"""Training from little, mending a model in part, and the way back."""

import json

import numpy as np
import pytest

from emgrt.classify import storage
from emgrt.classify.learning.preparation import Options
from emgrt.classify.live.guided import Lesson
from emgrt.classify.score import Score
from emgrt.cli.classify import classify
from emgrt.cli.person import person
from emgrt.cli.train import train
from tests.classify import arm
from tests.classify.commands import VERSION_1, is_all_right, refusal, rows, run


def labels(here, *movements, model="m.json"):
    arm.lesson(here, "tried", *movements)
    return [row["predicted_movement"] for row in rows(run(classify, f"--model {model} tried.csv"))]


@pytest.mark.parametrize("seconds", [0.2, 1])
def test_one_trial_of_each_gives_a_model_and_no_score(here, caplog, seconds):
    arm.study(here, "once", repetitions=1, seconds=seconds, seed=4)
    assert "no score can be given" in run(train, "once.csv --model m.json --report r.png")
    assert "no score to plot" in caplog.text and not (here / "r.png").exists()
    assert json.loads(run(train, "once.csv --model m.json --json"))["label_sets"]["movement"]["score"] is None
    assert is_all_right(run(classify, "--model m.json trials.csv"), 9)


def test_a_class_with_one_trial_is_learnt_but_not_scored(here, caplog):
    arm.lesson(here, "more", "pinch")
    score = json.loads(run(train, "trials.csv more.csv --model m.json --json"))["label_sets"]["movement"]["score"]
    assert (score["accuracy"], score["recall"]) == (1, [1, 1, None, 1]) and "cannot be scored" in caplog.text
    assert labels(here, "pinch") == ["pinch"]


@pytest.mark.parametrize("is_version_1", [False, True])
def test_an_update_adds_or_replaces_a_movement_and_keeps_the_rest(here, model, is_version_1):
    if is_version_1:
        model.write_bytes(VERSION_1.read_bytes())
    old = model.read_bytes()
    arm.lesson(here, "added", "pinch", "pinch")
    run(train, "added.csv --update m.json --model new.json")
    assert labels(here, *arm.LEVELS, "pinch", model="new.json") == [*arm.LEVELS, "pinch"]
    assert model.read_bytes() == old
    arm.lesson(here, "redone", ("open", "point"), ("open", "point"))
    run(train, "redone.csv --update new.json")
    assert labels(here, "rest", "close", "point", "pinch", model="new.json") == ["rest", "close", "open", "pinch"]
    arm.lesson(here, "was", "open")
    assert rows(run(classify, "--model new.json was.csv --threshold 0.7"))[0]["predicted_movement"] != "open"


def test_a_whole_round_wins_over_what_was_learnt_before(here, model):
    arm.lesson(here, "swapped", "rest", ("open", "close"), ("close", "open"))
    run(train, "swapped.csv --update --model m.json")
    assert labels(here, "rest", "close", "open") == ["rest", "open", "close"]


def test_what_cannot_be_updated(here, model):
    arm.save(here, arm.emg([("open", 1)]), "open.csv", rate=500)
    assert "its rate is 500/s" in refusal(train, "open.csv --update m.json")
    assert "4 or more channels" in refusal(train, "trials.csv --update m.json --ring")
    run(train, "trials.csv --model r.json --method regression")
    assert "cannot be updated" in refusal(train, "trials.csv --update r.json")
    assert "cannot adapt" in refusal(classify, "trials.csv --model r.json --adapt")


def test_a_poorer_model_is_warned_of_and_every_version_can_be_had_again(here, model, caplog):
    versions = [model.read_bytes()]
    arm.lesson(here, "fewer", *["rest", "open"] * 2)
    run(train, "fewer.csv --model m.json")
    assert "fewer classes than the old one: it lacks close" in caplog.text and "--undo" in caplog.text
    assert "worse" not in caplog.text
    versions.append(model.read_bytes())
    arm.lesson(here, "muddled", *["rest", "open", ("close", "open")] * 3)
    report = run(train, "muddled.csv --model m.json")
    assert "scores worse than the old one" in caplog.text
    assert "close and open are confused" in report or "open and close are confused" in report
    newest = model.read_bytes()
    for version in reversed(versions):
        run(train, "--undo --model m.json")
        assert model.read_bytes() == version
    assert "no earlier version" in refusal(train, "--undo --model m.json")
    assert {path.read_bytes() for path in (here / "m.json.earlier").iterdir()} == {newest, versions[1]}


def test_one_bad_round_is_warned_of_although_it_has_no_score(here, model, caplog):
    arm.lesson(here, "good", *arm.LEVELS)
    assert "confused" not in run(train, "good.csv --update m.json") and "The new model" not in caplog.text
    arm.lesson(here, "idle", "rest", "close", ("open", "rest"))
    assert "Redo open." in run(train, "idle.csv --update m.json")
    assert "has no score, but" in caplog.text


def test_losing_the_ring_is_warned_of(here, caplog):
    for number, name in enumerate(["rest", "open"]):
        signal = np.hstack([arm.emg([(name, 0.4)], 2 * number + half) for half in range(2)])
        arm.save(here, signal, f"{name}.csv", list("abcd"))
    for flags, is_lost in (("--ring", False), ("--update", False), ("", True)):
        run(train, f"rest.csv open.csv --model m.json {flags}")
        assert ("--ring" in caplog.text) == is_lost


def test_a_prompted_movement_is_the_same_in_any_case(model):
    old = Options(old=storage.load(model))
    assert Lesson.of(["Open", "Pinch", "pinch"], 1, [], old).movements == ["open", "Pinch"]
    assert Lesson.of(["Rest", "open", "OPEN"], 1, [], Options()).movements == ["rest", "open"]
    assert "other than rest" in run(train, "--live --movement Rest --model m.json", status=2)


def test_the_json_keeps_the_released_fields_and_their_types(here):
    result = json.loads(run(train, "trials.csv --model m.json --json"))["label_sets"]["movement"]
    assert (result["c"], result["gamma"], result["selection"], result["score"]["accuracy"]) == (0, 0, None, 1)


def test_the_advice_names_the_pair_and_the_one_to_redo():
    windows = [[70, 0, 30, 0], [0, 95, 0, 5], [12, 0, 88, 0], [0, 20, 0, 80]]
    score = Score(["close", "open", "pinch", "rest"], [], 0, 0, 0, 0, [], [], 0, False, 0, windows)
    assert list(map(str, score.confusions())) == [
        "close and pinch are confused: 30 % of close is taken for pinch. Redo close.",
        "rest and open are confused: 20 % of rest is taken for open. Redo open.",
    ]
    assert score.qualities() == {"close": 0.7, "open": 0.95, "pinch": 0.88, "rest": 0.8}


def test_with_no_model_named_it_is_the_chosen_persons(here, caplog):
    caplog.set_level("INFO", "emgrt")
    where = f"--endpoint ipc://{here}/none"
    for name in ("P01", "P02"):
        run(person, f"add {name} {where}")
    run(person, f"use P01 {where}")
    run(train, f"trials.csv {where}")
    arm.lesson(here, "added", "pinch", "pinch")
    run(train, f"added.csv {where} --update")
    assert "The model of P01 is saved." in caplog.text and "The model of P01 is replaced." in caplog.text
    assert is_all_right(run(classify, f"added.csv {where}"), 2)
    run(train, f"--undo {where}")
    assert is_all_right(run(classify, f"trials.csv {where}"), 9)
    assert "pinch" not in [row["predicted_movement"] for row in rows(run(classify, f"added.csv {where}"))]
    run(person, f"use P02 {where}")
    assert "P02 has none" in run(classify, f"trials.csv {where}", status=2)


def test_a_version_1_model_gives_the_confidences_that_the_release_gave():
    model, signal = storage.load(VERSION_1), arm.emg([("open", 0.2), ("pinch", 0.2)], 5)
    shares = model.label_sets["movement"].machine.shares(model.extractor().of(arm.trial(signal)))
    released = [[0.1814544, 0.5990674, 0.2194782], [0.3324885, 0.3353619, 0.3321496], [0.409693, 0.3756449, 0.2146621]]
    assert shares == pytest.approx(np.array(released), abs=1e-6)


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        (lambda m: m["owners"].reverse(), "`owners`"),
        (lambda m: m["centres"].pop(), "`centres` has the shape"),
        (lambda m: m["examples"].pop("open"), "its examples"),
        (lambda m: m["examples"]["open"].clear(), "damaged"),
        (lambda m: m["past"].update(open=[[1]]), "`past` has the shape"),
        (lambda m: m["score"]["window_confusion"].pop(), "its score"),
        (lambda m: m.update(temperature=0), "temperature"),
    ],
)
def test_a_damaged_version_2_model_is_refused(here, model, change, problem):
    model.write_text(arm.edited(model, lambda whole: change(whole["label_sets"]["movement"])))
    assert problem in refusal(classify, "--model m.json trials.csv")
