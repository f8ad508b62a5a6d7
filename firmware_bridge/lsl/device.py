"""An LSL inlet as a source."""

from dataclasses import replace

import msgspec
import numpy as np
import pylsl
from numpy.typing import ArrayLike

from firmware_bridge.device import DeviceError, Input, Source, usable_names

_GUESSED_RATE = 1000
_RESOLVE_SECONDS, _OPEN_SECONDS, _PULL_SECONDS = 1.0, 3.0, 0.2
_COUNTER = "nSeq"  # OpenSignals' first channel.
_UNITS = {"volts": "V", "millivolts": "mV", "microvolts": "uV"}


class LslInlet(Source):
    """With no `channels`, it streams all. `rate` is for a stream that states none."""

    title, example_place = "Lab Streaming Layer", "NAME"

    class Settings(msgspec.Struct):
        channels: tuple[int, ...] = ()
        rate: float | None = None

    def __init__(self, name: str, settings: Settings) -> None:
        channels, rate = settings.channels, settings.rate
        self._name, self._channels, self._rate = name, channels, rate
        self.rate, self.inputs = rate or _GUESSED_RATE, [Input(number, "") for number in channels or (1,)]
        self._inlet: pylsl.StreamInlet | None = None

    def open(self) -> None:
        self._inlet = inlet = pylsl.StreamInlet(self._find(), max_buflen=10, recover=False)
        try:
            self.rate, self.inputs = self._describe(inlet.info(_OPEN_SECONDS))
            inlet.open_stream(_OPEN_SECONDS)
        except RuntimeError:  # pylsl's time-outs and lost streams
            raise DeviceError(f"The LSL stream {self._name} does not answer. Check its machine's firewall.") from None
        self._buffer = np.empty((256, inlet.channel_count), inlet.value_type)

    def read(self) -> ArrayLike:
        """Wait for one frame, so that none is held back, and then take all that are there."""
        assert self._inlet is not None
        try:
            if count := len(self._inlet.pull_chunk(_PULL_SECONDS, 1, self._buffer)[1]):
                count += len(self._inlet.pull_chunk(0.0, len(self._buffer) - 1, self._buffer[1:])[1])
        except RuntimeError:
            raise DeviceError(f"The LSL stream {self._name} has ended. Start it again.") from None
        return self._buffer[:count, [entry.number - 1 for entry in self.inputs]]

    def close(self) -> None:
        if self._inlet is not None:
            self._inlet.close_stream()
            self._inlet = None

    def _find(self) -> pylsl.StreamInfo:
        streams = pylsl.resolve_streams(_RESOLVE_SECONDS)
        found = [info for info in streams if self._name in (info.name(), info.source_id())]
        if not found:
            seen = ", ".join(sorted({info.name()[:64] for info in streams})[:10]) or "none"
            raise DeviceError(f"There is no LSL stream {self._name}; there are: {seen}. Start it, or check the name.")
        if len(found) > 1:  # Guessing could follow another person's arm.
            identities = ", ".join(sorted(f"{info.source_id()!r} on {info.hostname()}" for info in found))
            raise DeviceError(f"Several LSL streams are named {self._name}. Give a source id instead: {identities}.")
        return found[0]

    def _describe(self, info: pylsl.StreamInfo) -> tuple[float, list[Input]]:
        count, rate = info.channel_count(), info.nominal_srate() or self._rate
        if info.channel_format() == pylsl.cf_string or not rate:
            raise DeviceError(f"The LSL stream {self._name} has text, or no rate. Choose another, or set source.rate.")
        if self._rate not in (None, rate):
            raise DeviceError(f"The LSL stream {self._name} has {rate:g} samples/s. Leave source.rate unset.")
        if max(self._channels, default=0) > count:
            raise DeviceError(f"The LSL stream {self._name} has only {count} channels. Change source.channels.")
        inputs = _inputs(info)
        # A channel that is chosen by its number is meant as a muscle.
        chosen = [replace(inputs[number - 1], aux=False) for number in self._channels]
        if counters := [entry.number for entry in chosen if entry.name == _COUNTER]:
            raise DeviceError(
                f"Channel {counters[0]} of the LSL stream {self._name} is its sample counter. "
                "List the others in source.channels."
            )
        return rate, chosen or inputs


def _inputs(info: pylsl.StreamInfo) -> list[Input]:
    """Read XDF's channel metadata. Where some channels say that they are EMG, the others are not."""
    node, described = info.desc().child("channels").child("channel"), []
    for _ in range(info.channel_count()):
        described.append([node.child_value(key) for key in ("label", "unit", "type")])
        node = node.next_sibling("channel")
    names = usable_names([label for label, _, _ in described])
    is_emg = ["EMG" in f"{label} {kind}".upper() for label, _, kind in described]
    return [
        Input(
            n + 1,
            _UNITS.get(unit.lower(), unit),
            name=names[n],
            aux=label == _COUNTER or (any(is_emg) and not is_emg[n]),
        )
        for n, (label, unit, _) in enumerate(described)
    ]
