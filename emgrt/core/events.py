"""What the detector reports."""

from typing import Literal

import msgspec

REASONS = ("relaxed", "fault", "reset", "end")
FAULTS = (None, "lost", "flat", "clipping", "lead_off", "contact", "hum", "noise")  # Why a channel is invalid.


class Event(msgspec.Struct, frozen=True, gc=False):
    """The start or the end of a contraction.

    `sample` is the best estimate of the edge, and `decided` the sample whose arrival settled it.
    The last four fields are None on an onset. `duration` is in seconds; `peak` and `rms` are those
    of the filtered signal, in its own unit.
    """

    kind: Literal["onset", "offset"]
    channel: int
    sample: int
    decided: int
    duration: float | None = None
    peak: float | None = None
    rms: float | None = None
    reason: str | None = None
