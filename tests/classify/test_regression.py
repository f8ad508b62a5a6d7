import json

import numpy as np
import pytest

from benchmarks import classification, movements
from emgrt.cli.classify import classify
from emgrt.cli.train import train
from tests.classify import arm
from tests.classify.commands import refusal, rows, run
from tests.lab import shared

NAMES = ["a", "b", "c"]
PATTERNS = {"rest": [0, 0, 0], "close": [1, 0.1, 0.2], "turn": [0.1, 1, 0.2], "open": [0.1, 0.2, 1]}


def table(here, name, trials, seed=0):
    """Each trial is its cells, and the effort of each movement in it."""
    rng = np.random.default_rng(seed)
    parts = [
        rng.normal(0, 0.02, (1500, 3))
        + sum(rng.normal(0, e * np.array(PATTERNS[m]), (1500, 3)) for m, e in made.items())
        for _, made in trials
    ]
    arm.save(here, np.concatenate(parts), f"{name}-take.csv", NAMES)
    lines = [f"{name}-take.csv,{1.5 * n},{1.5 * n + 1.5},{cells}" for n, (cells, _) in enumerate(trials)]
    (here / f"{name}.csv").write_text("\n".join(["file,start,end,movement,effort", *lines]))


@pytest.mark.parametrize("words", [("light", "Medium", "hard"), ("20 %", "40", "60"), ("", "", "")])
def test_two_movements_at_once_are_learnt_from_each_alone(here, words):
    table(here, "old", [(f"{m},{word}", {m: (n + 1) / 3}) for n, word in enumerate(words) for m in PATTERNS])
    r2 = json.loads(run(train, "old.csv --model m.json --method regression --json"))["label_sets"]["movement"]["r2"]
    assert list(r2) == ["close", "open", "turn"]
    made = [{"rest": 1}, {"close": 0.5}, {"open": 0.85}, {"close": 0.9, "turn": 0.5}]
    table(here, "new", [(",", each) for each in made], seed=1)
    found = rows(run(classify, "--model m.json new.csv --threshold 0.7"))
    assert [row["predicted_movement"] for row in found] == ["rest", "close", "open", "close"]
    for row, efforts in zip(found, made, strict=True):
        speeds = {name: float(row[f"speed_{name}"]) for name in r2 if float(row[f"speed_{name}"])}
        assert speeds == pytest.approx({name: efforts[name] for name in r2 if name in efforts}, abs=0.1)


def test_what_regression_refuses(here):
    arm.lesson(here, "restless", "open", "close")
    assert "needs trials of `rest`" in refusal(train, "restless.csv --model m.json --method regression")
    arm.lesson(here, "odd", "rest", "open", effort=["", "some"])
    assert "line 3: the effort is 'some'" in refusal(train, "odd.csv --model m.json --method regression")


def test_real_efforts_are_followed_better_than_by_linear_regression():
    scores = movements.regression(classification.Gestures(shared("data/gestures/forearm_p01.npz")))
    (single, double, restless), usual = scores["emgrt"], scores["Hudgins, linear"]
    assert single > usual[0] + 0.1 and double > usual[1] + 0.1 and restless < usual[2]


def test_real_onsets_move_the_right_joint_soon():
    gestures = classification.Gestures(shared("data/gestures/forearm_p02.npz"))
    test = (gestures.repetition == 2) & (gestures.effort == "medium")
    delays, right, wrong = np.transpose(movements.runs(gestures, gestures.model(gestures.is_odd), test, 0.001))
    assert np.median(delays) <= 0.15 and sum(wrong) < 0.03 * sum(right)
