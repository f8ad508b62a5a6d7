"""What every front end must do, through the real daemon."""

import json
import re
import subprocess
import time
from itertools import pairwise

import numpy as np
import pytest

from hil_tests.rigs import EMULATED
from tests.lab import PATIENCE, eventually, of, until


def running(rig, messages):
    """Return the status once samples flow. If they never do, fail with the daemon's own explanation."""
    try:
        return until(messages, "status", state=lambda state: state in ("calibrating", "running"))[-1]
    except AssertionError:
        pytest.fail(f"No samples came: {rig.lab.ask('status')['faults']}", pytrace=False)


def fault_message(messages, text=""):
    def is_explained(faults):
        return any(fault["code"] == "stalled" and text in fault["message"] for fault in faults)

    return until(messages, "status", state="stalled", faults=is_explained)[-1].faults[-1]["message"]


def doctor(rig):
    options = [f"--duration={rig.doctor_seconds}", *(f"--set={setting}" for setting in rig.settings)]
    process = rig.lab.start("doctor", "--source", rig.source, "--json", *options, stdin=subprocess.DEVNULL)
    return json.loads(process.communicate(timeout=3 * PATIENCE)[0])["checks"]


def test_doctor_finds_no_fault(rig, record_property):
    checks = doctor(rig)
    record_property("checks", checks)
    excused = set() if rig.has_muscle else {"cable", "lead_off", "signal"}
    excused |= {"rate", "loss"} if rig.is_emulated else set()
    assert [check for check in checks if check["result"] == "fail" and check["check"] not in excused] == []
    assert {"cable", "signal"} & {check["check"] for check in checks}


def test_it_streams_alone_detects_and_stops(rig, record_property):
    messages = rig.lab.subscribe("status", "samples", "level", "activation")
    daemon = rig.start_daemon()
    start = running(rig, messages)
    seen, ages = [], []
    while not seen or seen[-1].sample < start.sample + rig.seconds * start.rate:
        seen += until(messages, "level")
        ages.append(time.monotonic() - seen[-1].mono)
    status = eventually(lambda: (reply := rig.lab.ask("status"))["measured_rate"] and reply)
    loss, age = status["lost"] / (status["sample"] + 1), float(np.percentile(ages, 99))
    record_property("stream", {name: status[name] for name in ("rate", "measured_rate", "sample", "lost", "faults")})
    record_property("level_age", {"median": float(np.median(ages)), "p99": age, "worst": max(ages)})
    blocks = of("samples", seen)
    gaps = [after.sample - before.sample - before.count for before, after in pairwise(blocks)]
    assert min(gaps) >= 0
    assert any(block.missed for block in blocks) or sum(gaps) <= status["lost"]
    assert loss <= rig.max_loss
    assert age <= rig.max_age

    messages.close()
    if rig.kind in EMULATED:  # Any number of programs may read an LSL stream, and perhaps a plug-in's device.
        refusal = doctor(rig)[-1]
        assert re.search("in use by another program|already recording", refusal["detail"]), refusal

    # The first subscriber would have overflowed meanwhile, and could hold a movement from before the prompt.
    messages = rig.lab.subscribe("status", "activation")
    running(rig, messages)
    if rig.has_muscle:
        rig.contract()
        if not (offsets := [m for m in of("activation", seen) if m.kind == "offset" and rig.is_emulated]):
            offsets = until(messages, "activation", kind="offset")[-1:]
        record_property("contraction", {"duration": offsets[0].duration, "reason": offsets[0].reason})
    daemon.terminate()
    until(messages, "status", state="stopped")
    assert daemon.wait(PATIENCE) == 0


def test_it_recovers_from_a_crash_and_from_an_unplug(rig, record_property):
    if rig.kind == "biopac" and not rig.has_muscle:
        pytest.skip("A crash leaves AcqKnowledge recording, so this needs --attended.")
    messages = rig.lab.subscribe("status")
    crashed = rig.start_daemon()
    session = running(rig, messages).session
    crashed.kill()
    crashed.wait()

    rig.start_daemon()
    messages.close()
    messages = rig.lab.subscribe("status")
    if rig.kind == "biopac":
        fault_message(messages, "already recording")
        rig.stop_recording()
    before = running(rig, messages)
    assert before.session != session
    record_property("after_a_crash", "streams")

    rig.unplug()
    record_property("unplugged", fault_message(messages, "does not answer" if rig.kind == "biopac" else ""))
    rig.replug()
    after = running(rig, messages)
    assert after.session == before.session
    assert after.lost > before.lost
