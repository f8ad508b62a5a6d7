"""What the analysis of one interval of a recording yields. Times are seconds from the recording's start."""

from dataclasses import dataclass, field
from typing import Any

from emgrt.analysis.methods.amplitude import Statistics
from emgrt.analysis.methods.arrays import NAN, Floats
from emgrt.analysis.methods.cycles import CycleAverage
from emgrt.analysis.methods.detectors import Burst
from emgrt.analysis.methods.quality import Quality
from emgrt.analysis.methods.spectrum import SpectralFeatures
from emgrt.analysis.methods.timing import Timing
from emgrt.analysis.methods.trends import RampFit, Slope
from emgrt.core.settings import DetectSettings
from emgrt.recordings.units import MILLIVOLTS
from emgrt.replay.rest import Rest

Curve = tuple[Floats, Floats]


@dataclass(frozen=True)
class Measures:
    """Of a whole interval, or of one activation."""

    statistics: Statistics
    spectrum: SpectralFeatures = field(default_factory=SpectralFeatures)
    envelope_mean: float = NAN
    envelope_peak: float = NAN

    @property
    def peak(self) -> float:
        return max(abs(self.statistics.min), abs(self.statistics.max))


@dataclass(frozen=True)
class ActivationResult:
    """`live_peak` is the streaming detector's own, which `emgrt record` and `emgrt detect` give."""

    burst: Burst
    measures: Measures
    live_peak: float = NAN


@dataclass(frozen=True, eq=False)
class Fatigue:
    """`by` is "window" or "burst". Each slope's time counts from the interval's start."""

    by: str
    times: Floats
    values: dict[str, Floats]
    slopes: dict[str, Slope]


@dataclass(frozen=True, eq=False)
class Trace:
    """A signal cut down for drawing: the extremes of each short stretch."""

    times: Floats
    low: Floats
    high: Floats
    envelope: Floats


@dataclass(frozen=True, eq=False)
class Curves:
    """The arrays that only figures and files need."""

    overview: Trace
    detail: Trace
    psd: Curve
    histogram: Curve
    envelope: Floats
    envelope_rate: float
    denoised: Floats | None = None


@dataclass(frozen=True)
class Reference:
    """The value that counts as 100 %, in the channel's unit. `kind` is typed, calibration, recording or task."""

    method: str
    value: float
    origin: str
    kind: str


@dataclass(eq=False)
class ChannelResult:
    name: str
    unit: str
    aux: bool
    measures: Measures
    quality: Quality
    activations: list[ActivationResult] = field(default_factory=list)
    order: int | None = None
    timing: Timing = field(default_factory=Timing)
    fatigue: Fatigue | None = None
    cycle: CycleAverage | None = None
    ramp: RampFit | None = None
    ramp_points: Curve | None = None
    reference: Reference | None = None
    curves: Curves | None = None
    pattern: Floats | None = None  # The envelope as cycles x points, for synergies.

    @property
    def scale(self) -> float:
        """Multiply an amplitude by this to get `scaled_unit`."""
        return 100 / self.reference.value if self.reference else 1.0

    @property
    def scaled_unit(self) -> str:
        return f"% {self.reference.method.replace('mvc', 'MVC')}" if self.reference else self.unit

    @property
    def common_scale(self) -> tuple[float, str]:
        """As those two, but volts of any size become mV, so that files in different units can be compared."""
        factor = MILLIVOLTS.get(self.scaled_unit.lower())
        return (factor, "mV") if factor else (self.scale, self.scaled_unit)


@dataclass(eq=False)
class TakeResult:
    file: str
    rate: float
    start: float
    end: float
    cycle: Burst | None
    channels: list[ChannelResult]
    notes: list[str]
    detect: list[DetectSettings] = field(default_factory=list)  # Each set that the streaming detector ran with.
    rest: Rest | None = None
    unlabelled: dict[str, str] = field(default_factory=dict)  # The file's own name, by the label that replaced it.
    optional: dict[str, dict[str, Any]] = field(default_factory=dict)  # What each optional analysis found.

    @property
    def muscles(self) -> list[ChannelResult]:
        return [channel for channel in self.channels if not channel.aux]
