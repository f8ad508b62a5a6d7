"""Builds each kind of source from its settings, without opening a device."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from emgrt.config.source import SourceSettings
from emgrt.core.settings import check_stream
from emgrt.core.simulator import simulate
from emgrt.errors import ConfigError, FormatError, suggest
from emgrt.recordings.reader import read
from firmware_bridge.bioplux.codec import Mode
from firmware_bridge.bioplux.device import Bioplux
from firmware_bridge.device import Device, Input, Samples, SettingError, Stream

_SIM_SECONDS = 20
_SIM_MUSCLES = 8


@dataclass(frozen=True, eq=False)
class Replay:
    """A signal in memory, where a row of NaN is a lost frame."""

    stream: Stream
    signal: Samples
    loop: bool


Source = Device | Replay


def build(settings: SourceSettings) -> Source:
    if settings.kind is None:
        raise ConfigError("No source is set. Add --source KIND:WHERE, such as bioplux:/dev/rfcomm0, or --source sim.")
    if settings.kind not in _BUILDERS:
        raise ConfigError(f"source.kind cannot be {settings.kind!r}. {suggest(settings.kind, _BUILDERS)}")
    try:
        return _BUILDERS[settings.kind](settings)
    except SettingError as error:
        raise ConfigError(f"source.{error}") from None


def _sim(settings: SourceSettings) -> Replay:
    rate = settings.rate or 1000
    numbers = settings.inputs(range(1, len(settings.names or "ab") + 1))
    check_stream(rate, len(numbers))
    # Simulating takes time, so further inputs repeat the first muscles.
    muscles = [(number - 1) % _SIM_MUSCLES for number in numbers]
    signal = simulate(rate, max(muscles) + 1, _SIM_SECONDS, settings.seed).signal.astype(np.float32)
    return Replay(Stream(rate, tuple(Input(number, "mV") for number in numbers)), signal.take(muscles, 1), loop=True)


def _file(settings: SourceSettings) -> Replay:
    path = _path(settings, "take.csv")
    try:
        recording = read(path, settings.rate, settings.inputs(()) if settings.channels else None)
    except OSError as error:
        raise ConfigError(f"Cannot read {path}: {error.strerror}. Check source.path.") from None
    except FormatError as error:
        raise ConfigError(str(error)) from None
    numbers = settings.inputs(()) if settings.channels else range(1, len(recording.names) + 1)
    inputs = map(Input, numbers, recording.units, recording._rails, recording.names, recording._aux)
    with np.errstate(over="ignore"):
        return Replay(Stream(recording.rate, tuple(inputs)), recording.signal.astype(np.float32), loop=False)


def _bioplux(settings: SourceSettings) -> Device:
    mode = Mode(channels=settings.inputs([1]), **_given(settings, "rate", "bits", "vcc", "gain"))
    return Bioplux(_path(settings, "/dev/rfcomm0"), mode)


def _path(settings: SourceSettings, example: str) -> str:
    if not settings.path:
        raise ConfigError(f"The source needs a path. Set source.path, or write --source {settings.kind}:{example}.")
    return settings.path


def _given(settings: SourceSettings, *keys: str) -> dict[str, Any]:
    return {key: value for key in keys if (value := getattr(settings, key)) is not None}


_BUILDERS: dict[str, Callable[[SourceSettings], Source]] = {"sim": _sim, "file": _file, "bioplux": _bioplux}
