"""Brings a recording into an EMG device's range."""

import numpy as np

from emgrt.recordings.recording import Floats, Recording

MILLIVOLTS = {"v": 1e3, "volts": 1e3, "mv": 1.0, "uv": 1e-3, "µv": 1e-3, "μv": 1e-3}

_PLAUSIBLE_PEAK = (0.05, 1.5)


def as_millivolts(recording: Recording) -> Floats:
    """A channel of unknown unit stays as it is if it could be mV. Otherwise it is scaled to a peak of 1."""
    columns = []
    for values, unit in zip(recording.signal.T, recording.units, strict=True):
        finite = values[np.isfinite(values)]
        if unit.lower() in MILLIVOLTS:
            columns.append(values * MILLIVOLTS[unit.lower()])
        elif not len(finite) or _PLAUSIBLE_PEAK[0] <= abs(finite).max() <= _PLAUSIBLE_PEAK[1]:
            columns.append(values)
        else:
            middle = np.median(finite)
            columns.append((values - middle) / (abs(finite - middle).max() or 1))
    return np.column_stack(columns)
