"""EMG measures as plain functions on arrays. The public API is `__all__`; every submodule is private.

A signal is one channel, and NaN in it marks a lost sample. Rates are per second, and times are seconds.
A result that is undefined is NaN. docs/formulas.md has each formula.
"""

from emgrt.analysis.methods.amplitude import envelope, histogram, normalize, statistics
from emgrt.analysis.methods.attractor import (
    correlation_dimension,
    embedding_spectrum,
    generalized_dimensions,
    lyapunov_exponent,
)
from emgrt.analysis.methods.components import cluster_subjects, principal_components, reference_distances
from emgrt.analysis.methods.cycles import coactivation, cycle_average
from emgrt.analysis.methods.denoising import denoise
from emgrt.analysis.methods.detectors import detect_peak_ratio, detect_tkeo
from emgrt.analysis.methods.filters import band_pass, cancel_mains
from emgrt.analysis.methods.nonlinearity import self_affine_dimension, surrogate_test, volterra_test
from emgrt.analysis.methods.regularity import recurrence_rate, sample_entropy
from emgrt.analysis.methods.spectrum import psd, spectral_features
from emgrt.analysis.methods.synergies import synergies
from emgrt.analysis.methods.timing import cycle_timing
from emgrt.analysis.methods.tremor import coherence, crossing_rate, wavelet_maximum
from emgrt.analysis.methods.trends import fatigue_slope, fit_ramp
from emgrt.analysis.methods.units.decomposition import motor_units

__all__ = [
    "band_pass",
    "cancel_mains",
    "cluster_subjects",
    "coactivation",
    "coherence",
    "correlation_dimension",
    "crossing_rate",
    "cycle_average",
    "cycle_timing",
    "denoise",
    "detect_peak_ratio",
    "detect_tkeo",
    "embedding_spectrum",
    "envelope",
    "fatigue_slope",
    "fit_ramp",
    "generalized_dimensions",
    "histogram",
    "lyapunov_exponent",
    "motor_units",
    "normalize",
    "principal_components",
    "psd",
    "recurrence_rate",
    "reference_distances",
    "sample_entropy",
    "self_affine_dimension",
    "spectral_features",
    "statistics",
    "surrogate_test",
    "synergies",
    "volterra_test",
    "wavelet_maximum",
]
