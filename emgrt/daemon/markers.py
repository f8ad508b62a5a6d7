"""Where markers come from: requests, and the edges of a device's digital and aux inputs."""

import math
import time
from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple

import msgspec
import numpy as np
from msgspec import Meta

from emgrt.core.edges import Edges
from emgrt.daemon.plan import Plan
from emgrt.wire.messages import MAX_LABEL, Fields
from emgrt.wire.requests import RequestError
from firmware_bridge.device import Edge

_MOST_AHEAD = 10.0  # Seconds.
_NEAR_UNIX_TIME = 86_400


class Mark(NamedTuple):
    label: str
    origin: str
    sample: int | None = None  # None is the newest.
    fields: Fields | None = None


class _MarkRequest(msgspec.Struct):
    label: Annotated[str, Meta(min_length=1, max_length=MAX_LABEL)]


def requested(arguments: dict[str, Any]) -> tuple[Mark, float | None]:
    """Also return its time on the monotonic clock. Any key that means nothing else is a field."""
    try:
        label = msgspec.convert(arguments, _MarkRequest).label
    except msgspec.ValidationError as error:
        raise RequestError("bad_request", f"{error}. See docs/wire.md for its arguments.") from None
    fields = {key: value for key, value in arguments.items() if key not in ("v", "op", "label")}
    origin = "trigger" if fields.pop("_origin", None) == "trigger" else "request"
    at = float(min(max(fields.pop("at"), -1e18), 1e18)) if type(fields.get("at")) in (int, float) else None
    if isinstance(fields.get("fields"), dict):
        fields = fields.pop("fields") | fields
    if at is not None and abs(at - time.time()) < _NEAR_UNIX_TIME:
        at += time.monotonic() - time.time()
    if at is not None and at > time.monotonic() + _MOST_AHEAD:
        raise RequestError(
            "bad_value", "`at` lies in the future. Give it in the seconds of `mono`, or in Unix seconds."
        )
    return Mark(label, origin, None, fields), at


def of_digital_edge(first: int, edge: Edge) -> Iterator[Mark]:
    row, now, before = edge
    for bit in range((now ^ before).bit_length()):
        if (now ^ before) >> bit & 1:
            yield _of_edge(f"digital{bit + 1}", first + row, bool(now >> bit & 1))


class AuxEdges:
    def __init__(self, plan: Plan) -> None:
        given, self._names = plan.config.source.edges, plan.names
        thresholds = given if isinstance(given, dict) else {}
        self._finders = {
            column: Edges(thresholds.get(name), plan.stream.inputs[column].rails)
            for column, name in enumerate(plan.names)
            if plan.aux[column] and (given is True or name in thresholds)
        }
        self._next = -math.inf

    def process(self, first: int, data: bytes) -> Iterator[Mark]:
        """`data` is that of a `samples` message."""
        block = np.frombuffer(data, "<f4").reshape(-1, len(self._names)) if self._finders else np.empty((0, 0))
        follows, self._next = first == self._next, first + len(block)
        for column, finder in self._finders.items():
            if not follows:
                finder.skip()
            yield from (_of_edge(self._names[column], *edge) for edge in finder.process(first, block[:, column]))


def _of_edge(name: str, sample: int, rises: bool) -> Mark:
    return Mark("rising" if rises else "falling", name, sample, {"input": name})
