"""The sources that play a signal from memory."""

from collections.abc import Sequence
from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta

from emgrt.config.checks import check_range
from emgrt.config.schema import Config
from emgrt.core.settings import check_stream
from emgrt.errors import ConfigError, FormatError
from emgrt.recordings.recording import Marker
from emgrt.text import user_path
from firmware_bridge.device import Input, Samples, SourceKind, Stream

_SIM_SECONDS = 20
_SIM_MUSCLES = 8


class ReplaySettings(msgspec.Struct):
    rate: float | None = None
    channels: tuple[int, ...] = ()
    speed: float = 1.0
    wait_for: int = 0

    def __post_init__(self) -> None:
        check_range("source.speed", self.speed or None, 0.01, 10_000, " (or 0 for unpaced)")
        check_range("source.wait_for", self.wait_for, 0, 1000)


class Replay(SourceKind):
    stream: Stream
    signal: Samples  # A row of NaN is a lost frame.
    settings: ReplaySettings
    markers: Sequence[Marker] = ()
    loops = False

    def watch(self, config: Config) -> None:
        """The daemon of this configuration begins to play it."""

    def block(self, first: int, count: int) -> Samples:
        """It may be shorter than asked."""
        return self.signal[first % len(self.signal) :][:count]

    def close(self) -> None:
        """It is no longer played."""


class Simulator(Replay):
    title, max_inputs, usual_rates = "Simulated muscles", _SIM_MUSCLES, (500, 1000, 2000, 4000)
    loops = True

    class Settings(ReplaySettings):
        seed: Annotated[int, Meta(ge=0)] = 0

    def __init__(self, place: str, settings: Settings) -> None:
        from emgrt.simulation.motor_units import simulate

        self.settings, rate = settings, settings.rate or 1000
        check_stream(rate, len(settings.channels))
        # Simulating takes time, so further inputs repeat the first muscles.
        muscles = [(number - 1) % _SIM_MUSCLES for number in settings.channels]
        signal = simulate(rate, max(muscles) + 1, _SIM_SECONDS, settings.seed).signal
        self.signal = signal.astype(np.float32).take(muscles, 1)
        self.stream = Stream(rate, tuple(Input(number, "mV") for number in settings.channels), is_live=False)

    @classmethod
    def _usual_channels(cls, named: int) -> Sequence[int]:
        return range(1, (named or 2) + 1)


class FilePlayer(Replay):
    title, example_place = "Recording", "take.csv"
    Settings = ReplaySettings

    def __init__(self, place: str, settings: ReplaySettings) -> None:
        from emgrt.recordings.reader import read
        from emgrt.replay import reduced

        self.settings, path = settings, user_path(place)
        try:
            recording = reduced.recording(read(path, settings.rate, settings.channels or None))
        except OSError as error:
            raise ConfigError(f"Cannot read {path}: {error.strerror}. Check source.path.") from None
        except FormatError as error:
            raise ConfigError(str(error)) from None
        # A take holds the markers that its aux channels gave, and they will give them again.
        again = {name for name, is_aux in zip(recording.names, recording._aux, strict=True) if is_aux}
        self.markers = [marker for marker in recording.markers if str(marker.fields.get("input")) not in again]
        numbers = settings.channels or range(1, len(recording.names) + 1)
        inputs = map(Input, numbers, recording.units, recording._rails, recording.names, recording._aux)
        self.stream = Stream(recording.rate, tuple(inputs), is_live=False)
        with np.errstate(over="ignore"):
            self.signal = recording.signal.astype(np.float32)

    @classmethod
    def _usual_channels(cls, named: int) -> Sequence[int]:
        return ()
