"""Eight channels through a daemon whose device is unplugged and corrupted, and whose subscribers come, go and hang.

It fails unless every sample is delivered or counted as lost, and memory and descriptors stay flat.
"""

import argparse
import multiprocessing
import random
import sys
import time
from pathlib import Path

import numpy as np
import zmq

from benchmarks.latency import start_device, tapping_frames
from benchmarks.processes import memory_megabytes
from emgrt.wire.endpoints import Endpoint, Role
from firmware_bridge.emulation import Pty
from tests.lab import Lab, free_tcp_endpoint, open_lab

SUBSCRIBERS = 20
BAD_REQUESTS = (b"", b"\xff\xfe", b"[" * 60_000, b'{"op":"nothing"}', b'{"op":"fetch","sample":"x"}', b" " * 1_000_000)


def faulty_device(link: Path) -> None:
    """It is unplugged about every 20 s, and about every 2 s garbles, drops or invents bytes."""
    rng, frames = random.Random(0), tapping_frames(32)
    while True:
        port = Pty()
        link.symlink_to(port.path)
        start_device(port)
        start = time.monotonic()
        for first in range(0, rng.randrange(8000, len(frames)), 5):
            time.sleep(max(0, start + (first + 5) / 1000 - time.monotonic()))
            data = b"".join(frames[first : first + 5])
            if rng.random() < 1 / 400:
                cut = rng.randrange(len(data))
                data = data[:cut] + rng.randbytes(rng.randrange(40)) + data[cut + rng.randrange(40) :]
            port.write(data)
        link.unlink()
        port.close()
        time.sleep(rng.uniform(0.1, 2))


def crowd(endpoint: str) -> None:
    """A quarter never read, a quarter hang for a minute at a time, and the others keep leaving and joining."""
    rng, context = random.Random(0), zmq.Context()

    def join() -> zmq.Socket:
        socket = context.socket(zmq.SUB)
        socket.linger = 0
        socket.subscribe(rng.choice(["", "", "samples", "level", "activation"]))
        socket.connect(endpoint)
        return socket

    sockets = [join() for _ in range(SUBSCRIBERS)]
    while True:
        time.sleep(0.1)
        if rng.random() < 0.2:
            index = rng.randrange(SUBSCRIBERS // 2, SUBSCRIBERS)
            sockets[index].close()
            sockets[index] = join()
        for socket in sockets[SUBSCRIBERS // (4 if time.monotonic() // 60 % 2 else 2) :]:
            while socket.poll(0):
                socket.recv()


def refusal_seconds(endpoint: str, request: bytes) -> float:
    with zmq.Context.instance().socket(zmq.REQ) as socket:
        socket.linger, socket.rcvtimeo = 0, 5000
        socket.connect(Endpoint.parse(endpoint).address(Role.REQUESTS).url)
        start = time.monotonic()
        socket.send(request)
        if socket.recv_json()["ok"]:
            sys.exit(f"The daemon accepted {request[:40]!r}.")
        return time.monotonic() - start


def soak(lab: Lab, seconds: float) -> None:
    lab.endpoint, link = free_tcp_endpoint(), lab.folder / "port"
    for target, argument in ((faulty_device, link), (crowd, lab.endpoint)):
        multiprocessing.Process(target=target, args=(argument,), daemon=True).start()
    messages = lab.subscribe("samples", "status", "fault")
    with (lab.folder / "log").open("w") as log:
        daemon = lab.daemon(f"bioplux:{link}", f"source.channels={list(range(1, 9))}", "source.stall=0.25", stderr=log)

    delivered = gaps = stalls = 0
    refusals, readings, start = [], [], time.monotonic()
    for message in messages:
        elapsed = time.monotonic() - start
        if message.missed or message.restarted:
            sys.exit(f"The steady subscriber missed messages, or the daemon restarted: {message}")
        if message.topic == "samples":
            gaps = message.sample - delivered
            delivered += message.count
        elif message.topic == "fault":
            stalls += message.code == "stalled" and not message.cleared
        elif message.state == "stopped":
            break
        if elapsed > seconds:
            daemon.terminate()
        elif elapsed > len(readings):
            readings.append((memory_megabytes(daemon.pid), len(list(Path(f"/proc/{daemon.pid}/fd").iterdir()))))
            refusals += [refusal_seconds(lab.endpoint, random.choice(BAD_REQUESTS))] if delivered else []

    thirds = [np.median(third, axis=0) for third in np.array_split(readings, 3)]
    print(f"{delivered} samples delivered, {gaps} in gaps, {message.lost} counted as lost; {stalls} stalls")
    print("By thirds of the run:", "; ".join(f"{size:.1f} MB, {files:.0f} descriptors" for size, files in thirds))
    usual, worst = 1000 * np.percentile(refusals, [50, 100])
    print(f"{len(refusals)} bad requests refused: median {usual:.1f} ms, {worst:.0f} at most")
    if delivered + message.lost != message.sample + 1:
        sys.exit("Some samples were neither delivered nor counted.")
    if thirds[2][0] > 1.02 * thirds[1][0] or thirds[2][1] > thirds[0][1] + 1:
        sys.exit("Memory or descriptors grew.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30)
    with open_lab() as lab:
        soak(lab, 60 * parser.parse_args().minutes)


if __name__ == "__main__":
    main()
