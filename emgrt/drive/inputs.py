"""The messages that the driver acts on, with every field that it uses checked."""

from typing import Annotated, Any

import msgspec
from msgspec import Meta

from emgrt.wire.messages import decode

Count = Annotated[int, Meta(ge=0, le=2**53)]
Share = Annotated[float, Meta(ge=0, le=1)]


class Status(msgspec.Struct):
    session: str
    state: str
    rate: Annotated[float, Meta(ge=1, le=1e9)]
    names: list[str]
    quality: list[str] = []
    calibration: Any = None


class Level(msgspec.Struct):
    session: str
    sample: Count
    mono: float
    state: str
    live: bool
    active: list[bool]
    valid: list[bool]
    effort: list[Share | None]


class Activation(msgspec.Struct):
    session: str
    sample: Count
    mono: float
    kind: str
    channel: Count
    decided: Count
    reason: str | None = None


class Gesture(msgspec.Struct):
    session: str
    sample: Count
    mono: float
    label: str
    confidence: float | None


Input = Status | Level | Activation | Gesture

_TYPES: dict[str, type[Input]] = {"status": Status, "level": Level, "activation": Activation, "gesture": Gesture}


def parse(frame: bytes) -> Input | None:
    """Return None for a frame that is malformed."""
    if (message := decode(frame)) is None:
        return None
    try:
        return msgspec.convert(vars(message), _TYPES[message.topic])
    except (KeyError, msgspec.ValidationError):
        return None
