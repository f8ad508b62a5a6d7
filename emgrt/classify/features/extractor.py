"""How a model turns trials into features: the choice of filters, and the rejection of unusable trials."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import msgspec
import numpy as np
from scipy import signal

from emgrt.classify.features import further, published, windows
from emgrt.classify.layout import ChannelSet
from emgrt.classify.trials import Trial
from emgrt.core.settings import DetectSettings
from emgrt.errors import ConfigError
from emgrt.recordings.recording import Floats, Recording
from emgrt.recordings.units import MILLIVOLTS

Method = Literal["windows", "published", "regression", "anfis", "ar-mlp", "som"]

_NARROWEST_BAND = 50.0
_ROUNDING = 2  # Samples by which rounded times may leave a trial short of one window.


class Unusable(Exception):
    """Its message says what is wrong with a trial."""


class Recipe(msgspec.Struct, frozen=True):
    """`dead_bands` are per channel, and only for `published`."""

    method: Method
    band: tuple[float, float]
    mains: Literal[50, 60] | None
    dead_bands: list[float]
    pairs: windows.Pairs = "covariance"

    @classmethod
    def choose(
        cls, method: Method, layout: ChannelSet, trials: list[Trial], settings: DetectSettings, dead_band: float | None
    ) -> "Recipe":
        """`detect.band` and `detect.mains` apply if they are set."""
        if settings.band == "off":
            raise ConfigError('Classifying needs raw EMG, but detect.band = "off" says that this is an envelope.')
        low, high = published.BAND if method == "published" else windows.BAND
        highest = layout.rate * (0.45 if method == "published" else 0.5)
        band = settings.edges(layout.rate) if settings.band else (low, min(high, highest))
        mains = _mains(trials, layout.rate) if settings.mains == "auto" else settings.mains
        dead_bands = _dead_bands(layout, dead_band) if method == "published" else []
        recipe = cls(method, band, 50 if mains == 50 else 60 if mains == 60 else None, dead_bands)
        recipe.check(layout)
        return recipe

    def check(self, layout: ChannelSet) -> None:
        low, high = self.band
        if not 1 <= low <= high - _NARROWEST_BAND <= layout.rate / 2 - _NARROWEST_BAND:
            raise ConfigError(f"The band is {low:g}-{high:g} Hz. Make detect.band {_NARROWEST_BAND:g} Hz wide or more.")
        if self.method == "published" and (len(self.dead_bands) != len(layout.names) or high >= layout.rate / 2):
            raise ConfigError("The filters do not fit the channels.")


class Extractor:
    """`scales` divide the channels, and their dead bands, for `published`."""

    def __init__(self, layout: ChannelSet, recipe: Recipe, scales: Floats | None = None) -> None:
        self._layout, self._recipe = layout, recipe
        self._scales = np.ones(len(layout.names)) if scales is None else scales
        self._filtered: dict[Recording, Floats] = {}
        kind = further.KINDS.get(recipe.method, windows.WindowFeatures)
        self.windows = kind(layout.rate, layout.names, recipe.band, recipe.mains, recipe.pairs)
        self.names = published.names(layout.names) if recipe.method == "published" else self.windows.names

    def of(self, trial: Trial) -> Floats:
        """Return a row for each window, or one for the whole trial. Raises Unusable."""
        with np.errstate(over="ignore", invalid="ignore"):
            rows = self._of_whole(trial) if self._recipe.method == "published" else self._of_windows(trial)
        if not len(rows):
            raise Unusable("it has too many lost samples")
        if not np.isfinite(rows).all():
            raise Unusable("its values are too large")
        return rows

    def _of_windows(self, trial: Trial) -> Floats:
        length = self.windows.length
        if 0 < length - len(trial.signal) <= _ROUNDING:
            start = max(0, trial.end - length)
            trial = replace(trial, start=start, end=start + length)
        self._check(trial, length)
        return self.windows.of_trial(trial.signal)

    def _of_whole(self, trial: Trial) -> Floats:
        rate, recipe = self._layout.rate, self._recipe
        self._check(trial, published.shortest(rate))
        if not np.isfinite(trial.signal).all():
            raise Unusable("it has lost samples")
        if trial.recording not in self._filtered:
            self._filtered[trial.recording] = published.filtered(
                trial.recording.signal, rate, recipe.band, recipe.mains
            )
        scaled = self._filtered[trial.recording][trial.start : trial.end] / self._scales
        return published.features(scaled, rate, recipe.band, list(np.divide(recipe.dead_bands, self._scales)))[None]

    def _check(self, trial: Trial, shortest: int) -> None:
        if len(trial.signal) < shortest:
            seconds, least = len(trial.signal) / self._layout.rate, shortest / self._layout.rate
            raise Unusable(f"it lasts {seconds:.3g} s, which is under {least:.3g} s")
        for name, values in zip(self._layout.names, trial.signal.T, strict=True):
            if len(finite := values[np.isfinite(values)]) and finite.min() == finite.max():
                raise Unusable(f"{name} is flat")


def _mains(trials: Sequence[Trial], rate: float) -> int:
    """Return 60 if that line stands out clearly more than 50 Hz does."""
    length = round(windows.SECONDS * rate)
    spectra = []
    for trial in trials[:: 1 + len(trials) // 100]:
        if len(trial.signal) >= length:
            with np.errstate(all="ignore"):
                power = signal.welch(trial.signal, rate, nperseg=length, axis=0)[1]
                spectra += [np.log(column) for column in power.T if np.all((column[1:] > 0) & (column[1:] < np.inf))]
    if not spectra:
        return 50
    level = np.mean(spectra, axis=0)
    fifty, sixty = (level[b] - (level[b - 2] + level[b + 2]) / 2 for b in (10, 12))  # Bins are 5 Hz apart.
    return 60 if sixty > fifty + 0.25 else 50


def _dead_bands(layout: ChannelSet, given: float | None) -> list[float]:
    if len({unit.lower() for unit in layout.units}) > 1:
        units = ", ".join(unit or "none" for unit in layout.units)
        raise ConfigError(f"The published method subtracts channels, but their units differ ({units}). Use --channel.")
    if given is None:
        if (millivolts := MILLIVOLTS.get(layout.units[0].lower())) is None:
            raise ConfigError(
                "The signal is not in volts, so the dead band is not known. Give --dead-band, in the signal's unit: "
                f"what {published.DEAD_BAND_MV:g} mV at the electrodes comes to."
            )
        given = published.DEAD_BAND_MV / millivolts
    return [given] * len(layout.names)
