"""One message is one frame: `<topic> <one line of JSON>`, and for `samples` a line feed and float32 data."""

import time
from types import SimpleNamespace
from typing import Any

import msgspec

from emgrt.wire.endpoints import Endpoint, Role

VERSION = 1
MAX_LABEL = 1000
DAEMON_TOPICS = ("activation", "level", "samples", "status", "fault", "marker", "prompt")
ROLES = dict.fromkeys(DAEMON_TOPICS, Role.MESSAGES)
ROLES |= {"drive": Role.DRIVE, "gesture": Role.GESTURE, "trigger": Role.TRIGGER}

UNCONFIRMED = "The motor controller has not confirmed the stop. If a motor moves or grips, cut its power."

Fields = dict[str, Any]

to_json = msgspec.json.Encoder().encode  # It writes null for what is not finite.
_from_json = msgspec.json.Decoder(Fields).decode


class Message(SimpleNamespace):
    """The wire's fields as attributes, with `topic`, `missed`, `restarted`, and on samples `data`."""


def wire_fields(message: Message) -> Fields:
    added = ("topic", "missed", "restarted", "data")
    return {name: value for name, value in vars(message).items() if name not in added}


def aux_of(status: Fields) -> list[bool]:
    """Which channels are no muscles. Before a status had `aux`, only `quality` said so."""
    quality = status.get("quality")
    return status.get("aux") or [word == "aux" for word in (quality if isinstance(quality, list) else [])]


def is_on_our_clock(endpoint: Endpoint, message: Message) -> bool:
    """A daemon at the end of a tunnel seems local, but its machine booted at another time."""
    boots_apart: float = abs(message.time - message.mono - time.time() + time.monotonic())
    return endpoint.is_local and boots_apart < 1


def decode(frame: bytes) -> Message | None:
    """Return None for a frame that is malformed, or of another version."""
    line, _, data = frame.partition(b"\n")
    topic, _, body = line.partition(b" ")
    try:
        fields = _from_json(body)
        if fields["v"] != VERSION or type(fields["seq"]) is not int or type(fields["session"]) is not str:
            return None
        if topic == b"samples":
            import numpy as np  # Only now, since `emgrt stop` loads this module.

            fields["data"] = np.frombuffer(bytearray(data), "<f4").reshape(fields["count"], fields["channels"])
        fields.update(topic=topic.decode(), missed=0, restarted=False)
    except (msgspec.DecodeError, KeyError, TypeError, ValueError, RecursionError):
        return None
    return Message(**fields)
