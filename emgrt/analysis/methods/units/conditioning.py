"""Prepares a signal for sorting, so that no later step depends on its unit, its noise or its potentials' width."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import fft, ndimage, signal

from emgrt.analysis.methods.arrays import Floats, Mask, blocks, bridged
from emgrt.analysis.methods.filters import low_pass
from emgrt.core.masks import runs

PERIOD = 24  # Samples of the sharpened signal in a period of the potentials' own frequency.
STANDS_OUT = 5.0  # In SD of the noise.

_DRIFT, _HEART = 5.0, 70.0  # Hz, under which they lie.
_HELD = 0.25  # Seconds at one value, which are a dropout.
_HIGHEST_HUM, _TALL_LINE = 2000.0, 5.0
_LOWEST_BAND = 30.0
_BLOCK = 0.25  # Seconds, in which a working unit fires at least once.
_QUIET = 0.2  # The share of the time that is taken to be free of potentials.
_CLEANEST = 250.0  # A potential varies by itself, so it is never taken to stand further above the noise.
_FILTER_SECONDS = 0.04


def cleaned(x: Floats, rate: float) -> tuple[Floats, Mask]:
    """Return the signal without offset, drift and hum, and which samples are lost. Those are 0."""
    lost = np.isnan(x)
    still = runs(x[1:] == x[:-1])
    for start, end in still[still[:, 1] - still[:, 0] >= _HELD * rate]:
        lost[start : end + 1] = True
    filled = bridged(np.where(lost, np.nan, x))
    filled = filled - np.median(filled)
    level = np.where(lost, 0, filled - low_pass(filled, rate, _DRIFT))
    return np.where(lost, 0, level - _hum(level, rate, lost)), lost


def _hum(x: Floats, rate: float, lost: Mask) -> Floats:
    """A notch would ring after each potential. This fit of each line gives the potentials little weight."""
    hum, length = np.zeros(len(x)), round(0.5 * rate)
    if not (tones := _tones(x, rate)):
        return hum
    weights = (~lost).astype(float)
    for _ in range(3):
        total = np.maximum(_smoothed(weights, length), 1e-3)
        for tone in tones:
            carrier = np.exp(2j * np.pi * tone / rate * np.arange(len(x)))
            turned = weights * (x - hum) * carrier
            cosine, sine = _smoothed(turned.real, length), _smoothed(turned.imag, length)
            hum += 2 * (cosine * carrier.real + sine * carrier.imag) / total
        left = np.abs(x - hum)
        weights = ~lost / (1 + (left / (3 * np.median(left[~lost]) + 1e-300)) ** 2)
    return hum


def _smoothed(x: Floats, length: int) -> Floats:
    once = ndimage.uniform_filter1d(x, length, mode="constant")
    return np.asarray(ndimage.uniform_filter1d(once, length, mode="constant"))


def _tones(x: Floats, rate: float) -> list[float]:
    """Return the exact frequency of each harmonic of 50 or 60 Hz that stands out. A device's clock may be 2 % off."""
    f, density = signal.welch(x, rate, nperseg=min(len(x), round(rate)))
    heights = density / (ndimage.median_filter(density, 21, mode="mirror") + 1e-300)
    fine = np.abs(fft.rfft(x, size := fft.next_fast_len(2 * len(x))))
    tones = []
    for tone in f[signal.find_peaks(heights, _TALL_LINE + 25 * rate / len(x), distance=5)[0]]:
        is_harmonic = any(abs(tone - mains * round(tone / mains)) <= 0.02 * tone + 0.5 for mains in (50, 60))
        # A unit that fires very evenly makes lines too, but a whole row of them.
        distance = np.abs(f - tone)
        is_alone = density[distance.argmin()] > 2 * density[(distance > 4) & (distance < 25)].max(initial=0)
        if is_harmonic and is_alone and 45 < tone < _HIGHEST_HUM:
            low, high = (round((tone + side) * size / rate) for side in (-1, 1))
            tones.append((low + int(fine[low:high].argmax())) * rate / size)
    return tones


def working(x: Floats, rate: float, lost: Mask) -> Mask:
    """Tell the quarter seconds in which the muscle works from those of rest."""
    length = round(_BLOCK * rate)
    peaks = blocks(np.abs(x - low_pass(x, rate, _HEART)), length).max(axis=1)
    is_loud = peaks >= _typical_top(peaks) / 3
    return np.asarray(np.append(np.repeat(is_loud, length), np.full(len(x) % length, is_loud[-1])) & ~lost)


