"""The ECG 2 Click's driver beside a plain Python loop on spidev and gpiod, on the emulator at 2000 samples/s.

By default: the whole process's CPU time per sample, until Python has it in mV. Only emgrt also runs the detector.
With --daemon SECONDS: what the real daemon loses beside a bare C loop, and how soon a subscriber has an activation.
"""

import argparse
import contextlib
import ctypes
import math
import multiprocessing
import os
import select
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from benchmarks.processes import cpu_seconds
from emgrt.core.detector import new_kernel, new_shortcut
from emgrt.core.settings import DetectSettings
from firmware_bridge.ecg2 import bus, codec
from firmware_bridge.ecg2.device import PRIORITY, Ecg2
from firmware_bridge.ecg2.emulator import Bench, Ecg2Emulator
from firmware_bridge.ecg2.wiring import Pinout
from firmware_bridge.emulation import Playback
from tests.lab import open_lab, until

MODE = codec.ChipMode(settle=0)


def driver(where: str, seconds: float) -> float:
    shortcut = new_shortcut(kernel := new_kernel(MODE.rate, 1, DetectSettings()), math.inf)
    with contextlib.closing(Ecg2(Pinout.on_shield(where), MODE)) as device:
        poller, count = select.epoll(), 0
        poller.register(device.open(), select.EPOLLIN)
        start = time.process_time()
        while count < seconds * MODE.rate:
            shortcut.open(0, 0, 0)
            device.follow(shortcut, poller.fileno(), time.monotonic() + 0.025)
            shortcut.take_events()
            count += len(shortcut.frames)
            for _, samples, _ in device.read() if poller.poll(0, 8) else ():
                kernel.process(samples)
                count += len(samples)
        return (time.process_time() - start) / count


@contextlib.contextmanager
def started(where: str) -> Iterator[tuple[Any, Any]]:
    wiring = Pinout.on_shield(where)
    with contextlib.closing(bus.open_spi(wiring)) as spi, bus.request_lines(wiring) as lines:
        time.sleep(0.2)
        for command in (codec.SDATAC, *(register.write(value) for register, value in MODE.registers.items())):
            spi.xfer2(command, wiring.spi_hz, 5)
        time.sleep(0.2)
        spi.xfer2(codec.START, wiring.spi_hz, 5)
        yield spi, lines


def floor(where: str, seconds: float) -> float:
    """Only be woken by each edge, and fetch nothing."""
    with started(where) as (_, lines):
        fd, count, start = lines.fd, round(seconds * MODE.rate), time.process_time()
        for _ in range(count):
            os.read(fd, 768)
        return (time.process_time() - start) / count


def plain(where: str, seconds: float) -> float:
    """It checks the status word and counts edges. It does not watch for a reset, a late read or lead-off."""
    with started(where) as (spi, lines):
        rdata, scale, count, lost = b"\x12" + bytes(11), MODE.millivolts, round(seconds * MODE.rate), 0
        ring = np.empty(count, np.float32)
        start = time.process_time()
        for row in range(count):
            if not lines.wait_edge_events(1):
                raise TimeoutError
            lost += len(lines.read_edge_events()) - 1
            reply = spi.xfer2(rdata, 2_000_000, 5)
            if reply[1] & 0xF0 != 0xC0:
                raise ValueError(reply)
            ring[row] = int.from_bytes(reply[4:6], "big", signed=True) * scale
        return (time.process_time() - start) / count


