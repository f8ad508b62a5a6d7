"""Two muscles under their electrodes. It knows the truth: when each was really contracted."""

from functools import cache

import numpy as np

from emgrt.simulation.motor_units import MotorUnitPool

RATE = 1000
SECONDS = 45
REST = 0.012  # mV rms, which is four steps of a BITalino's converter.
MVC = 25  # Times rest.

_RAMP = 0.02
_HARMONICS = {1: 1, 3: 0.3, 5: 0.1}


@cache
def _contraction():
    emg, _ = MotorUnitPool(np.random.default_rng(0)).contract(np.full((SECONDS + 5) * RATE, 0.6), RATE)
    return emg / emg.std()


@cache
def _white_noise():
    return np.random.default_rng(0).standard_normal(600 * RATE)


def real_rest(folder):
    """Return each recording of rest, with an RMS of 1."""
    rests = [np.load(path)["signal"].astype(float) for path in sorted(folder.glob("*.npz"))]
    return [(rest - rest.mean()) / rest.std() for rest in rests if len(rest) >= SECONDS * RATE]


class Wearer:
    """`pace` is the device's true rate. Times are seconds from the first sample, and sizes are in resting RMS.

    With `like`, it is another take of that wearer.
    """

    def __init__(self, rng, pace, rests=None, like=None):
        self.pace, self._rng = pace, rng
        count = SECONDS * RATE
        self._sources = like._sources if like else rng.sample(rests, 2) if rests else [_white_noise()] * 2
        self._noise = np.column_stack([self._part_of(source, count) for source in self._sources])
        self._emg = np.column_stack([self._part_of(_contraction(), count) for _ in range(2)])
        self.mains, self._phases = rng.choice([50, 60]) + rng.uniform(-0.05, 0.05), [rng.uniform(0, 7) for _ in "135"]
        self.mains = like.mains if like else self.mains
        self.effort, self.hum = np.zeros((count, 2)), np.zeros(count)
        self.contact, self.noisiness = np.ones((count, 2)), np.ones((count, 2))
        self._stuck = []  # (rows, muscle, value or None for the last one)

    def rows(self, start, seconds=SECONDS):
        return slice(round(start * self.pace), round((start + seconds) * self.pace))

    def contract(self, muscle, start, seconds, effort):
        rows = self.rows(start, seconds)
        time = np.arange(rows.stop - rows.start) / self.pace
        self.effort[rows, muscle] = effort * np.interp(time, [0, _RAMP, seconds - _RAMP, seconds], [0, 1, 1, 0])

    def stick(self, muscle, start, seconds, millivolts=None):
        self._stuck.append((self.rows(start, seconds), muscle, millivolts))

    def was_active(self, muscle, now, within):
        return self.effort[self.rows(now - within, within), muscle].any()

    def millivolts(self, first, end):
        signal = self._unstuck(slice(first, end))
        for rows, muscle, value in self._stuck:
            if rows.start < end and first < rows.stop:
                last = self._unstuck(slice(rows.start, rows.start + 1))[0, muscle]
                signal[max(0, rows.start - first) : rows.stop - first, muscle] = last if value is None else value
        return signal

    def _unstuck(self, rows):
        signal = self._noise[rows] * self.noisiness[rows] + self._emg[rows] * self.effort[rows] * MVC
        if (size := self.hum[rows]).any():
            angle = 2 * np.pi * self.mains * np.arange(rows.start, rows.stop) / self.pace
            tones = zip(_HARMONICS.items(), self._phases, strict=True)
            signal += (size * sum(1.35 * share * np.sin(n * angle + phase) for (n, share), phase in tones))[:, None]
        return REST * signal * self.contact[rows]

    def _part_of(self, source, count):
        return source[(start := self._rng.randrange(len(source) - count + 1)) : start + count]
