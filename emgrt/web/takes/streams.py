"""What the hand, the classifier and the trigger did during a take, in the form that Review draws."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from emgrt.recordings.formats import take
from emgrt.wire.messages import Fields

_MOST_POINTS = 40_000
_SILENCE = 2.5  # Seconds. A sender that lives is stored each second.


def drawn(path: Path) -> Fields:
    with path.open("rb") as file:
        if not take.matches(file.read(8)):
            return {"joints": [], "states": [], "gestures": [], "pulses": []}
    rate = take.header(path)[0].rate
    drive, gesture, trigger = (take.stream(path, topic) for topic in take.STREAMS)
    joints = [
        {"name": name, "points": _points(drive, name, rate)} for name in {n: 0 for m in drive for n in m["joints"]}
    ]
    events = [m for m in trigger if m["event"]]
    return {
        "joints": joints,
        "states": _spans(drive, rate, lambda m: m["cause"] or m["grip"], lambda m: m["state"] != "armed"),
        "gestures": _spans(gesture, rate, _movement, lambda m: False),
        "pulses": [
            [m["sample"] / rate, m["rule"] if m["event"] == "pulse" else f"refused: {m['reason']}"] for m in events
        ],
    }


def _movement(message: Fields) -> str | None:
    label = " + ".join(message.get("movements") or ()) or message["label"]
    return None if label in ("rest", "unknown") else label


def _points(messages: Sequence[Fields], joint: str, rate: float) -> list[float | None]:
    """Times and outputs in turn. An output holds until the next. None is where the driver was silent."""
    points: list[tuple[float, float | None]] = []
    for message in (message for message in messages if joint in message["joints"]):
        time, value = message["sample"] / rate, message["outputs"][message["joints"].index(joint)]
        if points and (is_silent := time - points[-1][0] > _SILENCE) | (value != points[-1][1]):
            points.append((time, None if is_silent else points[-1][1]))
        points.append((time, value))
    step = len(points) // _MOST_POINTS + 1
    return [each for place, point in enumerate(points) if place % step == 0 or point[1] is None for each in point]


def _spans(
    messages: Sequence[Fields], rate: float, text: Callable[[Fields], Any], is_bad: Callable[[Fields], bool]
) -> list[list[Any]]:
    spans: list[list[Any]] = []
    for message in messages:
        time, said = message["sample"] / rate, [text(message), is_bad(message)]
        if follows := bool(spans) and time - spans[-1][1] <= _SILENCE:
            spans[-1][1] = time
        if not follows or spans[-1][2:] != said:
            spans.append([time, time, *said])
    return [span for span in spans if span[2]][:_MOST_POINTS]
