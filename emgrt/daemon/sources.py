"""Builds each kind of source from its settings, without opening a device. Drivers load only when they are used."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from emgrt.config.source import SourceSettings
from emgrt.core.settings import check_stream
from emgrt.errors import ConfigError, EmgrtError, FormatError, import_extra, suggest
from emgrt.recordings.reader import read
from emgrt.simulation.motor_units import simulate
from emgrt.text import user_path
from firmware_bridge.device import Device, DeviceError, Input, Run, Samples, SettingError, Stream

_SIM_SECONDS = 20
_SIM_MUSCLES = 8


@dataclass(frozen=True, eq=False)
class Replay:
    """A signal in memory, where a row of NaN is a lost frame."""

    stream: Stream
    signal: Samples
    loop: bool


class NoDevice:
    """It touches nothing, and keeps a daemon there for the console to choose a device through."""

    def __init__(self, settings: SourceSettings) -> None:
        inputs = tuple(Input(number, "") for number in _chosen(settings) or (1,))
        self.stream = Stream(settings.rate or 1000, inputs, is_guess=True)

    def open(self) -> int:
        raise DeviceError("No device is chosen yet. Choose one under Set up in the console, or set source.kind.")

    def read(self) -> list[Run]:
        return []

    def close(self) -> None:
        pass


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
    path = user_path(_path(settings, "take.csv"))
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


def _ecg2(settings: SourceSettings) -> Device:
    if sys.platform != "linux":
        raise ConfigError("The ecg2 source needs Linux. Run the daemon on the Pi, and subscribe from here.")
    from firmware_bridge.ecg2.codec import BiopluxSettings
    from firmware_bridge.ecg2.device import Ecg2
    from firmware_bridge.ecg2.wiring import Wiring

    place = _given(settings, "path", "shield", "socket", "reset_pin", "drdy_pin", "pwdn_pin", "gpio_chip", "spi_hz")
    mode = _given(settings, "rate", "gain", "rld", "lead_off", "lead_off_pull", "settle")
    return Ecg2(
        Wiring.on_shield(**place),
        BiopluxSettings(channels=settings.inputs([1]), **mode),
        **_given(settings, "priority"),
    )


def _bioplux(settings: SourceSettings) -> Device:
    from firmware_bridge.bioplux.codec import BiopluxSettings
    from firmware_bridge.bioplux.device import Bioplux

    mode = BiopluxSettings(channels=settings.inputs([1]), **_given(settings, "rate", "bits", "vcc", "gain"))
    return Bioplux(_path(settings, "/dev/rfcomm0"), mode)


def _bitalino(settings: SourceSettings) -> Device:
    from firmware_bridge.bitalino.codec import BiopluxSettings
    from firmware_bridge.bitalino.device import Bitalino

    mode = BiopluxSettings(channels=settings.inputs([1]), **_given(settings, "rate", "vcc", "gain"))
    return Bitalino(_path(settings, "/dev/rfcomm0"), mode)


def _biopac(settings: SourceSettings) -> Device:
    from firmware_bridge.biopac.device import Biopac

    return Biopac(_path(settings, "HOST"), _chosen(settings), **_given(settings, "rate", "gain", "data_port"))


def _serial(settings: SourceSettings) -> Device:
    from firmware_bridge.serial_text.device import BiopluxSettings, TextDevice

    mode = BiopluxSettings(
        channels=_chosen(settings), **_given(settings, "rate", "baud", "counter", "bits", "vcc", "gain")
    )
    return TextDevice(_path(settings, "/dev/ttyACM0"), mode)


def _lsl(settings: SourceSettings) -> Device:
    name = _path(settings, "NAME")
    try:
        import_extra("pylsl", "lsl")
    except EmgrtError as error:
        raise ConfigError(str(error)) from None
    from firmware_bridge.lsl.device import LslInlet

    return LslInlet(name, _chosen(settings), settings.rate)


def _chosen(settings: SourceSettings) -> tuple[int, ...]:
    """For a device that knows its own channels. Empty means all of them, and names alone mean the first so many."""
    return settings.inputs(range(1, len(settings.names or ()) + 1)) if settings.channels or settings.names else ()


def _path(settings: SourceSettings, example: str) -> str:
    if not settings.path:
        raise ConfigError(f"The source needs a path. Set source.path, or write --source {settings.kind}:{example}.")
    return settings.path


def _given(settings: SourceSettings, *keys: str) -> dict[str, Any]:
    return {key: value for key in keys if (value := getattr(settings, key)) is not None}


_BUILDERS: dict[str, Callable[[SourceSettings], Source]] = {
    "sim": _sim,
    "file": _file,
    "ecg2": _ecg2,
    "bioplux": _bioplux,
    "bitalino": _bitalino,
    "biopac": _biopac,
    "serial": _serial,
    "lsl": _lsl,
    "none": NoDevice,
}
