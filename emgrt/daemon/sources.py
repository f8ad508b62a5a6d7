"""Builds the source that the settings name, without opening a device."""

import msgspec

from emgrt import registry
from emgrt.config import kinds
from emgrt.config.source import SourceSettings
from emgrt.daemon.replays import Replay
from emgrt.daemon.threaded_source import ThreadedSource
from emgrt.errors import ConfigError
from firmware_bridge.device import Device, DeviceError, Input, Run, SettingError, Source, SourceKind, Stream

Built = Device | Replay

_READ_BY_DAEMON = ("kind", "names", "aux", "edges")


class NoDevice(Device):
    """It touches nothing, and keeps a daemon there for the console to choose a device through."""

    title, max_inputs = "No device", 1

    class Settings(msgspec.Struct):
        rate: float = 1000
        channels: tuple[int, ...] = ()

    def __init__(self, place: str, settings: Settings) -> None:
        self.stream = Stream(settings.rate, tuple(Input(n, "") for n in settings.channels or (1,)), is_guess=True)

    def open(self) -> int:
        raise DeviceError("No device is chosen yet. Choose one under Set up in the console, or set source.kind.")

    def read(self) -> list[Run]:
        return []


def build(settings: SourceSettings) -> Built:
    if (name := settings.kind) is None:
        raise ConfigError("No source is set. Add --source KIND:WHERE, such as bioplux:/dev/rfcomm0, or --source sim.")
    kind: type[SourceKind] = registry.load("sources", name, Source)
    if kind.example_place and not settings.path:
        raise ConfigError(f"The source needs a path. Set source.path, or write --source {name}:{kind.example_place}.")
    with registry.blaming("sources", name):
        read, usual = kinds.keys_of(kind.Settings), kind._usual_channels(len(settings.names or ()))
    values = kinds.values_of(settings)
    kinds.refuse_unknown("source", values, read | kinds.keys_of(SourceSettings))
    takes_path = ["path"] * (kind.example_place is not None)
    if not issubclass(kind, Replay) or settings.stall == SourceSettings().stall:
        read.add("stall")
    kinds.warn_of_unread("source", values, {*read, *_READ_BY_DAEMON, *takes_path}, f"the source {name}")
    channels = settings.inputs(usual) if settings.channels or usual else None
    own = kinds.fill(kind.Settings, "source", values | {"channels": channels})
    try:
        with registry.blaming("sources", name):
            source = kind(settings.path or "", own)
            if isinstance(source, Source):
                source = ThreadedSource(name, source)
    except SettingError as error:
        raise ConfigError(f"source.{error}") from None
    assert isinstance(source, Built)
    return source
