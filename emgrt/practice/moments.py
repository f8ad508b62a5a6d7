"""Joins a daemon's levels with what the driver and the classifier made of those same samples."""

import contextlib
import math
import time
from collections import deque
from collections.abc import Iterator

from emgrt.errors import EmgrtError
from emgrt.practice.trial import Moment
from emgrt.wire.endpoints import Endpoint
from emgrt.wire.messages import Fields, Message, aux_of, wire_fields
from emgrt.wire.subscriber import Subscriber

_SILENT_DAEMON, _SILENT_DRIVER, _STALE_GESTURE = 3.0, 1.0, 0.3
_LONGEST_GAP = 0.1
_CHANGES = {
    "person": "Another person was chosen",
    "calibration": "The calibration changed",
    "models": "A model changed",
}


def moment_of(level: Fields, status: Fields, drive: Fields | None, movements: dict[str, float] | None) -> Moment:
    fitting = (drive or {}).get("fitting") or status.get("fitting") or {}
    moment = Moment(level["sample"] / status["rate"], drive=drive, movements=movements, fitting=fitting)
    for column, (name, is_aux) in enumerate(zip(status["names"], aux_of(status), strict=True)):
        if not is_aux:
            effort, envelope, threshold = (level[key][column] for key in ("effort", "envelope", "threshold"))
            moment.active[name], moment.effort[name] = level["active"][column], effort
            moment.strength[name] = (envelope or 0) / (threshold or math.inf) if effort is None else effort
    return moment


class Moments:
    """A level waits until the driver has reported past it. So a reader that is late still scores the same."""

    def __init__(self, daemon: Endpoint, driver: Endpoint | None, status: Fields, stack: contextlib.ExitStack) -> None:
        self.status = status
        self.used: list[str] = []  # The muscles whose signal must be valid.
        self.must_be_held = False
        self.is_live = False
        self._messages = stack.enter_context(Subscriber(daemon, ["level", "status", "gesture"], 0.02))
        self._drives = stack.enter_context(Subscriber(driver, ["drive"], 0)) if driver else None
        self._levels: deque[Message] = deque()
        self._ahead: dict[str, deque[Message]] = {"drive": deque(), "gesture": deque()}
        self._drive: Fields | None = None
        self._gesture: Message | None = None
        self._heard = dict.fromkeys(("daemon", "drive"), time.monotonic())
        self._last: int | None = None

    def __iter__(self) -> Iterator[Moment]:
        while True:
            self._receive()
            has_driver = self._drives is not None and time.monotonic() < self._heard["drive"] + _SILENT_DRIVER
            while self._has_next(has_driver):
                moment = self._joined(self._levels.popleft(), has_driver)
                moment.is_latest = not self._has_next(has_driver)
                yield moment

    def _has_next(self, has_driver: bool) -> bool:
        drives, levels = self._ahead["drive"], self._levels
        return bool(levels and (not has_driver or (drives and drives[-1].sample > levels[0].sample)))

    def _receive(self) -> None:
        with contextlib.suppress(TimeoutError):
            message = next(self._messages)
            if message.topic == "gesture":
                self._ahead["gesture"].append(message)
            else:
                self._take(message)
        with contextlib.suppress(TimeoutError):
            for message in self._drives or ():
                self._ahead["drive"].append(message)
                self._heard["drive"] = time.monotonic()
        if time.monotonic() > self._heard["daemon"] + _SILENT_DAEMON:
            raise EmgrtError("No samples come. Check the daemon and its sensor.")

    def _take(self, message: Message) -> None:
        if message.session != self.status["session"]:
            raise EmgrtError("The daemon has restarted.")
        if message.topic == "level":
            if self.must_be_held and message.state == "running":
                raise EmgrtError("The daemon left its hold, so a motor could move.")
            self.is_live = message.live
            self._levels.append(message)
            self._heard["daemon"] = time.monotonic()
            return
        for key, words in _CHANGES.items():
            if getattr(message, key, None) != self.status.get(key):
                raise EmgrtError(f"{words} meanwhile.")
        if (message.fitting, message.settings) != (self.status["fitting"], self.status["settings"]):
            raise EmgrtError("The settings changed meanwhile, and one result cannot stand for both.")

    def _joined(self, level: Message, has_driver: bool) -> Moment:
        drives, gestures, rate = self._ahead["drive"], self._ahead["gesture"], self.status["rate"]
        while drives and drives[0].sample <= level.sample:
            self._drive = wire_fields(drives.popleft())
        while gestures and gestures[0].sample <= level.sample:
            self._gesture = gestures.popleft()
        is_fresh = self._gesture and level.sample - self._gesture.sample < _STALE_GESTURE * rate
        movements = getattr(self._gesture, "movements", None) if is_fresh else None
        moment = moment_of(vars(level), self.status, self._drive if has_driver else None, movements)
        if invalid := [name for name in self.used if not level.valid[self.status["names"].index(name)]]:
            moment.fault = f"The signal of {invalid[0]} is invalid. Check its electrodes."
        elif self._last is not None and level.sample - self._last > _LONGEST_GAP * rate:
            moment.fault = "Samples were lost. Check the cable or radio range."
        self._last = level.sample
        return moment
