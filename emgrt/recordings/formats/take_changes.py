"""Works out from a take's messages what the daemon did to its detector, so that a replay can do the same."""

from collections import defaultdict
from collections.abc import Iterator

import msgspec

from emgrt.core.design import design
from emgrt.core.settings import DetectSettings
from emgrt.recordings.formats.take_log import Entries, event
from emgrt.recordings.recording import Change
from emgrt.wire.messages import Fields


def changes(entries: Entries, rate: float) -> list[Change]:
    sessions: dict[str, dict[str, list[Fields]]] = defaultdict(lambda: defaultdict(list))
    for topic, message in entries:
        if topic != "activation" or message.get("reason") == "reset":
            sessions[message.get("session", "")][topic].append(message)
    result: list[Change] = []
    resets: set[int] = set()
    for stored in sessions.values():
        if not stored["session"] or not stored["status"]:
            continue
        statuses, faults = (sorted(stored[topic], key=lambda m: m["seq"]) for topic in ("status", "fault"))
        shift, end = stored["session"][0]["row"], stored["session"][0]["previous_end"]
        if end is not None:
            result.append(Change(end, "reset" if end in resets else "end"))
        start, *steering = _steering(statuses, shift, rate)
        later = [*_faults(statuses[0], faults, start, rate), *steering]
        result += [start, *sorted(later, key=lambda change: change.sample)]
        resets = {event(message).decided + 1 for message in stored["activation"]}
    return result


def _steering(statuses: list[Fields], shift: int, rate: float) -> list[Change]:
    """`shift` is the row of the session's sample 0. The state `calibrating` counts as a hold, in which all is mute."""
    first = max(0, shift)
    result: list[Change] = []
    rest_from, learnt, held = None, 0, False
    for status in statuses:
        known = {k: v for k, v in status["settings"]["detect"].items() if k in DetectSettings.__struct_fields__}
        settings, row = msgspec.convert(known, DetectSettings), max(status["settings_from"], status["rest_from"])
        if relearn := status["rest_from"] != rest_from:
            rest_from = status["rest_from"]
            learnt = rest_from + round(settings.rest * rate)
        was_held, held = held, {"calibrating": True, "running": False}.get(status["state"], held)
        if held != was_held and result:
            row = status["sample"] + 1
            # The end of learning is announced with the block in which it fell.
            row = learnt if not held and 0 <= row - learnt <= 0.011 * rate + 1 else row
        change = Change(max(first, row + shift), "steer", settings, relearn, held)
        if not result or change.sample == first > shift:
            result = [change._replace(sample=first, kind="start", relearn=False)]
        elif relearn or held != was_held or settings != result[-1].settings:
            result.append(change._replace(sample=max(change.sample, result[-1].sample)))
    return result


def _faults(status: Fields, faults: list[Fields], start: Change, rate: float) -> Iterator[Change]:
    numbers = design(rate, start.settings)
    settling = round(numbers["health"]["settle"]) * numbers["tick"]
    since: dict[int, int] = {}
    for fault in [*(fault | {"cleared": False, "row": 0} for fault in status["faults"]), *faults]:
        row, channel = max(start.sample, fault["row"]), fault["channel"]
        if fault["code"] == "stalled" and not fault["cleared"]:
            yield Change(row + 1, "stall")
        elif fault["code"] == "lead_off" and not fault["cleared"]:
            since[channel] = row
            yield Change(row, "lead_off", channel=channel)
        elif fault["code"] == "lead_off" and channel in since:
            # The fault is cleared only once the signal has settled.
            yield Change(max(since.pop(channel), row - settling) + 1, "lead_on", channel=channel)
