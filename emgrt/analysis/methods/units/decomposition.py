"""From one channel to its motor units, or to the reason why there are none."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from emgrt.analysis.methods.arrays import NAN, Floats, Mask, blocks, check_positive, ratio, series
from emgrt.analysis.methods.units import conditioning, potentials
from emgrt.analysis.methods.units import trains as rhythm
from emgrt.analysis.methods.units.conditioning import Bands
from emgrt.analysis.methods.units.matching import Train, snippets
from emgrt.analysis.methods.units.potentials import MotorUnit
from emgrt.analysis.methods.units.templates import Firings, Templates

_MOST_SAMPLES = 4_000_000  # With much hum, each takes about 170 bytes.

_LOWEST_RATE, _AMPLE_RATE = 990, 1900  # A device's clock may be slow.
_SHORTEST = 1.0  # Seconds.
_LEARNT_FROM = 10  # Seconds.
_HALF_WAVE = 0.025  # Seconds, which leaves room for late components.
# What the units must explain: of the energy that stands out of the noise, artefacts and all, and of that which recurs.
_ENOUGH, _ENOUGH_OF_RECURRING = 0.7, 0.9
_DWARFS = 20  # Times the energy. What a potential leaves, as it varies in size, is this much weaker.
_MOST_SHOWN = 300  # Potentials of each unit.

_FASTER = "Take 2,000 samples a second or more with surface electrodes, and 10,000 with needles."
_GENTLER = "Use a very gentle, steady contraction, or a more selective electrode."


@dataclass(frozen=True)
class Decomposition:
    """`problems` say why units are missing or wrong. `explained` is their share of the potentials' energy.

    For each unit, `potentials` has some of its own as rows, and `numbers` its place among the `templates`.
    """

    problems: list[str]
    units: list[MotorUnit] = field(default_factory=list)
    explained: float = NAN
    potentials: list[Floats] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)
    templates: Templates | None = None


def motor_units(x: ArrayLike, rate: float) -> list[MotorUnit]:
    """Return the motor units of a gentle contraction, the largest first. Give the signal as it was recorded.

    Only a wave that recurs in a motor unit's rhythm is returned. If there is none, or the signal is too dense to take
    apart in full, a UserWarning says why.
    """
    found = decompose(x, rate)
    for problem in found.problems:
        warnings.warn(problem, stacklevel=2)
    return found.units


def too_slow(rate: float) -> str | None:
    return f"At {rate:g}/s the signal is sampled too slowly for motor units. {_FASTER}" if rate < _LOWEST_RATE else None


def decompose(x: ArrayLike, rate: float) -> Decomposition:
    check_positive(rate=rate)
    values = series(x)
    if len(values) > _MOST_SAMPLES:
        raise ValueError(f"The signal has {len(values):,} samples, but the limit is {_MOST_SAMPLES:,}. Take a part.")
    if problem := too_slow(rate):
        return Decomposition([problem])
    if np.count_nonzero(~np.isnan(values)) < _SHORTEST * rate:
        return Decomposition([f"The signal is too short for motor units. It needs {_SHORTEST:g} s or more."])
    clean, lost = conditioning.cleaned(values, rate)
    if not clean.any() or not (works := conditioning.working(clean, rate, lost)).any():
        return Decomposition(["The signal is flat, so it has no motor units. Check the electrodes and the cable."])
    lesson = _busiest(works, rate)
    bands = Bands.of(clean[lesson], rate, works[lesson])
    if not bands.has_potentials:
        return Decomposition([f"No potential stands out: the signal is too dense, or is only noise. {_GENTLER}"])
    if bands.is_aliased():
        return Decomposition([f"At {rate:g}/s these potentials are sampled too slowly to tell apart. {_FASTER}"])
    templates = Templates.learn(clean[lesson], rate, bands)
    if not templates.waves or not (kept := _of_units(templates.find(clean), lost, rate)).times:
        problem = "No wave recurs in a motor unit's rhythm: the signal is too dense, or has only artefacts."
        return Decomposition([f"{problem} {_GENTLER}"])
    return _described(values, clean, lost, templates, kept)


def _busiest(works: Mask, rate: float) -> slice:
    second = round(rate)
    if len(works) < (_LEARNT_FROM + 1) * second:
        return slice(0, len(works))
    start = int(np.convolve(blocks(works.astype(float), second).sum(axis=1), np.ones(_LEARNT_FROM), "valid").argmax())
    return slice(start * second, (start + _LEARNT_FROM) * second + second - 1)


class _Kept(NamedTuple):
    """The times of each template that is one unit, and the share of the energy that those explain."""

    times: dict[int, Floats]
    explained: float
    is_whole: bool


def _of_units(firings: Firings, lost: Mask, rate: float) -> _Kept:
    """In a dense signal, look-alikes seem to rest as a unit does. So there only a rhythm will do."""
    kept = _those_that(lambda times: rhythm.is_one_unit(times) or rhythm.is_uneven_unit(times), firings, lost, rate)
    return kept if kept.is_whole else _those_that(rhythm.is_one_unit, firings, lost, rate)


def _those_that(is_unit: Callable[[Floats], bool], firings: Firings, lost: Mask, rate: float) -> _Kept:
    kept: dict[int, Floats] = {}
    explained = 0.0
    for number, times in enumerate(firings.times):
        times = times[~lost[np.minimum(times * rate, len(lost) - 1).astype(int)]]
        is_own = np.ones(len(times), bool)
        for other in kept.values():
            is_own &= ~rhythm.follows(times, other)
        giants = [own for other, own in kept.items() if firings.energies[other] > _DWARFS * firings.energies[number]]
        if 2 * is_own.sum() < len(times) or rhythm.lies_on(times, giants):
            explained += firings.energies[number]
        elif is_unit(times[is_own]) and not rhythm.is_of_mains(times[is_own]):
            kept[number] = times[is_own]
            explained += firings.energies[number]
    recurring = float(firings.energies.sum())
    share = ratio(explained, recurring + firings.left)
    return _Kept(kept, share, share >= _ENOUGH and explained >= _ENOUGH_OF_RECURRING * recurring)


def _described(raw: Floats, x: Floats, lost: Mask, templates: Templates, kept: _Kept) -> Decomposition:
    rate, times, explained = templates.rate, kept.times, kept.explained
    period = rate / templates.bands.frequency
    trains = [np.round(each * rate).astype(np.intp) for each in times.values()]
    waves, left = potentials.mean_waves(x, lost, trains, round(_HALF_WAVE * rate))
    found = []
    for wave, train, (number, each) in zip(waves, trains, times.items(), strict=True):
        own = snippets(left, train[:: 1 + len(train) // _MOST_SHOWN], len(wave) // 2) + wave
        found.append((potentials.measured(wave, left, train, each, rate, period), own, number))
    units, owns, numbers = map(list, zip(*sorted(found, key=lambda each: -each[0].amplitude), strict=True))
    problems = []
    if not kept.is_whole:
        problems.append(
            f"The signal is too dense to take apart in full: these units explain {100 * explained:.0f} % of its "
            f"potentials, and may lack firings. {_GENTLER}"
        )
    if rate < _AMPLE_RATE:
        problems.append(f"At {rate:g}/s only wide potentials show, and they can hide small units. {_FASTER}")
    if _clips(raw, trains, round(period)):
        problems.append("The potentials clip, so their amplitudes and areas are too low. Lower the gain.")
    if even := [unit.firing_rate for unit in units if rhythm.is_clockwork(unit.firing_times)]:
        problems.append(f"The unit at {even[0]:.3g}/s is as even as a clock. Check for a stimulator or a radio.")
    if uneven := [unit.firing_rate for unit in units if not rhythm.is_one_unit(unit.firing_times)]:
        problems.append(f"The unit at {uneven[0]:.3g}/s fires unevenly. It may be two that look alike, or part of one.")
    return Decomposition(problems, units, explained, owns, numbers, templates)


def _clips(raw: Floats, trains: list[Train], reach: int) -> bool:
    """Whether many of a unit's potentials dwell at the highest or the lowest value of all."""
    dwells = (raw[1:] == raw[:-1]) & np.isin(raw[1:], (np.nanmin(raw), np.nanmax(raw)))
    return any(snippets(dwells.astype(float), train, reach).any(axis=1).mean() > 0.25 for train in trains)
