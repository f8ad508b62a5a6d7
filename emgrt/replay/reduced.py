"""Brings a sound card's rate down to one that the detector takes. Every sample that is kept keeps its time."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from emgrt.core.settings import MAX_RATE
from emgrt.recordings.contents import Block, cut
from emgrt.recordings.recording import Marker, Rails, Recording

_REACH = 8  # Kept samples to either side that the filter spans.
_MOST = 64


def factor(rate: float) -> int:
    """One of so many samples is kept. A rate that needs over 64 is a mistake, which the detector then names."""
    needed = math.ceil(rate / MAX_RATE)
    return needed if needed <= _MOST else 1


def blocks(source: Iterable[Block], step: int, rails: list[Rails]) -> Iterator[Block]:
    """The filter is symmetric, so it delays nothing. Its ends see the first and last samples go on."""
    reach, held = _REACH * step, None
    taps = np.sinc(0.8 * np.arange(-reach, reach + 1) / step) * np.blackman(2 * reach + 1)
    taps /= taps.sum()
    for block in source:
        held = np.concatenate([np.repeat(block[:1], reach, axis=0) if held is None else held, block])
        if len(held) > 2 * reach:
            yield (kept := _filtered(held, taps, step, rails))
            held = held[len(kept) * step :]
    if held is not None and len(held) > reach:
        yield _filtered(np.pad(held, ((0, reach), (0, 0)), "edge"), taps, step, rails)


def _filtered(values: Block, taps: Block, step: int, rails: list[Rails]) -> Block:
    """A sample that clips stays as it is, so that the detector still knows."""
    with np.errstate(invalid="ignore", over="ignore"):
        smooth = np.column_stack([np.convolve(column, taps, "valid")[::step] for column in values.T])
    own, (low, high) = values[len(taps) // 2 :: step][: len(smooth)], np.transpose(rails)
    return np.where((own <= low) | (own >= high), own, smooth)


def recording(whole: Recording) -> Recording:
    if (step := factor(whole.rate)) == 1:
        return whole
    rails = whole._rails or [(-math.inf, math.inf)] * len(whole.names)
    signal = np.concatenate(list(blocks(cut(whole.signal), step, rails)))
    markers = [Marker(round(each.sample / step), each.label, getattr(each, "fields", None)) for each in whole.markers]
    return replace(whole, signal=signal, rate=whole.rate / step, events=[], markers=markers)
