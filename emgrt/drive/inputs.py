"""The messages that the driver acts on, with every field that it uses checked."""

from collections.abc import Callable
from typing import Annotated, Any

import msgspec
from msgspec import Meta

from emgrt.wire.messages import VERSION

Count = Annotated[int, Meta(ge=0, le=2**53)]
Share = Annotated[float, Meta(ge=0, le=1)]


class _Message(msgspec.Struct, gc=False):
    v: Annotated[int, Meta(ge=VERSION, le=VERSION)]
    session: str


class Status(_Message):
    state: str
    rate: Annotated[float, Meta(ge=1, le=1e9)]
    names: list[str]
    quality: Any = None  # Only its word "aux" matters here.
    calibration: Any = None
    source: str = ""
    inputs: list[int] | None = None


class Level(_Message):
    sample: Count
    mono: float
    state: str
    live: bool
    active: list[bool]
    valid: list[bool]
    effort: list[Share | None]
    provisional: list[bool] | None = None


class Activation(_Message):
    sample: Count
    mono: float
    kind: str
    channel: Count
    decided: Count
    reason: str | None = None
    provisional: bool = False


class Gesture(_Message):
    sample: Count
    mono: float
    label: str


Input = Status | Level | Activation | Gesture

# Decoding straight into these types takes a fraction of the time that `wire.messages.decode` and a check would.
_DECODERS: dict[bytes, Callable[[bytes], Input]] = {
    b"status": msgspec.json.Decoder(Status).decode,
    b"level": msgspec.json.Decoder(Level).decode,
    b"activation": msgspec.json.Decoder(Activation).decode,
    b"gesture": msgspec.json.Decoder(Gesture).decode,
}


def parse(frame: bytes) -> Input | None:
    """Return None for a frame that is malformed."""
    topic, _, body = frame.partition(b" ")
    try:
        return _DECODERS[topic](body)
    except (KeyError, ValueError, RecursionError, msgspec.DecodeError):
        return None