def _typical_top(peaks: Floats) -> float:
    """A few artefacts do not move it."""
    return float(np.sort(peaks)[-max(min(4, len(peaks) // 2), len(peaks) // 5, 1)])


def noise_of(envelope: Floats) -> float:
    """Return the noise's SD from the quiet moments, in which its envelope has Rayleigh's distribution."""
    return float(np.quantile(envelope, _QUIET)) / math.sqrt(-2 * math.log(1 - _QUIET))


def envelope_of(x: Floats) -> Floats:
    return np.asarray(np.abs(signal.hilbert(x, fft.next_fast_len(len(x)))[: len(x)]))


@dataclass(frozen=True)
class Bands:
    """Overlapping bands, with the noise's and the potentials' size in each, as if each were white."""

    centres: Floats
    noise: Floats
    peaks: Floats

    @classmethod
    def of(cls, x: Floats, rate: float, works: Mask) -> "Bands":
        centres = 0.4 * rate / 2 ** np.arange(math.log2(0.4 * rate / _LOWEST_BAND), step=2 / 3)[::-1]
        size = fft.next_fast_len(len(x))
        spectrum, f = fft.rfft(x, size), fft.rfftfreq(size, 1 / rate)
        noise, peaks = [], []
        for centre in centres:
            shape = (f / centre) ** 2 * np.exp(-((f / centre) ** 2))
            shape *= np.minimum(10 - 20 * f / rate, 1)  # A sharp edge at half the rate would ring.
            band = fft.ifft(spectrum * shape, size)[: len(x)]
            envelope = 2 * np.abs(band[works]) / math.sqrt(np.mean(shape**2))
            noise.append(noise_of(envelope))
            # The median passes over heartbeats.
            peaks.append(np.median(blocks(envelope, min(round(_BLOCK * rate), len(envelope))).max(axis=1)))
        return cls(centres, np.maximum(noise, max(peaks) / _CLEANEST), np.array(peaks))

    @property
    def contrast(self) -> Floats:
        return self.peaks / self.noise

    @property
    def has_potentials(self) -> bool:
        return bool(self.contrast.max() > STANDS_OUT)

    @property
    def _excess(self) -> Floats:
        """What noise alone would reach is taken off."""
        return np.asarray(np.maximum(self.contrast**2 - (0.9 * STANDS_OUT) ** 2, 0))

    @property
    def frequency(self) -> float:
        """The potentials' own, in Hz."""
        return float(np.exp(np.average(np.log(self.centres), weights=self._excess)))

    @property
    def _top(self) -> float:
        return 1.2 * float(self.centres[self._excess > 0.1 * self._excess.max()][-1])

    def noise_after(self, rate: float) -> float:
        """Return the noise's SD in the sharpened signal, whose rate this is."""
        return math.sqrt(2 * 0.87 * self._top / rate)

    def is_aliased(self) -> bool:
        return bool(self._excess[-1] > 0 and self.peaks[-1] > 0.8 * self.peaks[self._excess > 0].max())

    def sharpener(self, rate: float) -> Floats:
        """Return a filter that makes the noise white, and passes only as high as the potentials reach.

        Slow waves overlap and so count as noise. That makes it a low-pass differential filter, fitted to the signal.
        """
        size = 2 * round(_FILTER_SECONDS * rate / 2) + 1
        f = fft.rfftfreq(size, 1 / rate)
        whitening = np.exp(-np.interp(np.log(f + 1e-9), np.log(self.centres), np.log(self.noise)))
        gain = whitening * (1 - np.exp(-((f / _LOWEST_BAND) ** 2))) / (1 + (f / self._top) ** 6)
        return np.asarray(fft.fftshift(fft.irfft(gain, size)) * signal.windows.hann(size))


def sharpened(x: Floats, rate: float, bands: Bands) -> tuple[Floats, float]:
    """Return the filtered signal at `PERIOD` samples a period, and its rate. A wave's energy is its squared SNR."""
    step = Fraction(PERIOD * bands.frequency / rate).limit_denominator(8) or Fraction(1, 16)
    y = signal.resample_poly(signal.oaconvolve(x, bands.sharpener(rate), "same"), step.numerator, step.denominator)
    return y / math.sqrt(step), rate * float(step)
