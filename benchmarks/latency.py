"""From writing the deciding frame into a pty until another process has the `activation`, beside a bare relay.

Both run at once on the same 8-channel frames at 1000/s, half a millisecond apart, over loopback TCP.
The daemon's CPU time and memory are taken in the same run.
"""

import argparse
import json
import multiprocessing
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection
from typing import NamedTuple

import numpy as np
import serial
import zmq

from benchmarks.processes import cpu_seconds, memory_megabytes
from firmware_bridge.bioplux.emulator import encode_frame
from firmware_bridge.emulation import Pty
from tests.lab import PATIENCE, Lab, free_tcp_endpoint, open_lab

FRAME_BYTES = 14
WARM_UP = 2000


class Disturbed(SystemExit):
    """The machine was too busy for a run to mean anything."""


def relay(path: str, endpoint: str, every: int) -> None:
    socket = zmq.Context().socket(zmq.PUB)
    socket.bind(endpoint)
    port = serial.Serial(path, 115_200)
    for number in range(sys.maxsize):
        frame = port.read(FRAME_BYTES)
        if number % every == 0:
            socket.send(b"%d %b" % (number, frame))


def listen(endpoint: str, prefix: bytes, results: Connection) -> None:
    socket = zmq.Context().socket(zmq.SUB)
    socket.subscribe(prefix)
    socket.connect(endpoint)
    received, socket.rcvtimeo = [], 1000 * PATIENCE
    try:
        received.append((socket.recv(), time.monotonic()))
        socket.rcvtimeo = 2000
        while True:
            received.append((socket.recv(), time.monotonic()))
    except zmq.Again:
        results.send(received)


def tapping_codes(seconds: int) -> np.ndarray:
    """Each muscle contracts for 120 ms in every 400, after two seconds of rest."""
    rng, sample = np.random.default_rng(0), np.arange(1000 * seconds)[:, None]
    is_active = (sample > WARM_UP) & ((sample + 50 * np.arange(8)) % 400 < 120)
    return 2048 + rng.normal(0, np.where(is_active, 150, 5)).astype(int)


def tapping_frames(seconds: int) -> list[bytes]:
    return [encode_frame(number, row) for number, row in enumerate(tapping_codes(seconds).tolist())]


def start_device(port: Pty) -> None:
    while not port.read(30).endswith(b"V"):
        pass
    port.write(b"BioPlux EMG v.2.0\n")
    port.read(30)


def write_in_turn(frames: list[bytes], ports: list[Pty]) -> np.ndarray:
    written, start = np.empty((len(ports), len(frames))), time.monotonic()
    for number, frame in enumerate(frames):
        for index, port in enumerate(ports):
            time.sleep(max(0, start + (number + index / len(ports)) / 1000 - time.monotonic()))
            written[index, number] = time.monotonic()
            port.write(frame)
    return written


def spin() -> None:
    os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
    while True:
        pass


class Relay:
    """The peer: a process that passes each frame on, and one that listens to it."""

    def __init__(self, every: int = 1) -> None:
        self.port, self._endpoint = Pty(), free_tcp_endpoint()
        self.process = in_background(relay, self.port.path, self._endpoint, every)

    def start_listening(self) -> None:
        self._results = listening(self._endpoint, b"")

    def delays(self, written: np.ndarray) -> list[float]:
        numbered = [(int(frame.partition(b" ")[0]), at) for frame, at in self._results.recv()]
        self.process.kill()
        return [at - written[number] for number, at in numbered if number > WARM_UP]


class Race(NamedTuple):
    """Seconds from each deciding frame, and from each frame that the relay passed on."""

    ours: Sequence[float]
    peer: Sequence[float]

    def at(self, percent: float) -> tuple[float, float]:
        return 1000 * np.percentile(self.ours, percent), 1000 * np.percentile(self.peer, percent)

    def show(self, what: str, *percents: float) -> None:
        print(f"{len(self.ours)} {what}, {len(self.peer)} relayed frames")
        for percent in percents:
            a, b = self.at(percent)
            print(f"p{percent}: {a:.3f} ms; relay {b:.3f} ms ({a / b:.2f} times)")


def in_background(job: Callable, *arguments: object) -> multiprocessing.Process:
    (process := multiprocessing.Process(target=job, args=arguments, daemon=True)).start()
    return process


def listening(endpoint: str, prefix: bytes) -> Connection:
    ours, theirs = multiprocessing.Pipe()
    in_background(listen, endpoint, prefix, theirs)
    return ours


def start_daemon(lab: Lab, *settings: str) -> tuple[Pty, subprocess.Popen]:
    port, channels = Pty(), f"source.channels={list(range(1, 9))}"
    daemon = lab.daemon(f"bioplux:{port.path}", channels, *settings, stderr=subprocess.DEVNULL)
    start_device(port)
    return port, daemon


def check_numbers(lab: Lab) -> None:
    if lost := lab.ask("status")["lost"]:
        raise Disturbed(f"The daemon lost {lost} frames, so its sample numbers cannot be matched. Run this alone.")


def measure(
    lab: Lab, seconds: int, every: int = 1, busy: bool = False, realtime: bool = False
) -> tuple[Race, np.ndarray, float]:
    """Return the times, the shares of a core that the daemon and the relay took, and the daemon's megabytes."""
    frames, lab.endpoint = tapping_frames(seconds), free_tcp_endpoint()
    port, daemon = start_daemon(lab, f"daemon.realtime={str(realtime).lower()}")
    bare = Relay(every)
    if busy:
        for _ in range(2 * len(os.sched_getaffinity(0))):
            in_background(spin)
        # The load must not delay the writer and the listeners, which are the measuring instruments.
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(20))
    results = listening(lab.endpoint, b"activation ")
    bare.start_listening()
    time.sleep(1)

    cpu_before = np.array([cpu_seconds(daemon.pid), cpu_seconds(bare.process.pid)])
    written = write_in_turn(frames, [port, bare.port])
    cpu = ([cpu_seconds(daemon.pid), cpu_seconds(bare.process.pid)] - cpu_before) / seconds
    megabytes = memory_megabytes(daemon.pid, "VmHWM")
    check_numbers(lab)
    activations = [(json.loads(frame.partition(b" ")[2]), at) for frame, at in results.recv()]
    ours = [at - written[0, m["decided"]] for m, at in activations if m.get("reason", "relaxed") == "relaxed"]
    return Race(ours, bare.delays(written[1])), cpu, megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--relay-every", type=int, default=1, help="25 makes it send as seldom as the daemon does")
    parser.add_argument("--busy", action="store_true", help="keep every core busy, twice over; needs root")
    parser.add_argument("--realtime", action="store_true", help="run the daemon as its systemd unit does; needs root")
    arguments = parser.parse_args()
    with open_lab() as lab:
        race, cpu, memory = measure(lab, arguments.seconds, arguments.relay_every, arguments.busy, arguments.realtime)
    race.show("activations", 50, 99, 99.9)
    print(f"CPU: {cpu[0]:.1%} of a core; relay {cpu[1]:.1%} ({cpu[0] / cpu[1]:.2f} times). Memory: {memory:.1f} MB")


if __name__ == "__main__":
    main()
