"""Takes in the messages of the programs that act on the stream, so that a take also tells what they did."""

import contextlib
from collections.abc import Iterator, Mapping

from emgrt.wire.endpoints import Endpoint
from emgrt.wire.messages import Fields, wire_fields
from emgrt.wire.subscriber import Subscriber

_REPEAT_SECONDS = 1.0  # A message that says nothing new is kept this often, to show that its sender lived.
_HEAD = ("seq", "sample", "mono", "time")
_MAX_AT_ONCE = 1000


class Companions:
    """None of them can hold a take up or end it."""

    def __init__(self, endpoints: Mapping[str, Endpoint]) -> None:
        """`endpoints` are by topic."""
        self._subscribers = [Subscriber(endpoint, [topic], timeout=0) for topic, endpoint in endpoints.items()]
        self._kept: dict[str, tuple[float, Fields]] = {}

    def news(self) -> Iterator[tuple[str, Fields]]:
        """Never waits."""
        for messages in self._subscribers:
            with contextlib.suppress(TimeoutError, PermissionError):
                for _, message in zip(range(_MAX_AT_ONCE), messages, strict=False):
                    fields = wire_fields(message)
                    content = {key: value for key, value in fields.items() if key not in _HEAD}
                    kept_at, kept = self._kept.get(message.topic, (0.0, {}))
                    if content != kept or content.get("event") or not 0 <= message.mono - kept_at < _REPEAT_SECONDS:
                        self._kept[message.topic] = (message.mono, content)
                        yield message.topic, fields

    def close(self) -> None:
        for messages in self._subscribers:
            messages.close()
