"""EMG measures as plain functions on arrays. The public API is `__all__`; every submodule is private.

A signal is one channel, and NaN in it marks a lost sample. Rates are per second, and times are seconds.
A result that is undefined is NaN. docs/formulas.md has each formula.
"""

from emgrt.analysis.methods.amplitude import envelope, histogram, normalize, statistics
from emgrt.analysis.methods.cycles import coactivation, cycle_average
from emgrt.analysis.methods.denoising import denoise
from emgrt.analysis.methods.detectors import detect_peak_ratio, detect_tkeo
from emgrt.analysis.methods.filters import band_pass, cancel_mains
from emgrt.analysis.methods.spectrum import psd, spectral_features
from emgrt.analysis.methods.synergies import synergies
from emgrt.analysis.methods.timing import cycle_timing
from emgrt.analysis.methods.trends import fatigue_slope, fit_ramp

__all__ = [
    "band_pass",
    "cancel_mains",
    "coactivation",
    "cycle_average",
    "cycle_timing",
    "denoise",
    "detect_peak_ratio",
    "detect_tkeo",
    "envelope",
    "fatigue_slope",
    "fit_ramp",
    "histogram",
    "normalize",
    "psd",
    "spectral_features",
    "statistics",
    "synergies",
]
