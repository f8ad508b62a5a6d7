"""The tremor features of one interval: of each muscle, each accelerometer, each such pair, and the two sides."""

import contextlib
import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import signal

from emgrt.analysis.methods.amplitude import statistics
from emgrt.analysis.methods.arrays import NAN, Floats, bridged, centred, present, with_gaps
from emgrt.analysis.methods.embedding import Undefined
from emgrt.analysis.methods.regularity import recurrence_rate, sample_entropy
from emgrt.analysis.methods.spectrum import MAX_LOST, psd, spectral_features
from emgrt.analysis.methods.tremor import EPOCH_SECONDS, LEVELS, coherence, crossing_rate, unit_peak, wavelet_maximum
from emgrt.analysis.optional import accelerometers, epochs
from emgrt.analysis.optional.base import Advance, Fields
from emgrt.analysis.optional.epochs import mean
from emgrt.analysis.pipeline.results import TakeResult
from emgrt.analysis.pipeline.source import AnalysisInput

EMG_CORNER, ACCELERATION_CORNER = 10.0, 2.0
TREMOR_BAND = (3.0, 12.0)

_MARGIN = 2.0  # Seconds filtered beyond the interval, so that its ends carry no transient.
_MIN_RATE = 30.0  # Of an accelerometer, to hold the tremor band.
_NO_COHERENCE = "A coherence is missing, since it takes two epochs that are sound in both muscle and accelerometer."
_SIDES = ("left", "right")


@dataclass(frozen=True, eq=False)
class _Signal:
    """`x` covers the interval, and is NaN outside the sound epochs. Those are `parts`, by their number."""

    x: Floats
    parts: dict[int, Floats]


