"""The ECG 2 Click's driver beside a plain Python loop on spidev and gpiod, on the emulator at 2000 samples/s.

By default: CPU time per sample, of the whole process, up to where the samples are mV in Python's hands.
With --loss SECONDS: what the real daemon loses, idle and with every core busy.
"""

import argparse
import contextlib
import multiprocessing
import os
import select
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from benchmarks.processes import cpu_seconds
from emgrt.simulation.motor_units import simulate
from firmware_bridge.ecg2 import bus, codec
from firmware_bridge.ecg2.device import BATCH_SECONDS, Ecg2
from firmware_bridge.ecg2.emulator import Bench, Ecg2Emulator
from firmware_bridge.ecg2.wiring import Pinout
from firmware_bridge.emulation import Playback
from tests.lab import open_lab, until

MODE = codec.ChipMode(settle=0)


def driver(where: str, seconds: float, batch: float) -> float:
    with contextlib.closing(Ecg2(Pinout.on_shield(where), MODE, batch=batch)) as device:
        poller, count = select.epoll(), 0
        poller.register(device.open(), select.EPOLLIN)
        start = time.process_time()
        while count < seconds * MODE.rate:
            poller.poll()
            for _, samples, _ in device.read():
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


def raise_priority() -> None:
    """Every contender runs as the service would, so that none saves wake-ups by losing samples."""
    with contextlib.suppress(PermissionError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(40))


def compare_cpu(emulator: Ecg2Emulator, seconds: float, rounds: int, batches: list[float]) -> None:
    os.environ.update(emulator.environment)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), raise_priority) as host:
        calls = [floor, plain, *(partial(driver, batch=batch) for batch in batches)]
        results = [[host.submit(call, emulator.where, seconds).result() for call in calls] for _ in range(rounds)]
    least, peer, *ours = (1e6 * statistics.median(column) for column in zip(*results, strict=True))
    print(f"Plain loop: {peer:.1f} us of CPU a sample. Being woken alone: {least:.1f} us ({least / peer:.2f} times)")
    for batch, cost in zip(batches, ours, strict=True):
        print(f"emgrt, handing over every {1000 * batch:g} ms: {cost:.1f} us ({cost / peer:.2f} times)")


@contextlib.contextmanager
def busy(cores: int) -> Iterator[None]:
    hogs = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(cores)]
    try:
        yield
    finally:
        for hog in hogs:
            hog.kill()
            hog.wait()


def count_losses(emulator: Ecg2Emulator, seconds: float, cores: int, is_realtime: bool) -> None:
    settings = [f"daemon.realtime={str(is_realtime).lower()}", *([] if is_realtime else ["source.priority=0"])]
    with open_lab() as lab:
        lab.environment |= emulator.environment
        messages = lab.subscribe("status")
        daemon = lab.daemon(f"ecg2:{emulator.where}", "source.settle=0", *settings, stderr=subprocess.DEVNULL)
        until(messages, "status", state="running")
        messages.close()
        with busy(cores):
            before, cpu = lab.ask("status"), cpu_seconds(daemon.pid)
            time.sleep(seconds)
            after, cpu = lab.ask("status"), cpu_seconds(daemon.pid) - cpu
    lost, frames = after["lost"] - before["lost"], after["sample"] - before["sample"]
    conditions = f"{cores} busy cores, {'real-time' if is_realtime else 'ordinary'} priority"
    print(f"{conditions}: {lost} of {frames} lost ({lost / frames:.4%}); the daemon took {cpu / seconds:.1%} of a core")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=2, help="of each round")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--batch", type=float, nargs="+", default=[BATCH_SECONDS], help="seconds between hand-overs")
    parser.add_argument("--loss", type=float, metavar="SECONDS", help="count losses, for this long in each condition")
    parser.add_argument("--ordinary", action="store_true", help="count them without real-time priority")
    arguments = parser.parse_args()
    playback = Playback(simulate(2000, 1, 20).signal, 2000, loop=True)
    with contextlib.closing(Ecg2Emulator(playback, Bench(settling=0))) as emulator:
        if arguments.loss:
            for cores in (0, len(os.sched_getaffinity(0))):
                count_losses(emulator, arguments.loss, cores, not arguments.ordinary)
        else:
            for cores in (0, len(os.sched_getaffinity(0))):
                print(f"With {cores} busy cores:")
                with busy(cores):
                    compare_cpu(emulator, arguments.seconds, arguments.rounds, arguments.batch)


if __name__ == "__main__":
    main()
