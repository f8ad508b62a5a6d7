"""Time and peak memory of `emgrt analyze --out`, against the length of an 8-channel recording."""

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np

from emgrt.recordings.export import export
from emgrt.recordings.reader import open_recording
from emgrt.simulation.motor_units import simulate

CHANNELS = 8


def write_take(path: Path, minutes: int, rate: int) -> None:
    """Repeat one simulated minute, as an OpenSignals file."""
    counts = np.clip((simulate(rate, CHANNELS, 60).signal / 3 + 0.5) * 65536, 0, 65535).astype(np.uint16)
    ports = np.arange(1, CHANNELS + 1)
    with h5py.File(path, "w") as file:
        device = file.create_group("00:00:00:00:00:00")
        device.attrs.update({"sampling rate": rate, "device": "biosignalsplux", "channels": ports})
        device.attrs["resolution"] = [16] * CHANNELS
        for port in ports:
            channel = device.create_dataset(f"raw/channel_{port}", data=np.tile(counts[:, port - 1], minutes)[:, None])
            channel.attrs.update(label=f"m{port}", sensor="EMG")


def measure(*arguments: object) -> tuple[float, float]:
    """Return the seconds and the megabytes of one run."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "emgrt", "analyze", *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed.")
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6


def numpy_seconds(table: Path) -> float:
    """Only to read it. Another process does that, or later runs would inherit this one's peak of memory."""
    code = "import sys, numpy; numpy.loadtxt(sys.argv[1], delimiter=',', skiprows=1)"
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", code, table], check=True)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other options go to emgrt analyze.")
    parser.add_argument("--minutes", type=int, nargs="+", default=[15, 30, 60])
    parser.add_argument("--rate", type=int, default=1000)
    parser.add_argument("--format", nargs="+", default=["h5"], choices=["h5", "csv", "mcap", "edf"])
    options, others = parser.parse_known_args()
    for minutes, suffix in itertools.product(options.minutes, options.format):
        with tempfile.TemporaryDirectory() as folder:
            write_take(take := Path(folder, "take.h5"), minutes, options.rate)
            if suffix != "h5":
                export(open_recording(take), take := take.with_suffix(f".{suffix}"))
            seconds, megabytes = measure(take, "--out", Path(folder, "out"), *others)
            peer = f", {seconds / numpy_seconds(take):.1f} times what numpy.loadtxt takes" if suffix == "csv" else ""
        print(f"{minutes} min of {suffix}: {megabytes:.0f} MB, {seconds:.1f} s{peer}", flush=True)


if __name__ == "__main__":
    main()
