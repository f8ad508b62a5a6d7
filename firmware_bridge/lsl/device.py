"""An LSL inlet as a device. liblsl offers no descriptor to wait on, so a thread pulls and signals."""

import contextlib
import os
import threading
from collections import deque
from dataclasses import replace

import msgspec
import numpy as np
import pylsl

from firmware_bridge.device import Device, DeviceError, Input, Run, Samples, Stream, usable_names

_GUESSED_RATE = 1000
_RESOLVE_SECONDS, _OPEN_SECONDS, _PULL_SECONDS = 1.0, 3.0, 0.2
_JITTER = 0.075  # LSL has no counter, and an amplifier's chunks come unevenly.
_TOLERANCE = 0.02  # Nothing says what clock the amplifier has, and a nominal rate is often rounded.
_COUNTER = "nSeq"  # OpenSignals' first channel.
_UNITS = {"volts": "V", "millivolts": "mV", "microvolts": "uV"}


class LslInlet(Device):
    """With no `channels`, it streams all. `rate` is for a stream that states none."""

    title, example_place = "Lab Streaming Layer", "NAME"

    class Settings(msgspec.Struct):
        channels: tuple[int, ...] = ()
        rate: float | None = None

    def __init__(self, name: str, settings: Settings) -> None:
        channels, rate = settings.channels, settings.rate
        self._name, self._channels, self._rate = name, channels, rate
        inputs = tuple(Input(number, "") for number in channels or (1,))
        self.stream = Stream(rate or _GUESSED_RATE, inputs, is_guess=True)
        self._puller: _Puller | None = None

    def open(self) -> int:
        inlet = pylsl.StreamInlet(self._find(), max_buflen=10, recover=False)
        try:
            info = inlet.info(_OPEN_SECONDS)
            stream = self._describe(info)
            inlet.open_stream(_OPEN_SECONDS)
        except RuntimeError:  # pylsl's time-outs and lost streams
            raise DeviceError(f"The LSL stream {self._name} does not answer. Check its machine's firewall.") from None
        self.stream = stream
        self._puller = _Puller(inlet, [entry.number - 1 for entry in stream.inputs])
        return self._puller.fd

    def read(self) -> list[Run]:
        assert self._puller is not None
        blocks = self._puller.take()
        if blocks is None:
            raise DeviceError(f"The LSL stream {self._name} has ended. Start it again.")
        return [(0, block, []) for block in blocks]

    def close(self) -> None:
        if self._puller is not None:
            self._puller.close()
            self._puller = None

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

    def _describe(self, info: pylsl.StreamInfo) -> Stream:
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
        return inlet_stream(rate, tuple(chosen or inputs))


def inlet_stream(rate: float, inputs: tuple[Input, ...]) -> Stream:
    return Stream(rate, inputs, modulus=1, tolerance=_TOLERANCE, jitter=_JITTER)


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


class _Puller:
    def __init__(self, inlet: pylsl.StreamInlet, columns: list[int]) -> None:
        self._inlet, self._columns = inlet, columns
        self._blocks: deque[Samples] = deque()
        self._has_ended = False
        self.fd = os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC)
        self._thread = threading.Thread(target=self._pull, name="lsl", daemon=True)
        self._thread.start()

    def take(self) -> list[Samples] | None:
        """Return None once the stream has ended."""
        if self._has_ended and not self._blocks:
            return None
        with contextlib.suppress(BlockingIOError):
            os.eventfd_read(self.fd)
        if self._has_ended:
            os.eventfd_write(self.fd, 1)
        return [self._blocks.popleft() for _ in range(len(self._blocks))]

    def close(self) -> None:
        self._has_ended = True
        self._thread.join()
        self._inlet.close_stream()
        os.close(self.fd)

    def _pull(self) -> None:
        """Wait for one frame, so that none is held back, and then take all that are there."""
        buffer = np.empty((256, self._inlet.channel_count), self._inlet.value_type)
        try:
            with contextlib.suppress(RuntimeError):
                while not self._has_ended:
                    if len(self._inlet.pull_chunk(_PULL_SECONDS, 1, buffer)[1]):
                        count = 1 + len(self._inlet.pull_chunk(0.0, len(buffer) - 1, buffer[1:])[1])
                        self._blocks.append(np.ascontiguousarray(buffer[:count, self._columns], np.float32))
                        os.eventfd_write(self.fd, 1)
        finally:
            self._has_ended = True
            os.eventfd_write(self.fd, 1)
