import base64
import json
import stat
from pathlib import Path

import numpy as np
import pytest
import zmq

from emgrt.wire.endpoints import Endpoint, Role
from emgrt.wire.requests import RequestError
from tests.lab import PATIENCE, of, until


@pytest.fixture
def messages(lab):
    messages = lab.subscribe()
    messages.daemon = lab.daemon("sim", "source.speed=3", "source.wait_for=1")
    messages.before = until(messages, "status", state="running")
    return messages


def test_a_mark_is_published_as_it_was_typed(lab, messages):
    label = '=grip "2"\nü'
    out, _ = lab.run("mark", label, "--endpoint", lab.endpoint)
    marker = until(messages, "marker")[-1]
    assert (marker.label, marker.origin, out) == (label, "request", f"Marked sample {marker.sample}\n")


def test_fetch_returns_what_was_published(lab, messages):
    seen = messages.before + until(messages, "samples", sample=4000)
    reply = lab.ask("fetch", sample=100, count=3900)
    data = np.frombuffer(base64.b64decode(reply["data"]), "<f4").reshape(reply["count"], reply["channels"])
    assert np.array_equal(data, np.vstack([m.data for m in of("samples", seen)])[100:4000])
    published = [("activation", m.seq, m.sample) for m in of("activation", seen) if m.decided < 4000]
    running, *activations = reply["events"]
    assert (running["topic"], running["state"]) == ("status", "running")
    assert [(event["topic"], event["seq"], event["sample"]) for event in activations] == published != []
    assert lab.ask("fetch", sample=10**12)["count"] == 0


def test_long_fetches_on_both_sockets_at_once_come_whole(lab):
    messages = lab.subscribe("samples")
    lab.daemon("sim", "source.speed=3", "source.wait_for=1", f"source.channels={list(range(1, 17))}")
    signal = np.vstack([m.data for m in until(messages, "samples", sample=2000)])[:2000]
    addresses = [Endpoint.parse(lab.endpoint).address(Role.REQUESTS).url, lab.ask("status")["control"]] * 2
    with zmq.Context() as context:
        sockets = [context.socket(zmq.REQ) for _ in addresses]
        for socket, address in zip(sockets, addresses, strict=True):
            socket.rcvtimeo = 1000 * PATIENCE
            socket.connect(address)
            socket.send_json({"op": "fetch", "sample": 0, "count": 2000})
        replies = [socket.recv_json() for socket in sockets]
        context.destroy(0)
    assert {base64.b64decode(reply["data"]) for reply in replies} == {signal.tobytes()}


def test_bad_requests_are_refused_and_the_daemon_goes_on(lab, messages):
    refusals = {
        b"": "bad_request",
        b"\xff{": "bad_request",
        b"[" * 30_000: "bad_request",
        b'{"v":1,"op":"mark"}': "bad_request",
        b'{"v":1,"op":"mark","label":"\xff"}': "bad_request",
        b'{"v":1,"op":"fetch","sample":-1}': "bad_request",
        b'{"v":2,"op":"status"}': "bad_version",
        b'{"v":1,"op":"stauts"}': "unknown_op",
        b'{"v":1,"op":"recalibrate"}': "forbidden",
        b'{"v":1,"op":"set"}': "forbidden",
        b'{"v":1,"op":"set","settings":{"detect.sensitivity":2}}': "forbidden",
        b'{"v":1,"op":"calibration","hold":5}': "forbidden",
        b" " * 70_000: "too_large",
    }
    with zmq.Context.instance().socket(zmq.REQ) as socket:
        socket.rcvtimeo = PATIENCE * 1000
        socket.connect(f"{lab.endpoint}.requests")
        for request, code in refusals.items():
            socket.send(request)
            reply = json.loads(socket.recv())
            assert (reply["ok"], reply["error"], bool(reply["message"])) == (False, code, True)
        socket.send_multipart([b"two", b"frames"])
        assert json.loads(socket.recv())["error"] == "bad_request"
    assert lab.ask("status")["state"] == "running"


def test_only_user_and_group_can_open_the_control_socket(lab, messages):
    control = Path(lab.ask("status")["control"].removeprefix("ipc://"))
    assert stat.S_IMODE(control.stat().st_mode) == 0o660


