"""test_lsl.py runs these in a network namespace."""

import contextlib
import json
import time

import numpy as np
import pylsl
import pytest

from emgrt.config.source import SourceSettings
from emgrt.daemon.clock import SampleClock
from emgrt.daemon.sources import build
from firmware_bridge.device import DeviceError
from firmware_bridge.lsl.device import LslInlet
from tests.lab import PATIENCE, of, until
from tests.lsl.namespace import is_inside

assert is_inside()


def amplifier(name, identity, labels, kind="float32"):
    info = pylsl.StreamInfo(name, "00:07:80:D8:A7:F9", len(labels), 1000, kind, identity)
    info.set_channel_labels(labels)
    info.set_channel_units("millivolts")
    return pylsl.StreamOutlet(info)


def says(text):
    return lambda faults: any(text in fault["message"] for fault in faults)


def test_a_stream_is_awaited_detected_and_missed(lab):
    messages = lab.subscribe("status", "samples", "activation")
    lab.daemon("lsl:OpenSignals")
    until(messages, "status", faults=says("There is no LSL stream OpenSignals"))

    take = np.random.default_rng(0).normal(0, 0.004, (3000, 3)).astype(np.float32)
    take[2000:] *= 30
    outlet = amplifier("OpenSignals", "a", ["nSeq", "EMG0", "ACC1"])
    status = until(messages, "status", names=["nSeq", "EMG0", "ACC1"])[-1]
    assert (status.rate, status.units, status.quality[::2]) == (1000, ["mV"] * 3, ["aux", "aux"])
    assert outlet.wait_for_consumers(PATIENCE)
    outlet.push_chunk(take)
    seen = until(messages, "samples", sample=lambda sample: sample >= 2900)
    assert np.array_equal(np.vstack([m.data for m in of("samples", seen)])[:2900], take[:2900])
    assert [(m.name, round(m.sample, -2)) for m in of("activation", seen)] == [("EMG0", 2000)]

    del outlet
    assert until(messages, "activation")[-1].reason == "fault"
    until(messages, "status", state="stalled")


def test_two_streams_of_one_name_are_told_apart_by_their_ids(lab):
    _left, right = amplifier("amp", "left", ["a", "b"]), amplifier("amp", "right", ["c", "d"], "int16")
    messages = lab.subscribe("status", "samples")
    lab.daemon("lsl:amp", "source.channels=[2]")
    until(messages, "status", faults=says("Several LSL streams"))
    lab.change("set", settings={"source.path": "right"})
    until(messages, "status", names=["d"])
    assert right.wait_for_consumers(PATIENCE)
    right.push_chunk([[1, -n] for n in range(100)])
    assert until(messages, "samples")[-1].data[:5].tolist() == [[0], [-1], [-2], [-3], [-4]]


def test_uneven_chunks_are_no_loss_but_a_silence_that_is_never_made_up_is():
    _outlet = amplifier("uneven", "u", ["EMG0"])
    with contextlib.closing(build(SourceSettings("lsl", "uneven"))) as inlet:
        inlet.open()
    clock, delays, lost = SampleClock(inlet.stream, 1000), np.random.default_rng(0).uniform(0, 0.06, 225), []
    for chunk, delay in enumerate(delays, 1):
        now = 0.15 * chunk + delay + 0.6 * (chunk > 200)
        clock.observe(150 * chunk - 1 + sum(lost), now)
        lost.append(clock.refit(now))
    assert (sum(lost[:200]), sum(lost)) == (0, pytest.approx(600, abs=10))


def test_the_sample_counter_is_never_taken_for_a_muscle():
    _outlet = amplifier("counted", "c", ["nSeq", "EMG0"])
    with pytest.raises(DeviceError, match=r"Channel 1 .* is its sample counter"):
        LslInlet("counted", LslInlet.Settings((1,))).open()


def test_doctor_looks_for_a_stream_and_not_for_a_port(lab):
    (check,) = json.loads(lab.run("doctor", "--source", "lsl:absent", "--json", status=1)[0])["checks"]
    assert (check["check"], "There is no LSL stream absent" in check["detail"]) == ("device", True)


def test_a_marker_stream_is_marked_at_its_own_stamps(lab):
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo("cues", "Markers", 1, 0, "string", "cues"))
    messages = lab.subscribe("level", "marker")
    lab.daemon("sim")
    lab.start("mark", "--from=lsl:cues", "--endpoint", lab.endpoint)
    assert outlet.wait_for_consumers(PATIENCE)
    level = until(messages, "level", sample=lambda sample: sample > 500)[-1]
    outlet.push_sample(["go"], level.mono - 0.3 + pylsl.local_clock() - time.monotonic())
    marker = until(messages, "marker")[-1]
    assert (marker.label, marker.fields) == ("go", {"input": "lsl:cues"})
    assert marker.sample == pytest.approx(level.sample - 300, abs=5)
