"""Draws one muscle's contractions anew, with the whole signal in view. docs/detection.md gives the method."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from emgrt.core.design import TICK
from emgrt.core.masks import runs
from emgrt.recordings.recording import Floats

Mask = NDArray[np.bool_]
Spans = NDArray[np.intp]  # A row for each: its first sample or tick, and the one after its last.

_TINY = 1e-30
_AT_START = 0.05  # Seconds in which the filters have only begun, so that what starts then was already under way.
_LOW_PITCH = 12.0  # The most that a muscle's whole power is, as a multiple of its power above the high-pass.
_LAG = 0.002  # Seconds by which the filters delay an edge.


@dataclass(frozen=True)
class Rules:
    """Times are seconds."""

    rest_bar: float = 1.7  # The bar is this times rest, plus shares of the nearby peak and of the level midway to it.
    midway_share: float = 0.09
    peak_share: float = 0.004
    peak_time: float = 0.5
    switch: float = 0.015  # The evidence that an edge costs.
    flicker_size: float = 0.27  # A share of the largest contraction nearby.
    spike: float = 0.045  # For how long a pop can ring.
    leftover: float = 0.6  # What is under way at the start must last this long.
    flicker_time: float = 0.65
    gap: float = 0.27
    pause: float = 0.07  # This much full rest keeps two long contractions apart.
    gap_share: float = 0.5  # Of the longer neighbour, so that quick taps stay apart.
    reach: float = 0.12  # How far an edge may move, and by how many times the power must change there.
    sharp: float = 6.0

    def at(self, sensitivity: float) -> "Rules":
        """With more sensitivity, less is dropped and less is joined."""
        names = ("midway_share", "peak_share", "flicker_size", "spike", "leftover", "gap")
        return replace(self, **{name: getattr(self, name) / max(1, sensitivity) ** 2 for name in names})


RULES = Rules()


def high_passed(band: Floats, rate: float, corner: float) -> Floats:
    """It is causal, since a filter that also runs backward would ring ahead of an onset."""
    return np.asarray(signal.sosfilt(signal.butter(4, corner, "highpass", fs=rate, output="sos"), band))


def contractions(band: Floats, rate: float, corner: float, is_active: Mask, is_down: Mask, rules: Rules) -> Spans:
    """`band` has no hum and no NaN. Only what touches `is_active` is kept, so no artefact gets in that way."""
    step = max(1, round(TICK * rate))
    high = high_passed(band, rate, corner) ** 2
    energy = _by_tick(high, step) + _TINY
    active, down, second = _by_tick(is_active, step) > 0, _by_tick(is_down, step) > 0, rate / step
    bar, is_resting = _bar(energy, active, down, second, rules)
    spans = runs(_best_path((energy - bar) / (energy / 2 + bar) / second, rules.switch) & ~down)
    spans = spans[np.array([active[start:end].any() for start, end in spans], bool)]
    spans = np.minimum(_without_flickers(spans, energy, second, rules) * step, len(band))
    spans[:1, 0] *= spans[:1, 0] >= _AT_START * rate
    # A first motor unit is low in pitch, so onsets go by the whole band, but for a cap on what is lower still:
    # a heartbeat. Offsets cannot, since its low edge rings.
    power = np.minimum(band**2, _LOW_PITCH * np.repeat(ndimage.maximum_filter1d(energy, 3), step)[: len(band)])
    spans = _sharpened(spans, (high, power), is_down, round(rules.reach * rate), rules.sharp)
    is_pause = np.repeat(ndimage.minimum_filter1d(is_resting, round(rules.pause * second)), step)[: len(band)]
    spans = _joined(spans, is_down, is_pause, rate, rules)
    return np.where(spans < len(band), np.maximum(spans - round(_LAG * rate), 0), spans)


def _by_tick(values: Floats | Mask, step: int) -> Floats:
    return np.asarray(np.pad(values, (0, -len(values) % step), "edge").reshape(-1, step).mean(axis=1))


def _bar(energy: Floats, active: Mask, down: Mask, second: float, rules: Rules) -> tuple[Floats, Mask]:
    """Also return where the signal is wholly at rest."""
    smooth = np.convolve(energy, np.ones(width := round(0.1 * second)) / width)[width // 2 :][: len(energy)]
    idle = np.flatnonzero(~ndimage.maximum_filter1d(active | down, width + 1))
    if len(idle) < width:
        idle = np.sort(np.argsort(np.where(down, np.inf, smooth))[: 2 * width])
    resting = ndimage.median_filter(smooth[idle], min(round(3 * second), len(idle)))
    rest = np.interp(np.arange(len(energy)), idle, resting)
    # Each level counts for less, the further away it is.
    level, fading = np.log(smooth), np.arange(len(energy)) / (rules.peak_time * second)
    before = np.maximum.accumulate(level + fading) - fading
    peak = np.exp(np.maximum(before, np.maximum.accumulate((level - fading)[::-1])[::-1] + fading))
    bar = rules.rest_bar * rest + rules.midway_share * np.sqrt(rest * peak) + rules.peak_share * peak
    return bar, smooth < 2 * rest


def _best_path(votes: Floats, switch: float) -> Mask:
    """Viterbi's algorithm for two states. `lead` is how far "active" is ahead, and only a clear lead is final."""

    def add(lead: float, vote: float) -> float:
        return (switch if lead > switch else -switch if lead < -switch else lead) + vote

    lead = np.fromiter(itertools.accumulate(votes.tolist(), add, initial=-switch), float)[1:]
    final = np.where(np.abs(lead) >= switch, np.arange(len(lead)), len(lead) - 1)
    return lead[np.minimum.accumulate(final[::-1])[::-1]] > 0


