"""Measures one channel over one interval. Only one channel's arrays are alive at a time."""

import itertools
import math
from dataclasses import replace

import numpy as np

from emgrt.analysis.methods import amplitude, quality, spectrum, trends
from emgrt.analysis.methods.arrays import NAN, Floats, Span, between, blocks, present, samples
from emgrt.analysis.methods.cycles import POINTS, cycle_average, resampled
from emgrt.analysis.methods.detectors import Burst
from emgrt.analysis.methods.timing import Timing
from emgrt.analysis.pipeline.results import ActivationResult, ChannelResult, Curve, Curves, Fatigue, Measures, Trace
from emgrt.analysis.pipeline.source import AnalysisInput

_TRACE_POINTS = 1200
_ENVELOPE_RATE = 100
_PATTERN_RATE, _PATTERN_POINTS = 20, 5000
MIN_WINDOWS = 8  # Welch's tapers slight both ends, which would skew a shorter interval.
_TRENDS = ("mdf", "mnf", "rms")


def envelope_of(source: AnalysisInput, filtered: Floats) -> Floats:
    plan = source.plan
    if source.band is None:
        return filtered
    return amplitude.envelope(filtered, source.rate, plan.envelope, window=plan.analyze.envelope_window)


class Meter:
    """An aux channel is measured as it is. A muscle is band-passed first, and never denoised."""

    def __init__(self, source: AnalysisInput, column: int, span: Span) -> None:
        self._source, self._column, self._span = source, column, span
        self._rate, self._settings = source.rate, source.plan.analyze
        self._is_aux = column not in source.muscles
        self._band = None if self._is_aux else source.band
        self._faults = quality.faults(source.raw(column, span), self._rate, source.recording._rails[column])
        self._with_hum = source.raw(column, span) if self._is_aux else source.band_passed(column, span)
        self._x = self._with_hum if self._is_aux else source.without_hum(self._with_hum)
        self._envelope = np.full(len(self._x), NAN) if self._is_aux else envelope_of(source, self._x)
        window = self._settings.psd_window
        self._psd = self._density(self._x, window if span[1] - span[0] >= MIN_WINDOWS * window else None)

    def channel(self, bursts: list[Burst], timing: Timing, cycle_starts: Floats) -> ChannelResult:
        recording, start = self._source.recording, self._span[0]
        name, unit = recording.names[self._column], recording.units[self._column]
        channel = ChannelResult(name, unit, self._is_aux, self._measures(slice(None), self._psd), self._quality(bursts))
        if self._is_aux:
            return channel
        channel.activations = list(map(self._activation, bursts))
        channel.timing, channel.fatigue = timing, self._fatigue(channel.activations)
        channel.cycle = cycle_average(self._envelope, self._rate, cycle_starts - start)
        if self._source.plan.synergies:
            channel.pattern = self._pattern(cycle_starts - start)
        if self._source.plan.ramp:
            channel.ramp_points = self._ramp_points()
            channel.ramp = trends.fit_ramp(*channel.ramp_points)
        return channel

    def curves(self, detail: Span) -> Curves:
        denoised = None if self._is_aux else self._source.denoised(self._column, self._span)
        shown = self._x if denoised is None else denoised
        counts, edges = amplitude.histogram(self._x, self._settings.bins)
        step = max(1, round(self._rate / _ENVELOPE_RATE))
        return Curves(
            overview=self._trace(shown, self._span),
            detail=self._trace(shown if self._is_aux else np.abs(shown), detail),
            psd=self._psd,
            histogram=(counts.astype(float), edges),
            envelope=self._envelope[::step].copy(),
            envelope_rate=self._rate / step,
            denoised=denoised,
        )

    def _slice(self, span: Span) -> slice:
        return between((span[0] - self._span[0], span[1] - self._span[0]), self._rate)

    def _density(self, x: Floats, window: float | None) -> Curve:
        return spectrum.psd(x if self._band else x[:0], self._rate, window=window)

    def _features(self, density: Curve) -> spectrum.SpectralFeatures:
        settings = self._settings
        return spectrum.spectral_features(*density, self._band, split=settings.split, peak_width=settings.peak_width)

    def _measures(self, part: slice, density: Curve) -> Measures:
        statistics = amplitude.statistics(self._x[part], self._rate, epoch=self._settings.epoch)
        return Measures(statistics, self._features(density), *amplitude.mean_and_peak(self._envelope[part]))

    def _part(self, span: Span) -> Measures:
        part = self._slice(span)
        return self._measures(part, self._density(self._x[part], None))

    def _activation(self, burst: Burst) -> ActivationResult:
        is_whole = burst.offset < self._span[1]  # Or its peak may lie beyond the interval.
        peak = self._source.live_peaks.get((self._column, burst.onset), NAN) if is_whole else NAN
        return ActivationResult(burst, self._part((burst.onset, burst.offset)), peak)

    def _quality(self, bursts: list[Burst]) -> quality.Quality:
        found = self._faults
        if self._is_aux:
            return replace(found, flat=NAN, clipped=NAN)  # A switch does both all day.
        active = np.zeros(len(self._x), bool)
        for burst in bursts:
            active[self._slice((burst.onset, burst.offset))] = True
        noise, snr = quality.noise_and_snr(self._x, self._rate, active)
        if not self._band or not len(present(self._x)):
            return replace(found, noise=noise, snr=snr)
        mains = quality.find_mains(self._with_hum, self._rate)
        hum = quality.hum_share(self._with_hum, self._rate, mains) if mains else 0.0
        heartbeat = quality.has_heartbeat(self._x, self._rate, active)
        return replace(found, noise=noise, snr=snr, mains=mains or NAN, hum=hum, heartbeat=heartbeat)

    def _fatigue(self, activations: list[ActivationResult]) -> Fatigue:
        spans = [(each.burst.onset, each.burst.offset) for each in activations]
        durations = [end - start for start, end in spans]
        by = self._settings.fatigue
        if by == "auto":
            by = "burst" if len(spans) >= 3 and max(durations) < sum(durations) / 2 else "window"
        if by == "window":
            spans = [window for span in spans or [self._span] for window in self._windows(span)]
        if self._settings.fatigue == "window" and len(spans) < 3:
            spans = self._windows(self._span)  # A hold with no rest gives only the crests of its effort as activations.
        parts = [each.measures for each in activations] if by == "burst" else map(self._part, spans)
        table = np.array([(part.spectrum.mdf, part.spectrum.mnf, part.statistics.rms) for part in parts]).reshape(-1, 3)
        times, values = np.reshape(spans, (-1, 2)).mean(axis=1), dict(zip(_TRENDS, table.T, strict=True))
        slopes = {name: trends.fatigue_slope(times - self._span[0], column) for name, column in values.items()}
        return Fatigue(by, times, values, slopes)

    def _windows(self, span: Span) -> list[Span]:
        length = self._settings.fatigue_window
        count = math.floor(2 * (span[1] - span[0]) / length + 1e-9) - 1
        return [(span[0] + k * length / 2, span[0] + k * length / 2 + length) for k in range(count)]

    def _pattern(self, starts: Floats) -> Floats:
        """Without --cycles, the whole interval is the one row."""
        if self._source.plan.cycles:
            cycles = [resampled(self._envelope, self._rate, span) for span in itertools.pairwise(np.unique(starts))]
            return np.reshape(cycles, (-1, POINTS))
        seconds = (len(self._envelope) - 1) / self._rate
        points = min(max(POINTS, round(seconds * _PATTERN_RATE)), _PATTERN_POINTS)
        return resampled(self._envelope, self._rate, (0, seconds), points)[None]

    def _ramp_points(self) -> Curve:
        """A marker is taken as a change of load, and its window is left out."""
        length, first = samples(self._settings.ramp_window, self._rate), between(self._span, self._rate).start
        rms = np.sqrt(blocks(self._x**2, length).mean(axis=1))
        changes = [(marker.sample - first) // length for marker in self._source.recording.markers]
        kept = np.flatnonzero(~np.isin(np.arange(len(rms)), changes) & ~np.isnan(rms))
        return self._span[0] + (kept + 0.5) * length / self._rate, rms[kept]

    def _trace(self, x: Floats, span: Span) -> Trace:
        part = self._slice(span)
        x, envelope = x[part], self._envelope[part]
        starts = np.arange(0, len(x), math.ceil(len(x) / _TRACE_POINTS) or 1)
        low, high, top = np.fmin.reduceat(x, starts), np.fmax.reduceat(x, starts), np.fmax.reduceat(envelope, starts)
        return Trace(span[0] + starts / self._rate, low, high, top)
