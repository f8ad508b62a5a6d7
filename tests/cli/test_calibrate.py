import json
import logging

import numpy as np
import pytest

from emgrt.calibrate.prompting import countdown
from tests.lab import eventually, of, until


def person(lab, strength):
    """Start a daemon on someone who follows the prompts: 8 s of rest, then 3 s off and 3 s on, three times."""
    time = np.arange(600_000) / 1000
    is_contracting = (time > 8) & (time < 26) & ((time - 8) % 6 > 3)
    take = np.random.default_rng(0).standard_normal(len(time)) * np.where(is_contracting, strength, 1)
    path = lab.table(take, ["biceps"])
    messages = lab.subscribe("status", "activation")
    lab.daemon(f"file:{path}", "source.rate=1000", "source.speed=10", "source.wait_for=2")
    until(messages, "status")
    return messages


def test_a_good_take_is_saved_and_used_at_once(lab):
    messages = person(lab, strength=20)
    out, prompts = lab.run("calibrate", "--endpoint", lab.endpoint)
    assert "CONTRACT biceps as hard as you can (3 of 3): 3 2 1" in prompts
    assert out.startswith("biceps: rest 0.9")
    seen = until(messages, "status", state="running")
    assert of("activation", seen) == []
    saved = json.loads((lab.folder / "state/calibration.json").read_text())
    assert saved == seen[-1].calibration
    band_share = (430 / 500) ** 0.5
    assert saved["muscles"]["biceps"] == pytest.approx({"rest": band_share, "mvc": 20 * band_share}, rel=0.06)
    assert 0 <= next(lab.subscribe("level")).effort[0] < 0.1


def test_a_weak_take_is_refused_and_the_daemon_released(lab):
    person(lab, strength=3)
    _, error = lab.run("calibrate", "--endpoint", lab.endpoint, status=1)
    assert "times its resting level" in error
    assert not (lab.folder / "state").exists()
    assert eventually(lambda: lab.ask("status")["state"] == "running")


def test_without_a_daemon_it_says_so(lab):
    assert f"at {lab.endpoint}. Start `emgrt run`" in lab.run("calibrate", "--endpoint", lab.endpoint, status=1)[1]


def test_a_log_line_does_not_run_on_from_the_countdown(capsys, monkeypatch):
    monkeypatch.setattr(logging.getLogger(), "handlers", [logging.StreamHandler()])
    with countdown() as show:
        show("Relax", 2)
        show("Relax", 1)
        logging.warning("Saved.")
    assert capsys.readouterr().err == "\nRelax: 2 1\n\nSaved.\n"
