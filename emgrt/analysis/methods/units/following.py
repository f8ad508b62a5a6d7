"""The present firing rate of units that are already known, for biofeedback."""

from typing import NamedTuple

import numpy as np

from emgrt.analysis.methods.arrays import Floats
from emgrt.analysis.methods.units import conditioning
from emgrt.analysis.methods.units import trains as rhythm
from emgrt.analysis.methods.units.decomposition import Decomposition

SECONDS = 2.0  # Over which the signal is judged.

_COUNTED = 1.0  # Seconds, over which the rate is taken.
_MOST_LOST = 0.1
_MOST_LEFT = 0.25  # Of the energy.
_FEW = 5  # Potentials' worth of energy, which rest may leave unexplained.


class Rates(NamedTuple):
    """Firings a second for each unit: 0 if it is silent, and None if it cannot be told. `problem` then says why."""

    rates: list[float | None]
    problem: str | None = None


def present_rates(known: Decomposition, x: Floats) -> Rates:
    """`x` is the last `SECONDS` of the channel that `known` is of."""
    templates = known.templates
    unknown: list[float | None] = [None] * len(known.units)
    assert templates is not None
    clean, lost = conditioning.cleaned(x, templates.rate)
    if lost.mean() > _MOST_LOST:
        return Rates(unknown, "The signal is lost or flat")
    firings = templates.find(clean)
    allowed = _MOST_LEFT * firings.energies.sum() + _FEW * templates.waves[0] @ templates.waves[0]
    own = [_rate(firings.times[n], unit.firing_times) for n, unit in zip(known.numbers, known.units, strict=True)]
    rates = unknown if firings.left > allowed else own
    return Rates(rates, "Too many units fire, or the signal is disturbed. Ease off" if None in rates else None)


def _rate(times: Floats, known: Floats) -> float | None:
    recent = times[times > SECONDS - _COUNTED]
    if len(recent) < 3 or recent[-1] < SECONDS - rhythm.PAUSE:
        return 0.0
    return None if rhythm.is_mixed(times, known) else float(np.nan_to_num(rhythm.firing_rate(recent)))
