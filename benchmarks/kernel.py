"""The detector's speed beside the classic chain in SciPy, and beside BrainFlow's filters."""

import importlib.util
import time
from collections.abc import Callable
from importlib import resources

import numpy as np
from scipy import signal

from emgrt import Detector
from emgrt.simulation.motor_units import simulate

RATE = 1000
ROUNDS = 15
CHANNELS = (1, 8, 64)


class ScipyChain:
    """Band-pass and three notches (7 biquads), TKEO, a low-pass and a comparison. It takes channels x samples."""

    def __init__(self, channels: int) -> None:
        notches = [np.hstack(signal.iirnotch(hertz, 30, RATE)) for hertz in (50, 100, 150)]
        self.band = np.vstack([signal.butter(4, (20, 450), "bandpass", fs=RATE, output="sos"), *notches])
        self.smoother = signal.butter(2, 5, fs=RATE, output="sos")
        self.band_state, self.smoother_state = np.zeros((7, channels, 2)), np.zeros((1, channels, 2))
        self.tail = np.zeros((channels, 2))

    def process(self, block: np.ndarray) -> np.ndarray:
        band, self.band_state = signal.sosfilt(self.band, block, zi=self.band_state)
        band = np.hstack([self.tail, band])
        self.tail = band[:, -2:]
        energy = np.abs(band[:, 1:-1] ** 2 - band[:, :-2] * band[:, 2:])
        smooth, self.smoother_state = signal.sosfilt(self.smoother, energy, zi=self.smoother_state)
        return smooth > 1e-3


def brainflow_filters(block: np.ndarray) -> None:
    from brainflow import data_filter
    from brainflow.data_filter import DataFilter, FilterTypes, NoiseTypes

    data_filter.files = lambda _: resources.files("brainflow")  # On Python 3.11 it would need pkg_resources.
    for channel in block.copy():
        DataFilter.perform_bandpass(channel, RATE, 20, 450, 4, FilterTypes.BUTTERWORTH, 0)
        DataFilter.remove_environmental_noise(channel, RATE, NoiseTypes.FIFTY)


def best_seconds(contenders: dict[str, tuple[Callable, list[np.ndarray]]]) -> dict[str, float]:
    """They take turns, so that a busy moment harms all alike."""
    best = dict.fromkeys(contenders, np.inf)
    for _ in range(ROUNDS):
        for name, (process, blocks) in contenders.items():
            start = time.perf_counter()
            for block in blocks:
                process(block)
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def blocks_of(take: np.ndarray, length: int, transposed: bool = False) -> list[np.ndarray]:
    blocks = np.split(take, len(take) // length)
    return [np.ascontiguousarray(block.T) for block in blocks] if transposed else blocks


def in_bulk(muscles: np.ndarray, channels: int, with_brainflow: bool = False) -> dict[str, float]:
    """Return each contender's nanoseconds for a sample."""
    take = np.ascontiguousarray(np.tile(muscles, 8)[:, :channels])
    contenders = {"emgrt": (Detector(RATE, channels).process, [take])}
    # SciPy gets the block length that suits it best, on the same array and on one that was transposed for it.
    for length in (500, 2000, 10_000, 40_000):
        chain = ScipyChain(channels)
        contenders[f"SciPy {length}"] = (lambda block, c=chain: c.process(block.T), blocks_of(take, length))
        contenders[f"transposed {length}"] = (chain.process, blocks_of(take, length, transposed=True))
    if with_brainflow:
        contenders["BrainFlow"] = (brainflow_filters, blocks_of(take, len(take), transposed=True))
    best: dict[str, float] = {}
    for name, seconds in sorted(best_seconds(contenders).items(), key=lambda item: item[1]):
        best.setdefault(name.split()[0], 1e9 * seconds / take.size)
    return best


def main() -> None:
    muscles = simulate(RATE, 8, 40).signal
    for channels in CHANNELS:
        best = in_bulk(muscles, channels, with_brainflow=bool(importlib.util.find_spec("brainflow")))
        ours = best.pop("emgrt")
        peers = "; ".join(f"{name} {ns:.1f} ({ns / ours:.1f} times)" for name, ns in best.items())
        print(f"bulk, {channels:2} channels: {ours:.2f} ns a sample; {peers}")

    take = muscles[:5000]
    contenders = {
        "emgrt": (Detector(RATE, 8).process, blocks_of(take, 1)),
        "SciPy": (ScipyChain(8).process, blocks_of(take, 1, transposed=True)),
    }
    ours, scipy = (1e6 * seconds / len(take) for seconds in best_seconds(contenders).values())
    print(f"one 8-channel frame: {ours:.2f} us; SciPy {scipy:.1f} ({scipy / ours:.0f} times)")


if __name__ == "__main__":
    main()