def test_set_is_all_or_nothing(lab, messages):
    before = lab.ask("status")["settings"]
    for bad in ({"detect.band": [20, 600]}, {"detect.mehtod": "tkeo"}, {"daemon.allow_remote": True}):
        with pytest.raises(RequestError) as refusal:
            lab.change("set", settings={"detect.sensitivity": 2, **bad}, save=True)
        assert refusal.value.code == "bad_value"
    assert lab.ask("status")["settings"] == before
    assert not (lab.folder / "state").exists()


def test_sensitivity_changes_in_place_and_a_filter_needs_rest_again(lab, messages):
    first = lab.change("set", settings={"detect": {"sensitivity": 0.5}})["sample"]
    seen = until(messages, "level", sample=lambda sample: sample > first + 200)
    assert {m.state for m in of("level", seen)} == {"running"}
    assert of("status", seen)[-1].settings["detect"]["sensitivity"] == 0.5

    first = lab.change("set", settings={"detect.band": [30, 300]})["sample"]
    seen += until(messages, "level", sample=lambda sample: sample > first + 1100)
    resting = [m.sample for m in of("level", seen) if m.state == "calibrating"]
    assert [resting[0], resting[-1]] == pytest.approx([first, first + 1000], abs=11)
    assert np.diff([m.sample for m in of("level", seen)]).max() == 10


def test_a_source_change_starts_a_new_session_and_a_saved_one_survives_a_restart(lab, messages):
    assert lab.change("set", settings={"source.channels": [1, 2, 3]}, save=True)["sample"] == 0
    status = until(messages, "status", restarted=True)[-1]
    assert (status.seq, status.names) == (0, ["ch1", "ch2", "ch3"])
    assert until(messages, "samples")[-1].sample == 0
    messages.daemon.terminate()
    messages.daemon.wait()
    lab.daemon("sim")
    assert until(messages, "status", session=lambda session: session != status.session)[-1].names == status.names


def test_recalibrate_closes_activations_and_rests_again(lab, messages):
    lab.change("set", settings={"source.speed": 1})
    until(messages, "activation", kind="onset")
    first = lab.change("recalibrate")["sample"]
    seen = until(messages, "status", state="calibrating")
    assert all(m.reason == "reset" for m in of("activation", seen) if m.decided == first - 1)
    assert seen[-1].active == [False, False]
    assert of("activation", until(messages, "status", state="running")) == []


def test_a_hold_silences_activations_and_runs_out_by_itself(lab, messages):
    lab.change("calibration", hold=2)
    until(messages, "status", state="calibrating")
    held = until(messages, "status", state="running")
    assert of("activation", held) == []
    assert not any(any(m.active) for m in of("level", held))
    assert until(messages, "activation")[-1].kind == "onset"


def test_a_calibration_gives_effort_while_its_conditions_hold(lab, messages):
    with pytest.raises(RequestError, match="no channel 'ch9'"):
        lab.change("calibration", values={"muscles": {"ch9": {"rest": 1, "mvc": 2}}})
    lab.change("calibration", values={"muscles": {"ch2": {"rest": 0.01, "mvc": 0.51}}})
    level = until(messages, "level", effort=lambda effort: effort[1])[-1]
    assert level.effort == [None, pytest.approx((level.envelope[1] - 0.01) / 0.5)]
    lab.change("set", settings={"detect.envelope": "linear"})
    until(messages, "status", calibration=None)
    assert until(messages, "level")[-1].effort == [None, None]


def test_each_muscles_sensitivity_is_set_saved_and_checked(lab):
    messages = lab.subscribe("status", "level")
    twins = np.random.default_rng(0).standard_normal((60_000, 1)).repeat(2, axis=1)
    daemon = lab.daemon(f"file:{lab.table(twins, ['ch1', 'ch2'])}", "source.rate=1000")
    before = until(messages, "level", state="running")[-1].threshold
    sample = lab.change("set", settings={"detect.sensitivity": {"ch2": 0.1}}, save=True)["sample"]
    after = until(messages, "level", sample=lambda now: now > sample + 20)[-1].threshold
    assert (before[1], after[1] > 1.5 * after[0]) == (before[0], True)
    with pytest.raises(RequestError, match="Did you mean ch"):
        lab.change("set", settings={"detect.sensitivity": {"chh2": 0.1}})
    daemon.terminate()
    daemon.wait()
    lab.daemon("sim")
    assert lab.ask("status")["settings"]["detect"]["sensitivity"] == {"ch2": 0.1}
