"""From an array to activations, beside NeuroKit2 and BioSPPy. With --hours, the memory of `emgrt detect` instead."""

import argparse
import struct
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.processes import memory_megabytes
from emgrt import Recording
from emgrt.core.settings import DetectSettings
from emgrt.recordings.contents import Contents, Track
from emgrt.recordings.export import export
from emgrt.recordings.opened import Opened
from emgrt.replay.activations import detect
from emgrt.simulation.motor_units import simulate

RATE = 1000
ROUNDS = 7
PATIENCE = 5.0  # Seconds. What takes longer runs once.


def ours(take: np.ndarray) -> int:
    width = take.shape[1]
    return len(detect(Recording(take, RATE, [f"ch{n}" for n in range(width)], ["mV"] * width), DetectSettings()))


def neurokit(channels: np.ndarray) -> int:
    """Only what leads to the activations."""
    import neurokit2

    amplitudes = (neurokit2.emg_amplitude(neurokit2.emg_clean(channel, RATE)) for channel in channels)
    return sum(len(neurokit2.emg_activation(level, sampling_rate=RATE)[1]["EMG_Onsets"]) for level in amplitudes)


def biosppy(channels: np.ndarray) -> int:
    """It lists onsets and offsets together."""
    from biosppy.signals import emg

    return sum(len(emg.emg(channel, RATE, show=False)["onsets"]) for channel in channels) // 2


PEERS: dict[str, Callable[[np.ndarray], int]] = {"BioSPPy": biosppy, "NeuroKit2": neurokit}


def speed(seconds: float, width: int, peers: list[str]) -> None:
    """They take turns, and each runs twice in its turn: after another has used the caches, and again at once."""
    warnings.simplefilter("ignore")
    take = simulate(RATE, width, seconds).signal
    channels = np.ascontiguousarray(take.T)  # The peers get the layout that suits them.
    contenders = {"emgrt": (ours, take)} | {name: (PEERS[name], channels) for name in peers}
    for name in peers:  # Imports are not timed.
        PEERS[name](channels[:1, :5000])
    best, found = {name: [np.inf, np.inf] for name in contenders}, {}
    for _ in range(ROUNDS):
        for name, (function, array) in contenders.items():
            for turn in (0, 1):
                if name not in found or best[name][0] < PATIENCE:
                    start = time.perf_counter()
                    found[name] = function(array)
                    best[name][turn] = min(best[name][turn], time.perf_counter() - start)
    for name, (cold, warm) in best.items():
        times = zip(("cold", "warm"), (cold, min(cold, warm)), best["emgrt"], strict=True)
        figures = ", ".join(f"{state} {1e3 * taken:.1f} ms ({taken / own:.0f} times)" for state, taken, own in times)
        print(f"{width} x {seconds:g} s, {name}: {figures}, {found[name]} found", flush=True)


def write_long(path: Path, hours: float) -> None:
    """Repeat a minute, so that this process stays small too."""
    minute, minutes = simulate(RATE, 8, 60).signal.astype(np.float32), round(60 * hours)
    tracks = [Track(f"ch{n}", RATE, minutes * len(minute), "mV") for n in range(8)]
    if path.suffix == ".wav":
        with path.open("wb") as file:
            file.write(b"RIFF\0\0\0\0WAVEfmt " + struct.pack("<IHHIIHH", 16, 1, 8, RATE, 16 * RATE, 16, 16))
            file.write(b"data\0\0\0\0")
            file.writelines([(minute * 4000).astype("<i2").tobytes()] * minutes)
    elif path.suffix == ".csv":
        lines = "".join(",".join(map(str, row)) + "\n" for row in (minute * 1000).astype(int).tolist())
        with path.open("w") as file:
            file.writelines([lines] * minutes)
    else:
        export(Opened(Contents(tracks, lambda _: iter([minute] * minutes)), dict(enumerate(tracks)), RATE), path)


def memory(hours: list[float], formats: list[str]) -> None:
    for suffix in formats:
        for length in hours:
            with tempfile.TemporaryDirectory() as folder:
                write_long(path := Path(folder, f"long.{suffix}"), length)
                start = time.perf_counter()
                command = [sys.executable, "-m", "emgrt", "detect", str(path), f"--rate={RATE}"]
                with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
                    assert process.stdout
                    # It prints only at the end, and waits on the full pipe while we look.
                    process.stdout.readline()
                    seconds, peak = time.perf_counter() - start, memory_megabytes(process.pid, "VmHWM")
                    count = sum(1 for _ in process.stdout)
                print(f"{suffix}, {length:g} h: {peak:.0f} MB, {seconds:.1f} s, {count} activations", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, nargs="+", help="1 or more; 10 needs 1.2 GB of temporary space")
    parser.add_argument("--formats", nargs="+", default=["mcap", "h5", "wav", "csv"])
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--channels", type=int, default=8)
    parser.add_argument("--peers", nargs="+", choices=PEERS, default=list(PEERS))
    arguments = parser.parse_args()
    if arguments.hours:
        memory(arguments.hours, arguments.formats)
    else:
        speed(arguments.seconds, arguments.channels, arguments.peers)


if __name__ == "__main__":
    main()
