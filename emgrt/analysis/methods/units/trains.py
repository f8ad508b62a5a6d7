"""Judges firing times, in seconds. A motor unit fires in a rhythm, which look-alikes and mixtures of units lack."""

import numpy as np
from scipy import special

from emgrt.analysis.methods.arrays import NAN, Floats

FEWEST = 8  # Firings.
PAUSE = 0.3  # Seconds. A unit that is at work fires again sooner, and the heart does not.

_TOO_SOON = 0.022  # No unit keeps up such intervals, though mains spikes do.
_ALIKE, _ALIKE_BY_CHANCE = 1.5, 0.25  # The ratio of an interval to the next.
_LOCKED_WITHIN, _LOCKED_TO = 0.03, 0.0005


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


def is_mixed(times: Floats) -> bool:
    """Judge a few seconds of a known unit, whose rhythm the firings of a look-alike would break."""
    longer, shorter = _neighbours(times)
    at_work = longer < PAUSE
    is_uneven = np.count_nonzero(longer[at_work] > _ALIKE * shorter[at_work]) > 1 + 0.35 * at_work.sum()
    return bool(is_uneven or too_soon(times) > 0.15)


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
    return float(np.mean(np.abs(_lags(times, others)) < _TOO_SOON)) < 0.12


def follows(times: Floats, others: Floats) -> bool:
    """A late component keeps a fixed delay after its unit."""
    lags = _lags(times, others)
    delay = np.median(lags)
    return bool(abs(delay) < _LOCKED_WITHIN and np.mean(np.abs(lags - delay) < _LOCKED_TO) > 0.5)
