"""Eight channels through a daemon whose device is unplugged and corrupted, and whose subscribers come, go and hang.

It fails unless every sample is delivered or counted as lost, and memory and descriptors stay flat. The device writes
its own count into three of the channels, so a loss that the daemon did not count shows as samples out of place.
"""

import argparse
import itertools
import multiprocessing
import random
import sys
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import zmq

from benchmarks.latency import start_device, tapping_codes
from benchmarks.processes import memory_megabytes
from emgrt.wire.endpoints import Endpoint, Role
from emgrt.wire.messages import Message
from firmware_bridge.bioplux.emulator import encode_frame
from firmware_bridge.emulation import Pty
from tests.lab import Lab, free_tcp_endpoint, open_lab

SUBSCRIBERS = 20
BAD_REQUESTS = (b"", b"\xff\xfe", b"[" * 60_000, b'{"op":"nothing"}', b'{"op":"fetch","sample":"x"}', b" " * 1_000_000)


def faulty_device(link: Path) -> None:
    """It is unplugged about every 20 s, and about every 2 s garbles, drops or invents bytes."""
    rng, codes = random.Random(0), tapping_codes(32)[:, :5].tolist()
    for plugging in itertools.count():
        port = Pty()
        link.symlink_to(port.path)
        start_device(port)
        start = time.monotonic()
        for first in range(0, rng.randrange(8000, len(codes)), 5):
            time.sleep(max(0, start + (first + 5) / 1000 - time.monotonic()))
            numbers = range(first, first + 5)
            data = b"".join(encode_frame(n, [*codes[n], plugging % 4096, *divmod(n, 4096)]) for n in numbers)
            if rng.random() < 1 / 400:
                cut = rng.randrange(len(data))
                data = data[:cut] + rng.randbytes(rng.randrange(40)) + data[cut + rng.randrange(40) :]
            port.write(data)
        link.unlink()
        port.close()
        time.sleep(rng.uniform(0.1, 2))


def shifts(message: Message) -> Iterator[tuple[int, int]]:
    """For each sample: the plugging that it came from, and the daemon's number for it less the device's."""
    counts = np.round((message.data[:, 5:] + 1.5) * 4096 / 3).astype(int).tolist()
    for sample, (plugging, high, low) in enumerate(counts, message.sample):
        yield plugging, sample - (4096 * high + low)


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
    seen, refusals, readings, start = Counter(), [], [], time.monotonic()
    for message in messages:
        elapsed = time.monotonic() - start
        if message.missed or message.restarted:
            sys.exit(f"The steady subscriber missed messages, or the daemon restarted: {message}")
        if message.topic == "samples":
            gaps = message.sample - delivered
            delivered += message.count
            seen.update(shifts(message))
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
    # Each plugging should have one shift. A lone sample with another is garbage that passed the checksum.
    in_place = {plugging: count for (plugging, _), count in reversed(seen.most_common()) if count > 100}
    strays = delivered - sum(in_place.values())
    print(f"{strays} samples did not hold the device's count for their place, in {len(in_place)} pluggings")
    print("By thirds of the run:", "; ".join(f"{size:.1f} MB, {files:.0f} descriptors" for size, files in thirds))
    usual, worst = 1000 * np.percentile(refusals, [50, 100])
    print(f"{len(refusals)} bad requests refused: median {usual:.1f} ms, {worst:.0f} at most")
    if delivered + message.lost != message.sample + 1 or strays > delivered / 10_000:
        sys.exit("Some samples were neither delivered nor counted.")
    if worst > 1000:
        sys.exit("A refusal took over a second.")
    if thirds[2][0] > 1.02 * thirds[1][0] or thirds[2][1] > thirds[0][1] + 1:
        sys.exit("Memory or descriptors grew.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30)
    with open_lab() as lab:
        soak(lab, 60 * parser.parse_args().minutes)


if __name__ == "__main__":
    main()
