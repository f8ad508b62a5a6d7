"""A real daemon on an emulated bioPlux that fails in the middle of a contraction."""

import contextlib
import signal

import numpy as np
import pytest

from firmware_bridge.bioplux.emulator import encode_frame
from firmware_bridge.emulation import Pty
from tests.lab import PATIENCE, eventually, of, until


@pytest.fixture
def long_contraction(lab):
    take = np.random.default_rng(0).normal(0, 0.004, 60_000)
    take[1500:] *= 30
    return ["--play", lab.table(take, ["emg (mV)"]), "--rate", 1000]


def test_silence_stalls_and_closes_the_activation(lab, long_contraction):
    emulator, port = lab.emulator("bioplux", *long_contraction)
    messages = lab.subscribe()
    lab.daemon(f"bioplux:{port}", "source.stall=1")
    until(messages, "level", active=[True], live=True)
    emulator.send_signal(signal.SIGSTOP)
    seen = until(messages, "status", state="stalled")
    assert [(m.kind, m.reason) for m in of("activation", seen)] == [("offset", "fault")]
    assert (seen[-1].active, seen[-1].quality) == ([False], ["stalled"])
    assert "sends no samples" in seen[-1].faults[0]["message"]
    assert next(messages).topic == "status"

    emulator.send_signal(signal.SIGCONT)
    until(messages, "fault", code="stalled", cleared=True)
    until(messages, "level", state="running", valid=[True])


def test_an_absent_device_is_retried_and_a_replugged_one_continues_the_numbers(lab, long_contraction):
    link = lab.folder / "rfcomm0"
    messages = lab.subscribe("status", "samples")
    lab.daemon(f"bioplux:{link}")
    assert "does not exist" in until(messages, "status", state="stalled")[-1].faults[0]["message"]

    emulator, port = lab.emulator("bioplux", *long_contraction)
    link.symlink_to(port)
    assert until(messages, "samples")[-1].sample == 0
    until(messages, "status", state="running")
    link.unlink()  # Or the daemon could open the next pty with this name, which may be another test's.
    emulator.kill()
    stalled = until(messages, "status", state="stalled")[-1]

    link.symlink_to(lab.emulator("bioplux", *long_contraction)[1])
    resumed = until(messages, "samples")[-1]
    assert resumed.session == stalled.session
    assert resumed.sample - stalled.sample == pytest.approx(1000 * (resumed.mono - stalled.mono), rel=0.05, abs=100)
    assert lab.ask("status")["lost"] >= resumed.sample - stalled.sample - 1 > 0


def test_a_digital_edge_is_a_marker_and_sigterm_stops_everything(lab):
    with contextlib.closing(Pty()) as device:
        messages = lab.subscribe("activation", "marker", "status", "samples")
        daemon = lab.daemon(f"bioplux:{device.path}")
        until(messages, "status")
        eventually(lambda: device.read(1).endswith(b"V"))
        device.write(b"BioPlux EMG v.2.0\r\n")
        assert device.read(PATIENCE) == b"@START,1000,01,12;"
        codes = 2048 + np.random.default_rng(0).normal(0, [5] * 1500 + [200] * 500).astype(int)
        for first in range(0, 2000, 500):
            frames = [encode_frame(n, [int(codes[n])], digital=n >= 1800) for n in range(first, first + 500)]
            device.write(b"".join(frames))
            seen = until(messages, "samples", sample=first + 480)
        (marker,) = of("marker", seen + until(messages, "status"))
        assert (marker.sample, marker.label, marker.origin) == (1800, "rising", "digital1")

        daemon.terminate()
        seen = until(messages, "status", state="stopped")
        assert [(m.kind, m.reason, m.sample) for m in of("activation", seen)] == [("offset", "end", 1999)]
        assert device.read(PATIENCE) == b"R"
        assert daemon.wait(PATIENCE) == 0