def _without_flickers(spans: Spans, energy: Floats, second: float, rules: Rules) -> Spans:
    """A flicker is both brief, and small beside a contraction within 10 s. Spikes go too, and a leftover at 0 s."""
    seconds = np.diff(spans).ravel() / second
    sizes = np.sqrt([np.median(energy[start:end]) for start, end in spans] * np.minimum(seconds, 2))
    firsts = np.searchsorted(spans[:, 1], spans[:, 0] - 10 * second)
    lasts = np.searchsorted(spans[:, 0], spans[:, 1] + 10 * second)
    largest = np.array([sizes[first:last].max() for first, last in zip(firsts, lasts, strict=True)])
    is_flicker = sizes < rules.flicker_size * (1 - seconds / rules.flicker_time) * largest
    is_flicker |= seconds < rules.spike
    is_leftover = (spans[:, 0] < _AT_START * second) & (seconds < rules.leftover)
    return np.asarray(spans[~(is_flicker | is_leftover)])


def _joined(spans: Spans, down: Mask, is_pause: Mask, second: float, rules: Rules) -> Spans:
    if not len(spans):
        return spans
    lengths, gaps = np.diff(spans).ravel(), spans[1:, 0] - spans[:-1, 1]
    is_apart = gaps >= np.minimum(rules.gap * second, rules.gap_share * np.maximum(lengths[1:], lengths[:-1]))
    is_apart |= np.diff(np.cumsum(down)[spans[:, 0]]) > 0
    pauses, are_long = np.cumsum(is_pause), np.minimum(lengths[1:], lengths[:-1]) >= rules.flicker_time * second
    is_apart |= are_long & (pauses[spans[1:, 0]] > pauses[spans[:-1, 1]])
    return np.column_stack((spans[np.r_[True, is_apart], 0], spans[np.r_[is_apart, True], 1]))


def _sharpened(spans: Spans, powers: tuple[Floats, Floats], is_down: Mask, reach: int, sharp: float) -> Spans:
    """`powers` are for offsets and for onsets. An edge at an end of the signal is not the muscle's own, and stays."""
    edges = np.r_[0, spans.ravel(), len(is_down)]
    for index in range(1, len(edges) - 1):
        first = max(edges[index] - reach, edges[index - 1] + 1)
        last = min(edges[index] + reach, edges[index + 1] - 1)
        if not 0 < edges[index] < len(is_down) or is_down[first:last].any():
            continue
        is_onset = index % 2
        if (count := _likeliest_rise(powers[is_onset][first:last][:: 1 if is_onset else -1], sharp)) is not None:
            edges[index] = first + count if is_onset else last - count
    return np.asarray(edges[1:-1].reshape(-1, 2))


def _likeliest_rise(power: Floats, sharp: float) -> int | None:
    """Return the samples before the likeliest change in a Gaussian's variance, if that rises `sharp` times."""
    if len(power) < 8:
        return None
    counts, sums = np.arange(3, len(power) - 2), np.cumsum(power)
    before = sums[counts - 1] / counts + _TINY
    after = (sums[-1] - sums[counts - 1]) / (len(power) - counts) + _TINY
    cost = counts * np.log(before) + (len(power) - counts) * np.log(after)
    best = np.argmin(np.where(after > before, cost, np.inf))
    return int(counts[best]) if after[best] > sharp * before[best] else None
