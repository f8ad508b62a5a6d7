"""Turns a take's stored messages into events and markers, counted in rows."""

from collections.abc import Iterable

import msgspec

from emgrt.core.events import Event
from emgrt.recordings.contents import Annotations
from emgrt.recordings.recording import Marker
from emgrt.wire.messages import Fields

Entries = Iterable[tuple[str, Fields]]


def event(message: Fields) -> Event:
    shift = message["row"] - message["sample"]
    rows = {"sample": max(0, message["row"]), "decided": max(0, message["decided"] + shift)}
    return msgspec.convert(message | rows, Event)


def notes(entries: Entries, rate: float) -> Annotations:
    """Messages that were fetched late are stored late, so `seq` gives the order."""
    sessions: dict[str, int] = {}
    events: list[tuple[int, int, Event]] = []
    markers, ends = [], []
    for topic, message in entries:
        session = sessions.setdefault(message.get("session", ""), len(sessions))
        if topic == "marker":
            markers.append(Marker(message["row"], str(message["label"]), message.get("fields")))
        elif topic == "activation":
            events.append((session, message.get("seq", 0), event(message)))
        elif message["previous_end"] is not None:
            ends.append(message["previous_end"] - 1)
    ordered = [entry[2] for entry in sorted(events, key=lambda entry: entry[:2])]
    return Annotations(_alternating(ordered, ends, rate), markers)


def _alternating(events: list[Event], ends: list[int], rate: float) -> list[Event]:
    """Supply the edge that came before the take, in a gap, or never because the daemon was killed."""
    result: list[Event] = []
    latest: dict[int, Event] = {}

    def close(onset: Event, before: float) -> None:
        end = next((end for end in ends if onset.decided <= end < before), None)
        if end is not None or before < float("inf"):
            end = onset.decided if end is None else end
            result.append(Event("offset", onset.channel, end, end, (end - onset.sample) / rate, reason="fault"))

    for edge in events:
        last = latest.get(edge.channel)
        is_open = last is not None and last.kind == "onset"
        if edge.kind == "offset" and not is_open:
            start = max(edge.sample - round((edge.duration or 0) * rate), last.decided if last else 0)
            result.append(Event("onset", edge.channel, min(start, edge.sample), start))
        elif edge.kind == "onset" and last and is_open:
            close(last, edge.decided)
        result.append(edge)
        latest[edge.channel] = edge
    for last in latest.values():
        if last.kind == "onset":
            close(last, float("inf"))
    return result if len(result) == len(events) else sorted(result, key=lambda edge: edge.decided)
