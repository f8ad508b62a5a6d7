"""Judges firing times, in seconds. A motor unit fires in a rhythm, which look-alikes and mixtures of units lack."""

import numpy as np
from scipy import special

from emgrt.analysis.methods.arrays import NAN, Floats, Mask

FEWEST = 8  # Firings.
PAUSE = 0.3  # Seconds. A unit that is at work fires again sooner, and the heart does not.

_TOO_SOON = 0.022  # No unit keeps up such intervals, though mains spikes do.
_REST = 0.02  # Seconds after a firing.
_ALIKE, _ALIKE_BY_CHANCE = 1.5, 0.25  # The ratio of an interval to the next.
_LOCKED_WITHIN, _LOCKED_TO, _ON = 0.03, 0.0005, 0.005


def firing_rate(times: Floats) -> float:
    """Return the firings a second while the unit is at work. The median passes over those that were missed."""
    intervals = np.diff(times)
    intervals = intervals[intervals < PAUSE]
    return 1 / float(np.median(intervals)) if len(intervals) else NAN


def too_soon(times: Floats) -> float:
    """Return the share of the intervals that are too short for one unit."""
    intervals = np.diff(times)
    return float(np.mean(intervals < max(_TOO_SOON, 0.4 * np.median(intervals)))) if len(intervals) else 0.0


def is_one_unit(times: Floats) -> bool:
    if len(times) < FEWEST or np.median(np.diff(times)) > PAUSE or too_soon(times) > 0.1:
        return False
    longer, shorter = _neighbours(times)
    alike = int(np.count_nonzero((longer < _ALIKE * shorter) & (longer < PAUSE)))
    return alike >= 0.45 * len(longer) and bool(special.bdtrc(alike - 1, len(longer), _ALIKE_BY_CHANCE) < 1e-3)


def is_uneven_unit(times: Floats) -> bool:
    """Even a unit with no rhythm rests after each firing. Two units, or chance, would often fire again at once."""
    intervals = np.diff(times)
    if len(times) < FEWEST or np.median(intervals) > PAUSE:
        return False
    intervals = intervals[intervals < PAUSE]
    at_once, by_chance = np.count_nonzero(intervals < _REST), min(_REST / intervals.mean(), 1)
    return bool(at_once <= 0.03 * len(intervals) and special.bdtr(at_once, len(intervals), by_chance) < 1e-3)


def is_of_mains(times: Floats) -> bool:
    """A dimmer's spikes may skip cycles, and so seem to have a unit's rate. But they come whole half cycles apart."""
    intervals = np.diff(times)
    halves = 2 * np.outer([50, 60], intervals[intervals < PAUSE])
    return not is_clockwork(times) and bool((np.abs(halves - halves.round()) < 0.05).mean(axis=1).max() > 0.9)


def is_mixed(times: Floats, known: Floats) -> bool:
    """Judge a few seconds of a unit against its `known` firings. A look-alike's would break its rhythm."""
    jumps, usual = _jumps(times), _jumps(known)
    share = 0.3 + usual.sum() / max(len(usual), 1)
    return bool(jumps.sum() > 1 + share * len(jumps) or too_soon(times) > 0.15)


def _jumps(times: Floats) -> Mask:
    """Tell the intervals at work that are unlike the next."""
    longer, shorter = _neighbours(times)
    return np.asarray((longer > _ALIKE * shorter)[longer < PAUSE])


def _neighbours(times: Floats) -> tuple[Floats, Floats]:
    """Return the longer and the shorter of each interval and the next."""
    intervals = np.diff(times)
    return np.maximum(intervals[1:], intervals[:-1]), np.minimum(intervals[1:], intervals[:-1])


def is_clockwork(times: Floats) -> bool:
    """A unit's intervals vary by a tenth or more."""
    intervals = np.diff(times)
    return bool(np.median(np.abs(np.diff(intervals))) < 0.01 * np.median(intervals))


def _lags(times: Floats, others: Floats) -> Floats:
    """Return how far each firing is from the nearest of the others."""
    nearest = np.searchsorted((others[1:] + others[:-1]) / 2, times)
    return np.asarray(times - others[nearest])


def take_turns(times: Floats, others: Floats) -> bool:
    """Two halves of one unit never fire close together, as two units do."""
    close = min(_TOO_SOON, 0.3 * float(np.median(np.diff(others))))
    return float(np.mean(np.abs(_lags(times, others)) < close)) < 0.12


def lies_on(times: Floats, trains: list[Floats]) -> bool:
    """Whether nearly every firing falls on a potential of one of those units."""
    if not (trains and len(times)):
        return False
    return float(np.mean(np.abs(_lags(times, np.sort(np.concatenate(trains)))) < _ON)) > 0.85


def follows(times: Floats, others: Floats) -> Mask:
    """Tell the firings that keep a fixed delay from the others', more often than chance would.

    They are a late component, or what is left of a potential that was larger or smaller than its wave.
    """
    if len(others) < 2:
        return np.zeros(len(times), bool)
    lags = _lags(times, others)
    ordered = np.sort(lags)
    alike, near = (
        np.searchsorted(ordered, lags + reach) - np.searchsorted(ordered, lags - reach)
        for reach in (_LOCKED_TO, 11 * _LOCKED_TO)
    )
    # Units that fire in step have many short delays, but no one delay more than those around it.
    expected = np.maximum((near - alike) / 10, len(times) * 2 * _LOCKED_TO / np.median(np.diff(others)))
    is_often = special.pdtrc(alike - 1, 2 * expected) < 1e-4
    return np.asarray(is_often & (np.abs(lags) < _LOCKED_WITHIN))
