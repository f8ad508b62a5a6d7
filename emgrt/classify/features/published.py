"""The published pipeline's filters and features: 37 a channel, and 2 for each pair of neighbours."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import signal

from emgrt.recordings.recording import Floats

BAND = (20.0, 400.0)
DEAD_BAND_MV = 0.01

_BURG_ORDER = 16
_GRID = 1024
_SEGMENT = 0.05
_SEGMENTS = 5
_WELCH = 0.128
_WHOLE = ("total_psd", "mean_psd", "mean_frequency", "median_frequency", "rms", "rms_ratio", "variance")
_HUDGINS = ("mav", "mav_slope", "zc", "ssc", "wl")


def shortest(rate: float) -> int:
    """The last MAV slope needs a sixth segment."""
    return (_SEGMENTS + 1) * round(_SEGMENT * rate)


def filtered(raw: Floats, rate: float, band: tuple[float, float], mains: int | None) -> Floats:
    """Filter forward and backward. Each stretch between gaps is filtered by itself."""
    stages = [signal.butter(4, band[0], "highpass", fs=rate, output="sos")]
    stages.append(signal.butter(4, band[1], "lowpass", fs=rate, output="sos"))
    if mains and mains < rate / 2:
        stages.append(signal.tf2sos(*signal.iirnotch(mains, 30, fs=rate)))
    result = np.full(raw.shape, np.nan)
    edges = np.flatnonzero(np.diff(np.isfinite(raw).all(axis=1), prepend=False, append=False))
    for start, end in edges.reshape(-1, 2):
        if end - start >= shortest(rate):
            stretch = raw[start:end]
            for stage in stages:
                stretch = signal.sosfiltfilt(stage, stretch, axis=0)
            result[start:end] = stretch
    return result


def names(channels: list[str]) -> list[str]:
    pairs = list(pairwise(channels))
    own = [*_WHOLE, *(f"{name}_{part}" for part in (*range(1, _SEGMENTS + 1), "mean") for name in _HUDGINS)]
    columns = [f"{channel}.{name}" for channel in channels + [f"{a}-{b}" for a, b in pairs] for name in own]
    return columns + [f"{a}~{b}.{name}" for a, b in pairs for name in ("coherence", "cross_psd")]


def is_amplitude(name: str) -> bool:
    """Say whether a feature follows the signal's size, and so the electrodes' place."""
    return name.rpartition(".")[2].startswith(("total_", "mean_psd", "variance", "mav", "wl", "cross_")) or (
        name.endswith(".rms")
    )


def features(trial: Floats, rate: float, band: tuple[float, float], dead_bands: Sequence[float]) -> Floats:
    """Take a filtered trial, and each channel's dead band."""
    channels = list((trial - trial.mean(axis=0)).T)
    pairs = list(pairwise(channels))
    waves = channels + [first - second for first, second in pairs]
    limits = [*dead_bands, *((first + second) / 2 for first, second in pairwise(dead_bands))]
    parts = []
    for wave, dead_band in zip(waves, limits, strict=True):
        parts += [whole(wave, rate), segments(wave, round(_SEGMENT * rate), dead_band)]
    return np.concatenate(parts + [between(first, second, rate, band) for first, second in pairs])


def burg(wave: Floats, order: int) -> tuple[Floats, float]:
    """Return the prediction-error filter and the error's power."""
    forward = backward = wave
    coefficients, power = np.ones(1), float(np.mean(wave**2))
    for _ in range(min(order, len(wave) - 1)):
        forward, backward = forward[1:], backward[:-1]
        energy = forward @ forward + backward @ backward
        reflection = float(-2 * (forward @ backward) / energy) if energy else 0.0
        forward, backward = forward + reflection * backward, backward + reflection * forward
        coefficients = np.append(coefficients, 0.0)
        coefficients = coefficients + reflection * coefficients[::-1]
        power *= 1 - reflection**2
    return coefficients, power


def whole(wave: Floats, rate: float) -> Floats:
    coefficients, power = burg(wave, _BURG_ORDER)
    if not power > 0:  # Two equal channels have an empty difference.
        return np.zeros(len(_WHOLE))
    frequencies = np.fft.rfftfreq(_GRID, 1 / rate)
    density = power / (rate * np.maximum(abs(np.fft.rfft(coefficients, _GRID)) ** 2, 1e-30))
    density[1:-1] *= 2
    total, rms = density.sum(), np.sqrt(np.mean(wave**2))
    median = frequencies[np.searchsorted(np.cumsum(density), total / 2)]
    spectral = [total * frequencies[1], density.mean(), frequencies @ density / total, median]
    return np.array([*spectral, rms, abs(wave).max() / rms, wave.var(ddof=1)])


def segments(wave: Floats, length: int, dead_band: float) -> Floats:
    """Hudgins' five features for each of the first five segments, then their means."""
    mav, zc, ssc, wl = hudgins(wave[: (_SEGMENTS + 1) * length].reshape(-1, length), dead_band)
    rows = np.column_stack([mav[:-1], np.diff(mav), zc[:-1], ssc[:-1], wl[:-1]])
    return np.concatenate([rows.ravel(), rows.mean(axis=0)])


def hudgins(waves: Floats, dead_band: float) -> Floats:
    """Return MAV, zero crossings, slope sign changes and waveform length, along the last axis."""
    steps = np.diff(waves)
    is_large = abs(steps) >= dead_band
    crossings = (waves[..., :-1] * waves[..., 1:] < 0) & is_large
    turns = (steps[..., :-1] * steps[..., 1:] < 0) & (is_large[..., :-1] | is_large[..., 1:])
    return np.array([abs(waves).mean(axis=-1), crossings.sum(axis=-1), turns.sum(axis=-1), abs(steps).sum(axis=-1)])


def between(first: Floats, second: Floats, rate: float, band: tuple[float, float]) -> Floats:
    """Return the mean coherence and cross-PSD over `band`."""
    left, right = np.array([first, second, first]), np.array([first, second, second])
    frequencies, spectra = signal.csd(left, right, rate, "hann", round(_WELCH * rate))
    own, other, cross = abs(spectra[:, (frequencies >= band[0]) & (frequencies <= band[1])])
    return np.array([np.mean(cross**2 / np.maximum(own * other, np.finfo(float).tiny)), cross.mean()])