class TremorMeter:
    def __init__(self, source: AnalysisInput, take: TakeResult) -> None:
        self._source, self._take = source, take
        self._rate = min(source.rate, epochs.RATE)
        self._wide = (max(0, take.start - _MARGIN), take.end + _MARGIN)
        self._epochs = epochs.tiled([(take.start, take.end)], EPOCH_SECONDS)

    def measure(self, advance: Advance) -> Fields:
        found: Fields = {"rate": self._rate, "muscles": [], "accelerometers": [], "coherence": [], "sides": []}
        if not self._epochs:
            self._take.notes.append(f"There are no tremor features, since they take {EPOCH_SECONDS:g} s.")
            return found
        advance(0)
        sensors = accelerometers.find(self._source)
        columns = self._muscles(sensors)
        pairs, steps = self._sides(list(columns)), itertools.count(1)
        total = len(sensors) + len(columns) + len(pairs)
        motions = {sensor.name: self._motion(sensor) for sensor in sensors}
        for sensor in sensors:
            found["accelerometers"].append(self._of_motion(sensor, motions[sensor.name]))
            advance(next(steps) / total)
        for name, column in columns.items():
            emg = self._emg(column)
            self._note_left_out(name, emg)
            epochs.note_hum(self._source, self._take, self._take.channels[column], "tremor features")
            found["muscles"].append({"name": name} | self._of_muscle(emg))
            for other in accelerometers.nearest(name, list(motions)):
                found["coherence"].append({"name": name, "with": other} | self._coherence(emg, motions[other]))
            advance(next(steps) / total)
        for name, other in pairs:  # Each is filtered again, so that only two are in memory at a time.
            both = self._of_sides(self._emg(columns[name]), self._emg(columns[other]))
            found["sides"].append({"name": name, "with": other} | both)
            advance(next(steps) / total)
        return found

    def _muscles(self, sensors: list[accelerometers.Accelerometer]) -> dict[str, int]:
        axes, notes = {axis.name for sensor in sensors for axis in sensor.axes}, self._take.notes
        columns = {self._source.recording.names[column]: column for column in self._source.muscles}
        if not sensors:
            notes.append("No channel looks like an accelerometer. If one is, name it with --accelerometer.")
        if mistaken := [name for name in columns if name in axes]:
            notes.append(f"Outside the tremor features, {', '.join(mistaken)} count as muscles. Name each with --aux.")
        return {name: column for name, column in columns.items() if name not in axes}

    def _sides(self, names: list[str]) -> list[tuple[str, str]]:
        """Two muscles are a pair. Of more, those are whose names differ only in the side."""

        def sideless(name: str) -> list[str]:
            return [word for word in accelerometers.words(name) if word not in _SIDES]

        pairs = [(a, b) for a, b in itertools.combinations(names, 2) if len(names) == 2 or sideless(a) == sideless(b)]
        if len(names) > 2 and not pairs:
            self._take.notes.append("No muscles are named as left and right. For the two sides, --channel two of them.")
        return pairs

    def _emg(self, column: int) -> _Signal:
        source = self._source
        x = source.without_hum(_detrended(source.raw(column, self._wide), source.rate, EMG_CORNER))
        sound = [epochs.is_sound(source, column, epoch) for epoch in self._epochs]
        return self._signal(x, source.rate, round(self._wide[0] * source.rate) / source.rate, sound)

    def _motion(self, sensor: accelerometers.Accelerometer) -> _Signal:
        rate, notes = sensor.axes[0].rate, self._take.notes
        if rate < _MIN_RATE:
            notes.append(f"{sensor.name} has {rate:g} samples/s, but tremor takes {_MIN_RATE:g}. It is left out.")
            return _Signal(np.empty(0), {})
        x, origin, doubt = sensor.joined(*self._wide)
        if doubt:
            notes.append(f"{sensor.name} {doubt}.")
        for axis in (axis for axis in sensor.axes if axis.clips(self._take.start, self._take.end)):
            notes.append(f"{axis.name} clips, so the tremor seems smaller than it is. Widen the sensor's range.")
        parts = (present(epochs.cut(x, rate, origin, epoch)) for epoch in self._epochs)
        sound = [len(part) >= (1 - MAX_LOST) * EPOCH_SECONDS * rate and bool(np.ptp(part)) for part in parts]
        motion = self._signal(_detrended(x, rate, ACCELERATION_CORNER), rate, origin, sound)
        self._note_left_out(sensor.name, motion)
        return motion

    def _signal(self, x: Floats, rate: float, origin: float, sound: list[bool]) -> _Signal:
        """Put a signal that starts at `origin` on the times that all share."""
        x, size = epochs.resampled(x, rate, self._rate), round(EPOCH_SECONDS * self._rate)
        places = np.arange(size * len(sound)) + round((self._epochs[0][0] - origin) * self._rate)
        kept = np.repeat(sound, size) & (places >= 0) & (places < len(x))
        shared = np.full(len(places), NAN)
        shared[kept] = x[places[kept]]
        return _Signal(shared, {number: part for number, part in enumerate(shared.reshape(-1, size)) if sound[number]})

    def _note_left_out(self, name: str, found: _Signal) -> None:
        if count := len(self._epochs) - len(found.parts):
            left_out = f"{count} of {len(self._epochs)} epochs"
            self._take.notes.append(f"{name}: the tremor features leave out {left_out}, for {epochs.FAULTY}.")

    def _of_muscle(self, emg: _Signal) -> Fields:
        parts, rate = emg.parts.values(), self._rate
        found: Fields = {
            "epochs": len(parts),
            "kurtosis": mean(statistics(part, rate, epoch=EPOCH_SECONDS).kurtosis for part in parts),
            "cr": NAN,
            "recurrence": mean(recurrence_rate(part) for part in parts),
            "wmax": wavelet_maximum(emg.x, rate),
            "crossings": [],
            "histogram": [],
        }
        with contextlib.suppress(Undefined):
            if counts := [np.histogram(present(unit_peak(part)), LEVELS)[0] for part in parts]:
                crossings, shares = crossing_rate(emg.x, rate), 100 * np.sum(counts, axis=0) / np.sum(counts)
                found |= {"cr": crossings.cr, "crossings": crossings.rates.tolist(), "histogram": shares.tolist()}
        return found

    def _of_motion(self, sensor: accelerometers.Accelerometer, motion: _Signal) -> Fields:
        f, density = psd(motion.x, self._rate, window=EPOCH_SECONDS)
        spectrum, shown = spectral_features(f, density, TREMOR_BAND), f <= 2 * TREMOR_BAND[1]
        return {
            "name": sensor.name,
            "axes": ", ".join(axis.name for axis in sensor.axes),
            "unit": sensor.unit,
            "rate": sensor.axes[0].rate,
            "epochs": len(motion.parts),
            "rms": mean(math.sqrt(np.mean(present(part) ** 2)) for part in motion.parts.values()),
            "power": spectrum.ttp,
            "frequency": spectrum.pkf,
            "sample_entropy": mean(sample_entropy(part) for part in motion.parts.values()),
            "frequencies": f[shown].tolist(),
            "density": density[shown].tolist(),
        }

    def _coherence(self, emg: _Signal, motion: _Signal) -> Fields:
        found = coherence(emg.x, motion.x, self._rate) if emg.parts and motion.parts else None
        if found is None or math.isnan(found.area):
            if found and _NO_COHERENCE not in self._take.notes:
                self._take.notes.append(_NO_COHERENCE)
            return {"coherence_area": NAN, "threshold": NAN, "frequencies": [], "values": []}
        curve = {"frequencies": found.frequencies.tolist(), "values": found.values.tolist()}
        return {"coherence_area": found.area, "threshold": found.threshold} | curve

    def _of_sides(self, one: _Signal, other: _Signal) -> Fields:
        both = [(part, other.parts[number]) for number, part in one.parts.items() if number in other.parts]
        return {
            "cross_recurrence": mean(recurrence_rate(*pair) for pair in both),
            "cross_wmax": wavelet_maximum(one.x, self._rate, other.x),
        }


def _detrended(x: Floats, rate: float, corner: float) -> Floats:
    """A second-order high-pass, forward and backward."""
    if len(x) < 2:
        return x
    sections = signal.butter(2, corner, "highpass", fs=rate, output="sos")
    padding = min(round(2 * rate / corner), len(x) - 1)
    return with_gaps(np.ascontiguousarray(signal.sosfiltfilt(sections, centred(bridged(x)), padlen=padding)), x)
