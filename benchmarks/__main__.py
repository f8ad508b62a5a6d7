"""Whether this board keeps up: one table of ratios, each to a peer in the same run. It takes about two minutes."""

import argparse
import os
import resource
import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from benchmarks import drive, ecg2, experiment, kernel, latency, startup
from emgrt.simulation.motor_units import simulate
from emgrt.text import counted
from firmware_bridge.ecg2.device import PRIORITY
from tests.lab import open_lab

# A motor stops on data that is 100 ms old, and the driver, a recorder and the console share the board.
MOST_MILLISECONDS, MOST_CPU = 10, 0.5
MOST_LOST = 0.01


class Row(NamedTuple):
    measure: str
    ours: float
    unit: str
    peer: float | None = None
    limit: float | None = None  # Above this, the board does not keep up.

    def __str__(self) -> str:
        peer = "" if self.peer is None else f"{self.peer:8.3g}"
        ratio = f"{self.ours / self.peer:7.2f}" if self.peer else ""
        return f"{f'{self.measure} ({self.unit})':54}{self.ours:8.3g}{peer}{ratio}"


def timed(measure: str, race: latency.Race, percent: int) -> Row:
    ours, peer = race.at(percent)
    return Row(measure, ours, "ms", peer, MOST_MILLISECONDS)


def rows(seconds: int) -> Iterator[Row]:
    with open_lab() as lab:
        race, cpu, megabytes = latency.measure(lab, seconds)
    yield timed("Serial frame to subscriber, median", race, 50)
    yield timed("Serial frame to subscriber, 99th percentile", race, 99)
    yield Row("Daemon's CPU at 8 channels", 100 * cpu[0], "% of a core", 100 * cpu[1], 100 * MOST_CPU)
    with open_lab() as lab:
        yield timed("Serial frame to motor command, median", drive.measure_latency(lab, seconds)[0], 50)
    with open_lab() as lab:
        yield timed("Serial frame to trigger pulse, median", experiment.pulses(lab, seconds), 50)
    run = ecg2.run_daemon(seconds, 0, is_realtime=True)
    yield Row("SPI sample to subscriber, median", 1000 * np.median(run.delays), "ms", None, MOST_MILLISECONDS)
    yield Row("SPI samples lost", 100 * run.lost, "%", 100 * run.bare_lost, 100 * MOST_LOST)
    ours, peer, _ = ecg2.cpu_per_sample(1, 3)
    yield Row("SPI reader's CPU for a sample", 1e6 * ours, "us", 1e6 * peer)
    muscles = simulate(kernel.RATE, 8, 40).signal
    for channels in kernel.CHANNELS:
        best = kernel.in_bulk(muscles, channels)
        yield Row(f"Detector in bulk, {counted(channels, 'channel')}", best["emgrt"], "ns a sample", best["SciPy"])
    with open_lab() as lab:
        ours, peer = startup.stop_and_peer(lab)
    yield Row("emgrt stop", 1000 * ours, "ms", 1000 * peer)
    with open_lab() as lab:
        yield Row("Daemon's CPU before its first sample", startup.daemon_cpu(lab), "s")
    yield Row("Daemon's memory", megabytes, "MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=15, choices=range(8, 36), metavar="8-35", help="of each stream")
    seconds, faults = parser.parse_args().seconds, []
    print("Less is better. Devices are emulated, and docs/performance.md names the peers.\n")
    if os.geteuid() and 0 <= resource.getrlimit(resource.RLIMIT_RTPRIO)[0] < PRIORITY:
        print("Real-time priority is not permitted, so SPI will lose more than the service does. Run this as root.\n")
    print(f"{'emgrt':>62}    Peer  Ratio")
    try:
        for row in rows(seconds):
            print(row, flush=True)
            if row.limit is not None and not row.ours <= row.limit:
                faults.append(f"{row.measure} is over {row.limit:g} {row.unit}.")
    except (latency.Disturbed, TimeoutError, AssertionError) as error:  # The last two are the rig's patience.
        faults.append(f"The run broke off: {error}")
    if faults:
        verdict = "This board does not keep up."
        if all(fault.startswith("SPI") for fault in faults):
            verdict = "This board keeps up with a serial device, but not with the ECG 2 Click."
        cure = "Close other programs, and check the power supply and the cooling."
        sys.exit("\n".join(["", verdict, *faults, cure]))
    print("\nThis board keeps up.")


if __name__ == "__main__":
    main()
