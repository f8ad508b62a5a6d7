"""From writing the deciding frame into a pty until another process has the `activation`, beside a bare relay.

Both run at once on the same 8-channel frames at 1000/s, half a millisecond apart, over loopback TCP.
The daemon's CPU time and memory are taken in the same run.
"""

import argparse
import json
import multiprocessing
import os
import sys
import time
from multiprocessing.connection import Connection

import numpy as np
import serial
import zmq

from benchmarks.processes import cpu_seconds, memory_megabytes
from firmware_bridge.bioplux.emulator import encode_frame
from firmware_bridge.emulation import Pty
from tests.lab import Lab, free_tcp_endpoint, open_lab

FRAME_BYTES = 14
WARM_UP = 2000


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
    received = [(socket.recv(), time.monotonic())]
    socket.rcvtimeo = 2000
    try:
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


def measure(lab: Lab, seconds: int, every: int, busy: bool, realtime: bool) -> None:
    frames, ports = tapping_frames(seconds), [Pty(), Pty()]
    lab.endpoint = free_tcp_endpoint()
    daemon = lab.daemon(
        f"bioplux:{ports[0].path}", f"source.channels={list(range(1, 9))}", f"daemon.realtime={str(realtime).lower()}"
    )
    start_device(ports[0])
    relay_endpoint = free_tcp_endpoint()
    bare = multiprocessing.Process(target=relay, args=(ports[1].path, relay_endpoint, every), daemon=True)
    bare.start()
    if busy:
        for _ in range(2 * len(os.sched_getaffinity(0))):
            multiprocessing.Process(target=spin, daemon=True).start()
        # The load must not delay the writer and the listeners, which are the measuring instruments.
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(20))
    results = []
    for endpoint, prefix in ((lab.endpoint, b"activation "), (relay_endpoint, b"")):
        ours, theirs = multiprocessing.Pipe()
        multiprocessing.Process(target=listen, args=(endpoint, prefix, theirs), daemon=True).start()
        results.append(ours)
    time.sleep(1)

    cpu_before = np.array([cpu_seconds(daemon.pid), cpu_seconds(bare.pid)])
    written = write_in_turn(frames, ports)
    cpu = ([cpu_seconds(daemon.pid), cpu_seconds(bare.pid)] - cpu_before) / seconds
    megabytes = memory_megabytes(daemon.pid, "VmHWM")
    if lost := lab.ask("status")["lost"]:
        sys.exit(f"The daemon lost {lost} frames, so its sample numbers cannot be matched. Run this alone.")

    activations = [(json.loads(frame.partition(b" ")[2]), at) for frame, at in results[0].recv()]
    relayed = [(int(frame.partition(b" ")[0]), at) for frame, at in results[1].recv()]
    ours = [at - written[0, m["decided"]] for m, at in activations if m.get("reason", "relaxed") == "relaxed"]
    peer = [at - written[1, number] for number, at in relayed if number > WARM_UP]
    print(f"{len(ours)} activations, {len(peer)} relayed frames")
    for percent in (50, 99, 99.9):
        a, b = 1000 * np.percentile(ours, percent), 1000 * np.percentile(peer, percent)
        print(f"p{percent}: {a:.3f} ms; relay {b:.3f} ms ({a / b:.2f} times)")
    print(f"CPU: {cpu[0]:.1%} of a core; relay {cpu[1]:.1%} ({cpu[0] / cpu[1]:.2f} times). Memory: {megabytes:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--relay-every", type=int, default=1, help="25 makes it send as seldom as the daemon does")
    parser.add_argument("--busy", action="store_true", help="keep every core busy, twice over; needs root")
    parser.add_argument("--realtime", action="store_true", help="run the daemon as its systemd unit does; needs root")
    arguments = parser.parse_args()
    with open_lab() as lab:
        measure(lab, arguments.seconds, arguments.relay_every, arguments.busy, arguments.realtime)


if __name__ == "__main__":
    main()
