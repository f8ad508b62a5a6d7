"""The messages that the driver acts on, with every field that it uses checked."""

from collections.abc import Callable

import msgspec

from emgrt.wire.messages import VERSION
from emgrt.wire.structs import ActivationMessage, GestureMessage, LevelMessage, StatusMessage, WireMessage

# Decoding straight into these types takes a fraction of the time that `wire.messages.decode` and a check would.
_DECODERS: dict[bytes, Callable[[bytes], WireMessage]] = {
    struct.topic.encode(): msgspec.json.Decoder(struct).decode
    for struct in (StatusMessage, LevelMessage, ActivationMessage, GestureMessage)
}


def parse(frame: bytes) -> WireMessage | None:
    """Return None for a frame that is malformed."""
    topic, _, body = frame.partition(b" ")
    try:
        message = _DECODERS[topic](body)
    except (KeyError, ValueError, RecursionError, msgspec.DecodeError):
        return None
    return message if message.v == VERSION and message.session else None
