"""Takes a few seconds from an open device."""

import contextlib
import select
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emgrt.doctor.findings import Stop
from emgrt.errors import ConfigError
from firmware_bridge.device import Device, DeviceError, LeadOff
from firmware_bridge.rate import measure_rate

_SILENCE = 3.0


@dataclass(frozen=True)
class Capture:
    signal: NDArray[np.float64]  # Samples x channels, with NaN where frames were lost.
    rate: float  # By the host's clock.
    lost: int
    lead_off: list[bool] | None  # Per channel, at any time. None if the device cannot tell.


@contextlib.contextmanager
def explained(check: str) -> Iterator[None]:
    try:
        yield
    except (DeviceError, ConfigError) as error:
        raise Stop(check, error) from None


def capture(device: Device, fd: int, seconds: float, check: str) -> Capture:
    blocks: list[NDArray[np.floating]] = []
    counts, times, flags = list[int](), list[float](), list[list[bool]]()
    count = lost = 0
    deadline = time.monotonic() + _SILENCE
    while len(times) < 2 or times[-1] - times[0] < seconds:
        if (left := deadline - time.monotonic()) <= 0 or not select.select([fd], [], [], left)[0]:
            raise Stop(check, "No samples come. Check source.kind, the device's battery, and its cable or radio range.")
        with explained(check):
            runs, now = device.read(), time.monotonic()
        for gap, samples, changes in runs:
            blocks += [np.full((gap, samples.shape[1]), np.nan), samples]
            flags += [change.channels for change in changes if isinstance(change, LeadOff)]
            count, lost = count + gap + len(samples), lost + gap
        if runs:
            counts.append(count)
            times.append(now)
            deadline = now + _SILENCE
    lead_off = np.any(flags, axis=0).tolist() if flags else None
    return Capture(np.vstack(blocks), measure_rate(counts, times), lost, lead_off)
