"""`--source wearer`: the simulated person, looking at a daemon's prompts and its driver's limb."""

import contextlib
import logging
import math
import zipfile
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from msgspec import Meta

from emgrt.config.checks import check_range
from emgrt.config.schema import Config
from emgrt.core.settings import check_stream
from emgrt.daemon.replays import Replay, ReplaySettings
from emgrt.errors import ConfigError
from emgrt.simulation.wearer import Wearer, forearms
from emgrt.simulation.wearer.body import Traits
from emgrt.text import printable, user_path
from emgrt.wire.messages import wire_fields
from emgrt.wire.subscriber import Subscriber
from firmware_bridge.device import Input, Samples, Stream
from firmware_bridge.emulation import Floats, Playback

log = logging.getLogger(__name__)

_MAX_VALUES = 50_000_000
_MESSAGES_AT_ONCE = 64


class WearerSource(Replay):
    title, max_inputs, usual_rates = "Simulated wearer", forearms.RING, (500, 1000, 2000)
    example_place, loops = "", True

    class Settings(ReplaySettings):
        seed: Annotated[int, Meta(ge=0)] = 0
        strength: float = 1.0
        clumsiness: float = 1.0
        shift: float = 0.0

        def __post_init__(self) -> None:
            super().__post_init__()
            check_range("source.speed", self.speed, 0.01, 100, ", since a wearer has to see what comes of a movement")
            check_range("source.strength", self.strength, 0.02, 10)
            check_range("source.clumsiness", self.clumsiness, 0, 10)
            check_range("source.shift", self.shift, -8, 8)

    def __init__(self, place: str, settings: Settings) -> None:
        self.settings, self._screens = settings, list[Subscriber]()
        if place in ("", "ring"):
            check_stream(rate := settings.rate or 1000, 2)
            is_ring = place == "ring" or max(settings.channels, default=0) > 2
            forearm, unit = forearms.simulated(rate, is_ring, settings.shift, settings.seed), "mV"
        else:
            forearm, unit = _recorded(place, settings), ""
        numbers = settings.channels or range(1, len(forearm.names) + 1)
        if max(numbers) > len(forearm.names):
            raise ConfigError(f"source.channels has {max(numbers)}, but this wearer has {len(forearm.names)} inputs.")
        self._columns = [number - 1 for number in numbers]
        self._labels, self._lacking = list(forearm.labels), ""
        self._wearer = Wearer(forearm, Traits(settings.strength, settings.clumsiness), settings.seed)
        inputs = tuple(Input(number, unit, name=forearm.names[number - 1]) for number in numbers)
        self.stream = Stream(forearm.rate, inputs, is_live=False)

    def watch(self, config: Config) -> None:
        daemon = config.daemon.keyed_endpoint()
        driver = daemon if config.drive.endpoint in (None, config.daemon.endpoint) else config.drive.endpoint or ""
        self._screens = [Subscriber(daemon, ["prompt", "status"], 0), Subscriber(driver, ["drive"], 0)]
        self._looked = -1.0

    def close(self) -> None:
        while self._screens:
            self._screens.pop().close()

    def block(self, first: int, count: int) -> Samples:
        if self._screens and self._wearer.time > self._looked:
            self._looked = self._wearer.time
            self._look()
        return self._wearer.frames(count)[:, self._columns].astype(np.float32)

    def _look(self) -> None:
        mind = self._wearer.mind
        for screen in self._screens:
            with contextlib.suppress(TimeoutError, PermissionError):
                for _, message in zip(range(_MESSAGES_AT_ONCE), screen, strict=False):
                    if message.topic == "status":
                        mind.channels.clear()
                        inputs = zip(message.names, message.inputs, strict=True)
                        mind.channels |= {name: number - 1 for name, number in inputs if number - 1 in self._columns}
                    elif message.topic == "prompt" or hasattr(message, "fitting"):
                        mind.show(self._wearer.time, message.topic, wire_fields(message))
                    if message.topic == "prompt" and message.movement and not message.efforts:
                        self._warn_if_lacking(message.movement)

    def _warn_if_lacking(self, movement: str) -> None:
        if self._labels and movement.casefold() not in (*self._labels, *forearms.REST, self._lacking):
            self._lacking = movement.casefold()
            log.warning("%s", printable(f"The wearer rests for {movement}: its file has {', '.join(self._labels)}."))

    @classmethod
    def _usual_channels(cls, named: int) -> Sequence[int]:
        return range(1, named + 1)


def _recorded(place: str, settings: WearerSource.Settings) -> forearms.Forearm:
    if settings.shift % 1:
        raise ConfigError(f"source.shift is {settings.shift:g}, but real trials can turn only by whole channels.")
    path = user_path(place)
    cure = (
        "Write wearer, wearer:ring, or wearer:FILE.npz with `trials` (trials x samples x channels), `label` and `rate`."
    )
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > 8 * _MAX_VALUES:
                raise ValueError(f"it unpacks to over {8 * _MAX_VALUES // 10**6} MB")
        with np.load(path) as file:
            labels, stated = [str(label) for label in file["label"].ravel().tolist()], file.get("rate")
            if "trials" in file:
                trials = list(file["trials"].astype(float))
            else:
                signal = file["signal"].astype(float)
                trials = [signal[start:end] for start, end in zip(file["start"], file["end"], strict=True)]
        rate = settings.rate or float(np.ravel(stated if stated is not None else [0])[0])
        if len(trials) != len(labels) or not all(t.ndim == 2 and t.size and np.isfinite(t).all() for t in trials):
            raise ValueError("it needs a label for each trial, and no gaps")
        if not {label.casefold() for label in labels} - set(forearms.REST):
            raise ValueError("it has no movement")
    except (OSError, ValueError, KeyError, TypeError, IndexError, zipfile.BadZipFile) as error:
        cause = error.strerror if isinstance(error, OSError) else error.args[0]
        raise ConfigError(f"A wearer cannot play {path}: {cause}. {cure}") from None
    check_stream(rate, trials[0].shape[1])
    return forearms.recorded(trials, labels, rate, settings.shift, settings.seed)


class WearerPlayback(Playback):
    """The same person behind a device's emulator. `signal` is a loop that is written just ahead of its reader."""

    _SECONDS = 30

    def __init__(self, source: WearerSource, speed: float) -> None:
        rate, channels = source.stream.rate, len(source.stream.inputs)
        super().__init__(np.zeros((round(self._SECONDS * rate), channels)), rate, True, speed)
        self._source, self._written = source, [0]

    def frames(self, first: int, count: int, rate: float) -> Floats:
        start = self._written[0] if first else 0  # Each start of the device rewinds.
        self._written[0] = end = max(start, math.ceil((first + count) * self.rate / rate) + 1)
        self.signal[np.arange(start, end) % len(self.signal)] = self._source.block(start, end - start)
        return super().frames(first, count, rate)
