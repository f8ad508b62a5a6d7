"""Markers in and pulses out, on an emulated bioPlux: python -m benchmarks.experiment

It measures where a marker that is sent late lands, how long `mark` holds its caller up, and the time from the deciding
frame to the trigger's byte, beside a bare relay in the same run.
"""

import argparse
import multiprocessing
import os
import random
import subprocess
import time

import numpy as np

from benchmarks.drive import activations
from benchmarks.latency import (
    WARM_UP,
    Race,
    Relay,
    check_numbers,
    in_background,
    start_daemon,
    tapping_frames,
    write_in_turn,
)
from emgrt import Client
from firmware_bridge.emulation import Pty
from tests.lab import free_tcp_endpoint, open_lab


def serve_box(pipe):
    port, pulses = Pty(), []
    os.set_blocking(port.fd, True)
    pipe.send(port.path)
    while True:
        data, now = os.read(port.fd, 4096), time.monotonic()
        pulses += [now] * any(data)
        if not any(data) and pipe.poll():
            pipe.send(pulses)
            return


def mark_late(endpoint, seconds, pipe):
    """A stimulus loop that keeps the interpreter busy for part of each frame."""
    held, rng = [], random.Random(0)
    with Client(endpoint) as client:
        time.sleep(WARM_UP / 1000 + 1)
        for _ in range(int((seconds - 5) / 0.1)):
            at, began = time.monotonic() - rng.uniform(0, 0.5), time.perf_counter()
            client.mark("event", at, meant=at, trial=3)
            held.append(time.perf_counter() - began)
            while time.perf_counter() < began + 0.004:
                pass
            time.sleep(0.096)
    pipe.send(held)


def placing(lab, seconds):
    lab.endpoint = free_tcp_endpoint()
    port, _ = start_daemon(lab)
    ours, theirs = multiprocessing.Pipe()
    in_background(mark_late, lab.endpoint, seconds, theirs)
    written = write_in_turn(tapping_frames(seconds), [port])[0]
    # The device's own clock is even. The writer's sleeps can only be late.
    zero = (written - np.arange(len(written)) / 1000).min()
    markers, sample = [], 0
    while (reply := lab.ask("fetch", sample=sample))["count"]:
        markers += [event for event in reply["events"] if event["topic"] == "marker"]
        sample = reply["sample"] + reply["count"]
    errors = np.abs([marker["sample"] - 1000 * (marker["fields"]["meant"] - zero) for marker in markers])
    print(f"{len(errors)} late markers: off by {np.median(errors):.2f} samples, at most {errors.max():.2f}")
    held = 1000 * np.array(ours.recv())
    print(f"mark() held its caller for {np.median(held):.3f} ms, at most {held.max():.3f}")


def pulses(lab, seconds):
    box, theirs = multiprocessing.Pipe()
    in_background(serve_box, theirs)
    lab.endpoint = free_tcp_endpoint()
    (port, _), bare = start_daemon(lab), Relay()
    rule = ["--on=onset", "--channel=ch1", "--refractory=0.2", f"--to=serial:{box.recv()}", "--endpoint", lab.endpoint]
    trigger = lab.start("trigger", *rule, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    bare.start_listening()
    with lab.subscribe("trigger") as messages:
        next(messages)
    written = write_in_turn(tapping_frames(seconds), [port, bare.port])
    check_numbers(lab)
    box.send(None)
    trigger.terminate()
    decided = written[0, [event["decided"] for event in activations(lab) if event["kind"] == "onset"]]
    return Race([at - decided[decided <= at].max() for at in box.recv()], bare.delays(written[1]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=30, choices=range(8, 60), metavar="8-59")
    parser.add_argument("--only", choices=["placing", "pulses"])
    given = parser.parse_args()
    if given.only != "pulses":
        with open_lab() as lab:
            placing(lab, given.seconds)
    if given.only != "placing":
        with open_lab() as lab:
            pulses(lab, given.seconds).show("pulses", 50)
