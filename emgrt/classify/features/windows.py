"""The default method's features. Each window is filtered by itself, so live and offline features are the same."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import linalg

from emgrt.recordings.recording import Floats

SECONDS = 0.2
BAND = (20.0, 500.0)

_POWER_BANDS = 6
_PAIR_BANDS = 3
_ORDER = 4
_REACH = 7  # Channels further apart are not paired, so that the features grow in step with the channels.
_BATCH = 256
_TINY = 1e-60


class WindowFeatures:
    def __init__(self, rate: float, channels: list[str], band: tuple[float, float], mains: int | None) -> None:
        self.length = round(SECONDS * rate)
        self._unwanted = _drift_and_hum(self.length, rate, mains)
        low, high = (round(edge * SECONDS) for edge in band)
        self._low, self._high = low, min(high, self.length // 2)
        self._power_edges = _edges(self._low, self._high + 1, _POWER_BANDS)
        self._pair_edges = _edges(self._low, self._high + 1, _PAIR_BANDS)
        first, second = np.triu_indices(len(channels), 1)
        self._first, self._second = first[second - first <= _REACH], second[second - first <= _REACH]
        self.names = self._names(channels)

    def of_trial(self, signal: Floats) -> Floats:
        """Return a row for each window of `signal`, half overlapping, that has no gap."""
        windows = sliding_window_view(signal, self.length, axis=0)[:: self.length // 2]
        batches = [windows[start : start + _BATCH] for start in range(0, len(windows), _BATCH)]
        return np.concatenate([self.of_windows(batch[np.isfinite(batch).all(axis=(1, 2))]) for batch in batches])

    def of_windows(self, windows: Floats) -> Floats:
        """Take windows x channels x samples, and return windows x features."""
        if not len(windows):
            return np.empty((0, len(self.names)))
        spectrum = np.fft.rfft(self._cleaned(windows))[..., : self._high + 1]
        spectrum[..., : self._low] = 0
        # Only the band's bins go back to time, so that a faster device gives the same features.
        wave = np.fft.irfft(spectrum)
        power = spectrum.real**2 + spectrum.imag**2 + _TINY
        per_channel = np.concatenate([_waveform(wave), self._spectral(power)], axis=-1)
        return np.hstack([per_channel.reshape(len(windows), -1), *self._between(spectrum)])

    def growth(self, window: Floats) -> float:
        """Take channels x samples, and return the size of the last third against the first."""
        steps, third = abs(np.diff(self._cleaned(window))), self.length // 3
        return float(steps[:, -third:].sum() / (steps[:, :third].sum() + _TINY))

    def _cleaned(self, windows: Floats) -> Floats:
        return windows - windows @ self._unwanted @ self._unwanted.T

    def _spectral(self, power: Floats) -> Floats:
        """Band powers, the same against their mean, and autoregressive coefficients by Yule-Walker."""
        bands = np.log(np.add.reduceat(power, self._power_edges[:-1], axis=-1))
        lags = np.fft.irfft(power)[..., : _ORDER + 1]
        lags /= lags[..., :1]
        order = np.arange(_ORDER)
        toeplitz = lags[..., abs(order[:, None] - order)] + 1e-6 * np.eye(_ORDER)
        coefficients = np.linalg.solve(toeplitz, lags[..., 1:, None])[..., 0]
        return np.concatenate([bands, bands - bands.mean(axis=-1, keepdims=True), coefficients], axis=-1)

    def _between(self, spectrum: NDArray[np.complex128]) -> list[Floats]:
        """Correlation by band. It tells which muscle two electrodes share, however hard that muscle works."""
        parts = []
        for low, high in zip(self._pair_edges, self._pair_edges[1:], strict=False):
            band = spectrum[..., low:high]
            band = band / (np.linalg.norm(band, axis=-1, keepdims=True) + _TINY)
            parts.append((band @ band.conj().swapaxes(1, 2)).real[:, self._first, self._second])
        return parts

    def _names(self, channels: list[str]) -> list[str]:
        own = [f"{kind}{n}" for kind in ("log_mav", "share", "contrast") for n in range(3)]
        own += [f"{kind}{n}" for kind in ("mobility", "crossings", "skew", "flatness") for n in range(2)]
        own += [f"{kind}{n}" for kind in ("log_power", "shape") for n in range(1, len(self._power_edges))]
        own += [f"ar{n + 1}" for n in range(_ORDER)]
        pairs = [f"{channels[a]}~{channels[b]}" for a, b in zip(self._first, self._second, strict=True)]
        shared = [f"{pair}.correlation{n}" for n in range(1, len(self._pair_edges)) for pair in pairs]
        return [f"{channel}.{name}" for channel in channels for name in own] + shared


def _waveform(wave: Floats) -> Floats:
    """Measures of the wave (0), its slope (1) and its curvature (2). All but `log_mav` are free of scale."""
    waves = [wave, np.diff(wave), np.diff(wave, 2)]
    mav = np.stack([abs(each).mean(axis=-1) for each in waves], axis=-1) + _TINY
    log_mav = np.log(mav)
    share = mav / np.linalg.norm(mav, axis=1, keepdims=True)
    contrast = log_mav - log_mav.mean(axis=1, keepdims=True)
    crossings = [(each[..., 1:] * each[..., :-1] < 0).mean(axis=-1) for each in waves[:2]]
    scaled = [each / mav[..., [n]] for n, each in enumerate(waves[:2])]
    squares = [(each * each).mean(axis=-1) + _TINY for each in scaled]
    skew = [np.arcsinh((each * each * each).mean(axis=-1) / s**1.5) for each, s in zip(scaled, squares, strict=True)]
    flatness = [-np.log(square) for square in squares]
    others = np.stack(crossings + skew + flatness, axis=-1)
    return np.concatenate([log_mav, share, contrast, np.diff(log_mav), others], axis=-1)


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
