"""The default method's features. Each window is filtered by itself, so live and offline features are the same."""

from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import linalg

from emgrt.recordings.recording import Floats

SECONDS = 0.2
BAND = (20.0, 500.0)
TINY = 1e-60

_POWER_BANDS = 6
_PAIR_BANDS = 3
_ORDER = 4
_TOEPLITZ, _RIDGE = linalg.toeplitz(np.arange(_ORDER)), 1e-6 * np.eye(_ORDER)
_REACH = 7  # Channels further apart are not paired, so that the features grow in step with the channels.
_BATCH = 256
_LOADING = 0.05  # A narrow band has fewer bins than there are channels.

Pairs = Literal["correlation", "covariance"]


class Course(NamedTuple):
    """The size of a window's last third: against its first third, and against the whole."""

    growth: float
    latest: float


class WindowFeatures:
    """Version 1 models have the `pairs` "correlation". A subclass adds the `further` features of each channel."""

    seconds = SECONDS
    further: tuple[str, ...] = ()

    def __init__(
        self,
        rate: float,
        channels: list[str],
        band: tuple[float, float],
        mains: int | None,
        pairs: Pairs = "covariance",
    ) -> None:
        self.length, self.channels, self._pairs = round(self.seconds * rate), len(channels), pairs
        self._unwanted = _drift_and_hum(self.length, rate, mains)
        low, high = (round(edge * self.seconds) for edge in band)
        self._low, self._high = low, min(high, self.length // 2)
        self._power_edges = _edges(self._low, self._high + 1, _POWER_BANDS)
        self._pair_edges = _edges(self._low, self._high + 1, _PAIR_BANDS)
        self._first, self._second = _paired(len(channels), pairs)
        self.names = self._names(channels)
        self._own = len(self.names) - len(self._first) * (len(self._pair_edges) - 1)
        self.names += [f"{channel}.{name}" for name in self.further for channel in channels]

    def of_trial(self, signal: Floats) -> Floats:
        """Return a row for each window of `signal`, half overlapping, that has no gap."""
        windows = sliding_window_view(signal, self.length, axis=0)[:: self.length // 2]
        batches = [windows[start : start + _BATCH] for start in range(0, len(windows), _BATCH)]
        return np.concatenate([self.of_windows(batch[self.is_whole(batch)]) for batch in batches])

    def is_whole(self, windows: Floats) -> NDArray[np.bool_]:
        """A device may hold its last value through a dropout. The logarithm of that would swamp a channel's spread."""
        is_whole = np.isfinite(windows).all(axis=(1, 2))
        return np.asarray(is_whole if self._pairs == "correlation" else is_whole & np.ptp(windows, axis=2).all(axis=1))

    def of_windows(self, windows: Floats) -> Floats:
        """Take windows x channels x samples, and return windows x features."""
        if not len(windows):
            return np.empty((0, len(self.names)))
        spectrum = np.fft.rfft(self._cleaned(windows))[..., : self._high + 1]
        spectrum[..., : self._low] = 0
        # Only the band's bins go back to time, so that a faster device gives the same features.
        wave = np.fft.irfft(spectrum)
        power = spectrum.real**2 + spectrum.imag**2 + TINY
        per_channel = np.concatenate([_waveform(wave), self._spectral(power)], axis=-1)
        return np.hstack([per_channel.reshape(len(windows), -1), *self._between(spectrum), *self._further(wave, power)])

    def course(self, window: Floats) -> Course:
        """Take channels x samples."""
        steps, third = abs(np.diff(self._cleaned(window))).sum(axis=0), self.length // 3
        last = steps[-third:].sum() / third
        first, whole = steps[:third].sum() / third, steps.sum() / len(steps)
        return Course(float(last / (first + TINY)), float(last / (whole + TINY)))

    def end_of(self, window: Floats) -> Floats:
        """Return a window that is filled with this one's last third, forward, backward and forward again."""
        end = self._cleaned(window)[:, -(self.length // 3 + 1) :]
        return np.hstack([end, end[:, ::-1], end])[:, -self.length :]

    def levels(self, features: Floats) -> Floats:
        """Return each row's mean absolute values, summed over the channels."""
        return np.asarray(np.exp(features[:, : self._own : self._own // self.channels]).sum(axis=1))

    def turn(self) -> NDArray[np.int64] | None:
        """Return the order that hands each channel's features on to the next, if a ring's pairs are all there."""
        count = self.channels
        own = np.roll(np.arange(self._own).reshape(count, -1), 1, axis=0).ravel()
        number = np.full((count, count), -1)
        number[self._first, self._second] = number[self._second, self._first] = np.arange(len(self._first))
        pairs = number[self._first - 1, self._second - 1]
        bands = [self._own + band * len(pairs) + pairs for band in range(len(self._pair_edges) - 1)]
        return None if -1 in pairs else np.concatenate([own, *bands])

    def _further(self, wave: Floats, power: Floats) -> list[Floats]:
        return []

    def _cleaned(self, windows: Floats) -> Floats:
        return windows - windows @ self._unwanted @ self._unwanted.T

    def _spectral(self, power: Floats) -> Floats:
        """Band powers, the same against their mean, and autoregressive coefficients by Yule-Walker."""
        bands = np.log(np.add.reduceat(power, self._power_edges[:-1], axis=-1))
        lags = np.fft.irfft(power)[..., : _ORDER + 1]
        lags /= lags[..., :1]
        coefficients = np.linalg.solve(lags[..., _TOEPLITZ] + _RIDGE, lags[..., 1:, None])[..., 0]
        shape = bands - bands.sum(axis=-1, keepdims=True) / bands.shape[-1]
        return np.concatenate([bands, shape, coefficients], axis=-1)

    def _between(self, spectrum: NDArray[np.complex128]) -> list[Floats]:
        """By band. It tells which muscle two electrodes share, however hard that muscle works."""
        bands = [spectrum[..., low:high] for low, high in pairwise(self._pair_edges)]
        if self._pairs == "correlation":
            bands = [band / (np.linalg.norm(band, axis=-1, keepdims=True) + TINY) for band in bands]
        matrices = np.array([(band @ band.conj().swapaxes(1, 2)).real for band in bands])
        if self._pairs == "covariance":
            matrices = _logarithm(matrices)
        return list(matrices[..., self._first, self._second])

    def _names(self, channels: list[str]) -> list[str]:
        own = [f"{kind}{n}" for kind in ("log_mav", "share", "contrast") for n in range(3)]
        own += [f"{kind}{n}" for kind in ("mobility", "crossings", "skew", "flatness") for n in range(2)]
        own += [f"{kind}{n}" for kind in ("log_power", "shape") for n in range(1, len(self._power_edges))]
        own += [f"ar{n + 1}" for n in range(_ORDER)]
        pairs = [f"{channels[a]}~{channels[b]}" for a, b in zip(self._first, self._second, strict=True)]
        shared = [f"{pair}.{self._pairs}{n}" for n in range(1, len(self._pair_edges)) for pair in pairs]
        return [f"{channel}.{name}" for channel in channels for name in own] + shared


def _paired(channels: int, pairs: Pairs) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Covariance pairs each channel with itself too, and the last with the first, as on a ring."""
    first, second = np.triu_indices(channels, int(pairs == "correlation"))
    apart = second - first
    is_near = (apart if pairs == "correlation" else np.minimum(apart, channels - apart)) <= _REACH
    return first[is_near], second[is_near]


def _logarithm(covariances: Floats) -> Floats:
    """The matrix logarithm, under which a change of effort moves only the diagonal."""
    is_finite = np.isfinite(covariances).all(axis=(-2, -1), keepdims=True)
    loaded = np.where(is_finite, covariances, 0) * (1 + _LOADING * np.eye(covariances.shape[-1]))
    values, vectors = np.linalg.eigh(loaded)
    logs = np.log(np.maximum(values, TINY))
    return np.where(is_finite, (vectors * logs[..., None, :]) @ vectors.swapaxes(-2, -1), np.nan)


def _waveform(wave: Floats) -> Floats:
    """Measures of the wave (0), its slope (1) and its curvature (2). All but `log_mav` are free of scale."""
    # One array, padded with zeros, since a live decision's time goes by the number of calls.
    waves, counts = np.zeros((*wave.shape[:-1], 3, wave.shape[-1])), wave.shape[-1] - np.arange(3.0)
    waves[..., 0, :] = wave
    for n in (1, 2):
        waves[..., n, :-n] = waves[..., n - 1, 1 : -n + 1 or None] - waves[..., n - 1, :-n]
    mav = abs(waves).sum(axis=-1) / counts + TINY
    log_mav = np.log(mav)
    share = mav / np.sqrt((mav * mav).sum(axis=1, keepdims=True))
    contrast = log_mav - log_mav.sum(axis=1, keepdims=True) / mav.shape[1]
    scaled = waves[..., :2, :] / mav[..., :2, None]
    crossings = (scaled[..., 1:] * scaled[..., :-1] < 0).sum(axis=-1) / counts[1:]
    squared = scaled * scaled
    square = squared.sum(axis=-1) / counts[:2] + TINY
    skew = np.arcsinh((squared * scaled).sum(axis=-1) / counts[:2] / square**1.5)
    mobility = log_mav[..., 1:] - log_mav[..., :-1]
    return np.concatenate([log_mav, share, contrast, mobility, crossings, skew, -np.log(square)], axis=-1)


def _drift_and_hum(length: int, rate: float, mains: int | None) -> Floats:
    """An orthonormal basis of what to take out. The hum may swell and slide, as a device's clock can be 2 % off."""
    trends = np.polynomial.legendre.legvander(np.linspace(-1, 1, length), 3)
    columns = [trends]
    for harmonic, terms in ((1, 3), (2, 1), (3, 1)):
        if mains and harmonic * mains < rate / 2:
            phase = 2 * np.pi * harmonic * mains / rate * np.arange(length)[:, None]
            columns += [trends[:, :terms] * np.sin(phase), trends[:, :terms] * np.cos(phase)]
    return np.asarray(linalg.orth(np.hstack(columns)), float)


def _edges(low: int, high: int, bands: int) -> list[int]:
    """Bands widen with frequency, as the spectrum has most of its detail low down."""
    return sorted({round(edge**2) for edge in np.linspace(low**0.5, high**0.5, bands + 1).tolist()})
