"""Runs the daemon's own kernel over a recording."""

import msgspec
import numpy as np

from emgrt.core.detector import new_kernel
from emgrt.core.events import Event
from emgrt.core.settings import DetectSettings
from emgrt.errors import FormatError
from emgrt.recordings.recording import Recording


class Activation(msgspec.Struct, frozen=True):
    """Times are seconds from the recording's start. `decided` is when the onset was settled."""

    name: str
    onset: float
    offset: float
    duration: float | None
    peak: float | None
    rms: float | None
    reason: str | None
    decided: float
    channel: int


def detect(recording: Recording, settings: DetectSettings) -> list[Activation]:
    """Return the activations in order of onset."""
    samples, channels = recording.signal.shape
    rate = recording.rate
    kernel = new_kernel(rate, channels, settings)
    if samples <= settings.rest * rate:
        raise FormatError(
            f"The recording lasts {samples / rate:g} s, and its first {settings.rest:g} s are taken as rest. "
            "Lower detect.rest, or check the rate."
        )
    for channel, (rails, aux) in enumerate(zip(recording._rails, recording._aux, strict=True)):
        kernel.describe(channel, not aux, *rails)
    events = (kernel.process(np.ascontiguousarray(recording.signal, float)) or []) + kernel.close("end")
    onsets: dict[int, Event] = {}
    activations = []
    for event in events:
        if (onset := onsets.pop(event.channel, None)) is None:
            onsets[event.channel] = event
            continue
        span = (recording.names[event.channel], onset.sample / rate, event.sample / rate, event.duration)
        activations.append(Activation(*span, event.peak, event.rms, event.reason, onset.decided / rate, event.channel))
    return sorted(activations, key=lambda activation: (activation.onset, activation.channel))
