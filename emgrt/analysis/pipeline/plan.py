"""All that decides a result, besides the recording."""

import json
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Literal

import msgspec

from emgrt.analysis.methods.arrays import Span
from emgrt.config.analyze import AnalyzeSettings
from emgrt.core.settings import DetectSettings
from emgrt.replay.rest import Rest


@dataclass(frozen=True)
class AnalysisPlan:
    """The first fields are the options of `emgrt analyze`, and the last two its sections of the configuration.

    With `replay`, the settings stored in a take come before `detect`. Where takes bring their own MVC,
    `rig_calibration` serves those that name nobody. `optional` holds the flags and options of the optional analyses,
    and only those that were given.
    """

    rate: float | None = None
    channels: tuple[str, ...] = ()
    aux: tuple[str, ...] = ()
    start: float | None = None
    end: float | None = None
    detector: str = "live"
    marks: Path | None = None
    rest: Rest | None = None
    denoise: str | None = None
    normalize: str | None = None
    references: tuple[str, ...] = ()
    cycles: str | None = None
    pairs: tuple[tuple[str, str], ...] = ()
    ramp: bool = False
    synergies: int | Literal["auto"] | None = None
    by: tuple[str, ...] = ()
    optional: dict[str, Any] = field(default_factory=dict)
    replay: bool = True
    rig_calibration: Path | None = None
    detect: DetectSettings = field(default_factory=DetectSettings)
    analyze: AnalyzeSettings = field(default_factory=AnalyzeSettings)

    @property
    def envelope(self) -> str:
        """By default the daemon's kind, which is what a calibration holds."""
        return self.detect.envelope if self.analyze.envelope == "auto" else self.analyze.envelope

    @property
    def uses_own_mvc(self) -> bool:
        return self.normalize == "mvc" and not self.references

    def band(self, rate: float) -> Span | None:
        """None means that the signal is a ready-made envelope."""
        return None if self.detect.band == "off" else self.detect.edges(rate)

    def settings(self) -> dict[str, Any]:
        values: dict[str, Any] = msgspec.to_builtins(
            {entry.name: getattr(self, entry.name) for entry in fields(self)}, enc_hook=str
        )
        values |= values.pop("optional")
        return values | {"by": list(self.by) if len(self.by) > 1 else next(iter(self.by), None)}

    def flat_settings(self) -> dict[str, str]:
        flat: dict[str, Any] = {}
        for name, value in self.settings().items():
            flat |= {f"{name}.{key}": item for key, item in value.items()} if isinstance(value, dict) else {name: value}
        return {name: json.dumps(value, ensure_ascii=False).strip('"') for name, value in flat.items()}

    def changes(self) -> str:
        """Name the settings in a line: those that differ from the defaults."""
        defaults = AnalysisPlan().flat_settings()
        changed = [f"{name}={value}" for name, value in self.flat_settings().items() if value != defaults.get(name)]
        return " ".join(changed) or "defaults"
