"""Several devices on one clock through LSL, and many channels to many subscribers. Devices are emulated."""

import argparse
import multiprocessing
import sys
import time
from multiprocessing.connection import Connection

import numpy as np
import pylsl

from benchmarks.latency import start_device
from benchmarks.processes import cpu_seconds
from emgrt import Subscriber
from firmware_bridge.bioplux.emulator import encode_frame
from firmware_bridge.emulation import Pty
from tests.lab import free_tcp_endpoint, open_lab
from tests.lsl.namespace import is_inside, python_inside

CLOCKS = (0.9995, 0.9999, 1.0002, 1.0005)  # A bioPlux has a crystal.
PERIOD = 5.0123
CHANNELS, RATE, SUBSCRIBERS = 64, 4000, 10


def pulsed_device(port: Pty, clock: float) -> None:
    """Its digital input rises whenever the host's clock passes a multiple of PERIOD."""
    codes = np.random.default_rng(0).integers(2040, 2056, 9973).tolist()
    start_device(port)
    start = time.monotonic()
    for number in range(sys.maxsize):
        taken = start + number / (1000 * clock)
        frame = encode_frame(number, [codes[number % len(codes)]], digital=int(taken % PERIOD < 1))
        time.sleep(max(0, taken - time.monotonic()))
        port.write(frame)


def alignment(seconds: float) -> None:
    with open_lab() as lab:
        for number, clock in enumerate(CLOCKS):
            lab.endpoint, port = free_tcp_endpoint(), Pty()
            multiprocessing.Process(target=pulsed_device, args=(port, clock), daemon=True).start()
            lab.daemon(f"bioplux:{port.path}")
            lab.start("lsl", "--endpoint", lab.endpoint, f"--name=device{number}")
            next(lab.subscribe("level"))
        names = [f"device{number}-markers" for number in range(len(CLOCKS))]
        inlets = [pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=30)[0]) for name in names]
        for inlet in inlets:
            inlet.open_stream(30)
        time.sleep(seconds)
        heard = [zip(*inlet.pull_chunk(0.0, 100_000), strict=True) for inlet in inlets]
    rises = [{round(at / PERIOD): at for (label,), at in each if label.endswith("rising")} for each in heard]
    pulses = sorted(set.intersection(*map(set, rises)))
    errors = 1000 * np.array([[each[pulse] - pulse * PERIOD for each in rises] for pulse in pulses])
    spread = np.ptp(errors, axis=1)
    print(f"{len(pulses)} pulses: the four markers lie within {np.median(spread):.2f} ms (median)")
    print(f"The first: {spread[0]:.2f} ms. The worst of the others: {spread[1:].max():.2f}. The last: {spread[-1]:.2f}")
    print(f"After the first, each is at most {abs(errors[1:]).max():.2f} ms off the truth")


def count_samples(endpoint: str, results: Connection) -> None:
    """The first channel numbers the frames."""
    whole = broken = 0
    with Subscriber(endpoint, timeout=30) as messages:
        for message in messages:
            if message.topic == "samples":
                is_whole = np.array_equal(message.data[:, 0], np.arange(whole, whole + message.count))
                whole, broken = whole + message.count * is_whole, broken + (not is_whole)
            elif message.topic == "status" and message.state == "stopped" and whole:
                break
            broken += message.missed
    results.send((whole, broken, message.lost))


def throughput(seconds: float) -> None:
    noise = np.random.default_rng(0).standard_normal((4 * RATE, CHANNELS)).astype(np.float32)
    noise[2 * RATE : 3 * RATE] *= 20
    with open_lab() as lab:
        lab.endpoint, pipes = free_tcp_endpoint(), [multiprocessing.Pipe() for _ in range(SUBSCRIBERS)]
        for _, theirs in pipes:
            multiprocessing.Process(target=count_samples, args=(lab.endpoint, theirs), daemon=True).start()
        daemon = lab.daemon("lsl:amplifier", f"source.channels={list(range(1, CHANNELS + 1))}", "source.aux=[1]")
        outlet = pylsl.StreamOutlet(pylsl.StreamInfo("amplifier", "EMG", CHANNELS, RATE, "float32", "amplifier"))
        outlet.wait_for_consumers(30)
        time.sleep(0.5)
        start, cpu, total, step = time.monotonic(), cpu_seconds(daemon.pid), int(seconds) * RATE, RATE // 500
        for first in range(0, total, step):
            block = noise[first % len(noise) :][:step]
            block[:, 0] = np.arange(first, first + step)
            time.sleep(max(0, start + (first + step) / RATE - time.monotonic()))
            outlet.push_chunk(block)
        share = (cpu_seconds(daemon.pid) - cpu) / seconds
        time.sleep(1)
        daemon.terminate()
        results = {ours.recv() for ours, _ in pipes}
    print(f"{total} frames sent. Received (in order, amiss, lost): {results}. Daemon: {share:.0%} of a core")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=["alignment", "throughput"])
    parser.add_argument("--seconds", type=float, default=600)
    arguments = parser.parse_args()
    if not is_inside():
        sys.exit(python_inside("-m", "benchmarks.lab", *sys.argv[1:]).returncode)
    {"alignment": alignment, "throughput": throughput}[arguments.measure](arguments.seconds)


if __name__ == "__main__":
    main()
