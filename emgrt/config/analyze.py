"""The [analyze] settings. docs/formulas.md says where each enters."""

import msgspec

from emgrt.config.checks import check_range
from emgrt.errors import ConfigError, suggest

_CHOICES = {
    "envelope": ("auto", "rms", "linear", "mean"),
    "hum": ("keep", "notch", "lms"),
    "fatigue": ("auto", "window", "burst"),
}
_RANGES = {
    "envelope_window": (0.005, 5),
    "psd_window": (0.05, 60),
    "split": (1, 8000),
    "peak_width": (0, 8000),
    "bins": (2, 1000),
    "epoch": (0.05, 60),
    "fatigue_window": (0.1, 60),
    "ramp_window": (0.01, 60),
    "wavelet_levels": (1, 12),
    "tkeo_threshold": (0.1, 1000),
    "tkeo_gap": (0, 10),
    "min_burst": (0, 10),
    "trial_rest": (0.01, 10),
    "alpha": (0, 1),
}


class AnalyzeSettings(msgspec.Struct, frozen=True):
    envelope: str = "auto"
    envelope_window: float = 0.1
    hum: str = "keep"
    psd_window: float = 0.512
    split: float = 250.0
    peak_width: float = 20.0
    bins: int = 50
    epoch: float = 1.0
    fatigue: str = "auto"
    fatigue_window: float = 1.0
    ramp_window: float = 0.2
    phases: tuple[float, ...] = ()
    wavelet_levels: int = 3
    tkeo_threshold: float = 8.0
    tkeo_gap: float = 0.2
    min_burst: float = 0.1
    trial_rest: float = 0.13
    alpha: float = 0.01

    def check(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                raise ConfigError(f"analyze.{name} cannot be {value!r}. {suggest(value, choices)}")
        for name, (low, high) in _RANGES.items():
            check_range(f"analyze.{name}", getattr(self, name), low, high)
        if list(self.phases) != sorted({border for border in self.phases if 0 < border < 100}):
            raise ConfigError(f"analyze.phases is {list(self.phases)}, but must rise, between 0 and 100. Try [60].")
