"""What a subscriber gets from a real daemon."""

import json
import signal
import subprocess
import time

import numpy as np
import pytest
import zmq

from emgrt import Detector
from emgrt.simulation.motor_units import simulate
from tests.lab import PATIENCE, eventually, free_tcp_endpoint, of, until

COMMON = {"v", "session", "seq", "sample", "mono", "time"}
FIELDS = {
    "onset": {"kind", "channel", "name", "decided"},
    "offset": {"kind", "channel", "name", "decided", "duration", "peak", "rms", "reason"},
    "level": {"state", "live", "active", "valid", "envelope", "threshold", "effort", "provisional"},
    "samples": {"count", "channels"},
    "status": {"state", "source", "rate", "measured_rate", "names", "units", "lost", "active", "quality", "faults"}
    | {"settings", "calibration", "control", "rails", "settings_from", "rest_from", "inputs", "aux"}
    | {"person", "fitting", "models", "set_aside"},
}


def test_plain_zeromq_over_tcp_sees_the_documented_fields(lab):
    lab.endpoint = free_tcp_endpoint()
    lab.daemon("sim", "source.wait_for=1", "source.speed=4")
    with zmq.Context.instance().socket(zmq.SUB) as socket:
        socket.rcvtimeo = PATIENCE * 1000
        socket.subscribe("")
        socket.connect(lab.endpoint)
        seen = {}
        while FIELDS.keys() - seen.keys():
            (frame,) = socket.recv_multipart()
            line, _, data = frame.partition(b"\n")
            topic, body = line.decode().split(" ", 1)
            message = json.loads(body, parse_constant=pytest.fail)
            seen[message.get("kind", topic)] = set(message) - COMMON
            assert set(message) >= COMMON
            assert len(data) == 4 * message.get("count", 0) * message.get("channels", 0)
            assert message["mono"] <= time.monotonic()
            assert message["time"] - message["mono"] == pytest.approx(time.time() - time.monotonic(), abs=5)
    assert seen | {"onset": seen["onset"] - {"provisional"}} == FIELDS


def test_a_replay_delivers_every_sample_and_the_detectors_own_events(lab):
    take = simulate(1000, 3, 40).signal.astype(np.float32)[:-1495]
    take[5000:5020] = take[12_000:12_300] = np.nan
    seen = lab.replay(take)
    assert not any(message.missed or message.restarted for message in seen)

    received = np.full_like(take, np.nan)
    for message in of("samples", seen):
        assert message.count <= 20
        assert np.isfinite(message.data).all()
        received[message.sample : message.sample + message.count] = message.data
    assert np.array_equal(received, take, equal_nan=True)

    detector = Detector(1000, 3)
    expected = [(e.kind, e.channel, e.sample, e.decided, e.reason) for e in detector.process(take) + detector.finish()]
    published = [(m.kind, m.channel, m.sample, m.decided, getattr(m, "reason", None)) for m in of("activation", seen)]
    assert published == expected
    assert [m.sample for m in of("level", seen)] == [n for n in range(9, len(take), 10) if np.isfinite(take[n, 0])]
    assert list(dict.fromkeys(m.state for m in of("status", seen))) == ["starting", "calibrating", "running", "stopped"]
    assert seen[-1].lost == 320
    assert [(m.code, m.channel, m.cleared) for m in of("fault", seen)] == [("lost", None, n % 2 == 1) for n in range(4)]


def test_level_agrees_with_the_activations_before_it(lab):
    active = [False, False]
    for message in lab.replay(simulate(2000, 2, 6).signal, rate=2000):
        if message.topic == "activation":
            active[message.channel] = message.kind == "onset"
        elif message.topic == "level":
            assert (message.active, message.live, message.effort) == (active, False, [None, None])


def test_aux_channels_are_streamed_but_never_detected(lab):
    take = simulate(1000, 3, 6).signal
    seen = lab.replay(take, "source.channels=[3,1]", 'source.names=["biceps","force"]', 'source.aux=["force",2]')
    assert (seen[-1].names, seen[-1].quality) == (["biceps", "force", "m1"], ["good", "aux", "aux"])
    assert {message.name for message in of("activation", seen)} == {"biceps"}
    assert of("samples", seen)[0].data == pytest.approx(take[:20, [2, 0, 1]])


def test_a_late_joiner_gets_a_status_for_its_subscription(lab):
    lab.daemon("sim", "source.speed=4")
    early = lab.subscribe("status")
    first = until(early, "status", state="running")[-1]
    began = time.monotonic()
    for _ in range(20):
        last = next(lab.subscribe("status"))
    assert (last.state, last.names) == ("running", ["ch1", "ch2"])
    assert last.seq - first.seq >= 20 > time.monotonic() - began  # Sooner than one a second could explain.


def test_wait_for_counts_subscribers_rather_than_topics(lab):
    lab.daemon("sim", "source.wait_for=2")
    first = lab.subscribe("status", "level", "samples")
    assert [next(first).state for _ in range(3)] == ["starting"] * 3
    assert next(lab.subscribe("samples")).sample == 0


def test_a_subscriber_that_stops_reading_holds_nothing_up_and_learns_what_it_missed(lab):
    paused = lab.subscribe("level")
    lab.daemon("sim", "source.speed=0", "source.wait_for=1")
    last = next(paused)
    eventually(lambda: lab.ask("status")["sample"] > 200_000)
    *before, resumed = until(paused, "level", missed=bool)
    assert resumed.missed == resumed.seq - [last, *before][-1].seq - 1


def test_an_unpaced_replay_waits_for_a_subscriber_that_reads_slowly_but_steadily(lab):
    lab.endpoint = free_tcp_endpoint()
    lab.daemon("sim", "source.speed=0", "source.wait_for=1", f"source.channels={list(range(1, 257))}")
    with zmq.Context.instance().socket(zmq.SUB) as socket:
        socket.rcvtimeo, socket.rcvhwm, socket.rcvbuf = PATIENCE * 1000, 1, 100_000
        socket.subscribe("samples")
        socket.connect(lab.endpoint)
        for seq in range(1500):  # More than all the buffers hold.
            assert json.loads(socket.recv().partition(b"\n")[0].removeprefix(b"samples"))["seq"] == seq
            time.sleep(0.0015)


def test_an_unpaced_replay_outlasts_a_pause_such_as_a_garbage_collection(lab):
    messages = lab.subscribe("level", "status")
    settings = ["source.rate=1000", "source.speed=0", "source.wait_for=1"]
    lab.daemon(f"file:{lab.table(simulate(1000, 1, 60).signal)}", *settings)
    before = until(messages, "level")
    time.sleep(0.9)
    assert len(of("level", before + until(messages, "status", state="stopped"))) == 6000


def test_a_slow_subscriber_gets_the_end_of_a_file(lab):
    messages = lab.subscribe("level", "status")
    settings = ["source.rate=1000", "source.speed=0", "source.wait_for=1"]
    daemon = lab.daemon(f"file:{lab.table(simulate(1000, 1, 12).signal)}", *settings, stderr=subprocess.PIPE)
    assert "Now stopped\n" in daemon.stderr
    time.sleep(0.3)
    assert len(of("level", until(messages, "status", state="stopped"))) == 1200
    assert daemon.wait(PATIENCE) == 0


def test_a_restarted_daemon_is_a_new_session(lab):
    messages = lab.subscribe("level")
    first = lab.daemon("sim")
    before = next(messages)
    first.send_signal(signal.SIGKILL)
    first.wait()
    lab.daemon("sim")
    assert until(messages, "level", restarted=True)[-1].session != before.session
    assert not next(messages).restarted