def bare(where: str, seconds: float) -> float:
    """Return the share of the frames that bare_spi.c loses."""
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name("bare_spi.c"), f"{folder}/bare.so"
        subprocess.run(["cc", "-O2", "-shared", "-fPIC", source, "-o", library], check=True)
        count_lost = ctypes.CDLL(library).count_lost
    with started(where) as (spi, lines):
        count = round(seconds * MODE.rate)
        lost = count_lost(spi.fileno(), lines.fd, ctypes.c_long(count), ctypes.c_long(10**9 // MODE.rate))
    if lost < 0:
        raise OSError("The bare loop could not read the emulator.")
    return lost / count


def raise_priority(priority: int) -> None:
    """Every contender runs as the service would, so that none saves wake-ups by losing samples."""
    with contextlib.suppress(PermissionError):
        os.sched_setscheduler(0, os.SCHED_FIFO if priority else os.SCHED_OTHER, os.sched_param(priority))


@contextlib.contextmanager
def board() -> Iterator[Ecg2Emulator]:
    """A muscle that contracts for 120 ms in every 400."""
    sample = np.arange(40 * MODE.rate)[:, None] / MODE.rate
    signal = np.random.default_rng(0).normal(0, np.where((sample > 3) & (sample % 0.4 < 0.12), 0.15, 0.005))
    with contextlib.closing(Ecg2Emulator(Playback(signal, MODE.rate, loop=True), Bench(settling=0))) as emulator:
        yield emulator


@contextlib.contextmanager
def host_of(emulator: Ecg2Emulator, priority: int) -> Iterator[ProcessPoolExecutor]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), raise_priority, [priority]) as host:
        with mock.patch.dict(os.environ, emulator.environment):
            host.submit(int).result()
        yield host


def cpu_per_sample(seconds: float, rounds: int) -> tuple[float, float, float]:
    """Of emgrt, the plain loop, and being woken alone."""
    with board() as emulator, host_of(emulator, 40) as host:
        calls = (driver, plain, floor)
        results = [[host.submit(call, emulator.where, seconds).result() for call in calls] for _ in range(rounds)]
    return tuple(map(statistics.median, zip(*results, strict=True)))


@contextlib.contextmanager
def busy(cores: int) -> Iterator[None]:
    hogs = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(cores)]
    try:
        yield
    finally:
        for hog in hogs:
            hog.kill()
            hog.wait()


class DaemonRun(NamedTuple):
    lost: float  # A share of the frames.
    bare_lost: float
    delays: list[float]  # From the deciding sample's `mono` until a subscriber has the activation.
    cpu: float


def run_daemon(seconds: float, cores: int, is_realtime: bool) -> DaemonRun:
    """The bare loop reads a second emulator at the same time, so both meet the same pauses of the machine."""
    settings = [f"daemon.realtime={str(is_realtime).lower()}", *([] if is_realtime else ["source.priority=0"])]
    with board() as ours, board() as theirs, host_of(theirs, PRIORITY * is_realtime) as host, open_lab() as lab:
        lab.environment |= ours.environment
        daemon = lab.daemon(f"ecg2:{ours.where}", "source.settle=0", *settings, stderr=subprocess.DEVNULL)
        with lab.subscribe("status") as messages:
            until(messages, "status", state="running")
        peer = host.submit(bare, theirs.where, seconds)
        time.sleep(0.6)  # As long as that takes to start its chip.
        with busy(cores), lab.subscribe("activation") as messages:
            before, cpu, delays = lab.ask("status"), cpu_seconds(daemon.pid), []
            while (message := next(messages)).mono < before["mono"] + seconds:
                delays.append(time.monotonic() - message.mono - (message.decided - message.sample) / MODE.rate)
            after, cpu = lab.ask("status"), cpu_seconds(daemon.pid) - cpu
        lost = (after["lost"] - before["lost"]) / (after["sample"] - before["sample"])
        return DaemonRun(lost, peer.result(), delays, cpu / (after["mono"] - before["mono"]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=2, help="of each round")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--daemon", type=float, metavar="SECONDS", help="for this long in each condition")
    parser.add_argument("--ordinary", action="store_true", help="run the daemon without real-time priority")
    arguments = parser.parse_args()
    for cores in (0, len(os.sched_getaffinity(0))):
        print(f"With {cores} busy cores:")
        if arguments.daemon:
            run = run_daemon(arguments.daemon, cores, not arguments.ordinary)
            print(f"Lost: {run.lost:.3%}; bare C loop {run.bare_lost:.3%}. The daemon took {run.cpu:.1%} of a core")
            print(f"{len(run.delays)} activations: median {1000 * np.median(run.delays):.3f} ms after their sample")
        else:
            with busy(cores):
                ours, peer, least = (1e6 * cost for cost in cpu_per_sample(arguments.seconds, arguments.rounds))
            print(f"emgrt: {ours:.1f} us of CPU a sample; plain loop {peer:.1f} us ({ours / peer:.2f} times)")
            print(f"Being woken alone: {least:.1f} us ({least / peer:.2f} times)")


if __name__ == "__main__":
    main()
