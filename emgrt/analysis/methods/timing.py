"""When a muscle works within one movement."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from emgrt.analysis.methods.arrays import NAN, Floats, Span, check_positive, ratio, series
from emgrt.analysis.methods.detectors import Burst, energy_envelope


@dataclass(frozen=True)
class Timing:
    """`latency` and `gravity` are in % of the cycle. `energy` is the sum of the Teager-Kaiser envelope over it."""

    latency: float = NAN
    gravity: float = NAN
    energy: float = NAN


def cycle_timing(x: ArrayLike, rate: float, onset: float, cycle: Span, *, mains: float | None = None) -> Timing:
    """Place a muscle's first `onset`, and the centre of gravity of its raw signal's energy, within `cycle`.

    The cycle of a trial runs from the first onset of any muscle to the last offset.
    """
    check_positive(rate=rate)
    return timing_of_energy(*energy_envelope(series(x), rate, mains), onset, cycle)


def cycle_of(muscles: Iterable[Sequence[Burst]]) -> Burst | None:
    bursts = [burst for muscle in muscles for burst in muscle]
    if not bursts:
        return None
    first, last = min(bursts, key=lambda burst: burst.onset), max(bursts, key=lambda burst: burst.offset)
    return Burst(first.onset, last.offset, first.truncated or last.truncated)


def timing_of_energy(energy: Floats, rate: float, onset: float, cycle: Span) -> Timing:
    start, end = cycle
    if not 0 <= start < end < np.inf:
        return Timing()
    first, last = round(start * rate), round(end * rate)
    running = np.cumsum(np.maximum(energy[first : last + 1], 0))
    total = float(running[-1]) if len(running) else NAN
    gravity = ratio(100 * int(np.searchsorted(running, total / 2)), last - first) if total > 0 else NAN
    return Timing(100 * (onset - start) / (end - start), gravity, total)
