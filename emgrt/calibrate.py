"""Guides a person through rest and three maximal efforts, and gives the result to the daemon."""

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import msgspec
import numpy as np
from numpy.typing import NDArray

from emgrt.core.calibration import BadTake, Muscle, judge
from emgrt.errors import EmgrtError, suggest
from emgrt.wire.messages import Fields, Message
from emgrt.wire.requests import RequestError, ask_daemon, change_daemon
from emgrt.wire.subscriber import Subscriber

EFFORTS = 3
_HOLD = 5.0  # Renewed each second, so that the daemon comes back by itself if this program dies.

Show = Callable[[str, float], None]  # An instruction, and the seconds for which it still holds.


@dataclass(frozen=True)
class _Step:
    """`margin` seconds at each end are left out. With None, nothing is recorded."""

    instruction: str
    seconds: float
    margin: float | None = None


def calibrate(endpoint: str, names: Sequence[str], together: bool, show: Show) -> dict[str, Muscle]:
    """Calibrate the named channels, or all. Others keep their values, and so do all if this raises BadTake."""
    status = ask_daemon(endpoint, "status")
    names = _muscles(status, names)
    muscles = {}
    with _holding(endpoint) as renew, Subscriber(endpoint, ["level", "status"], timeout=2) as messages:
        take = _Take(messages, status, renew, show)
        take.follow(_Step("Get ready to relax", 3), names)
        resting = take.follow(_Step("Relax completely", 5, margin=0), names)
        for group in [names] if together else [[name] for name in names]:
            efforts = []
            for number in range(1, EFFORTS + 1):
                task = f"{', '.join(group)} as hard as you can ({number} of {EFFORTS})"
                take.follow(_Step(f"Relax. Next, contract {task}", 3), group)
                efforts.append(take.follow(_Step(f"CONTRACT {task}", 3, margin=0.5), group))
            for name in group:
                muscles[name] = judge(name, resting[name], [each[name] for each in efforts], name in take.clipped)
        take.follow(_Step("Relax. That was all", 2), names)
        old = (status["calibration"] or {}).get("muscles", {})
        kept = {name: values for name, values in old.items() if name in status["names"]}
        change_daemon(endpoint, "calibration", {"values": {"muscles": kept | msgspec.to_builtins(muscles)}})
    return muscles


def _muscles(status: Fields, names: Sequence[str]) -> list[str]:
    known = [name for name, quality in zip(status["names"], status["quality"], strict=True) if quality != "aux"]
    if not known:
        raise EmgrtError("Every channel is in source.aux, so there is no muscle to calibrate.")
    for name in names:
        if name not in known:
            raise EmgrtError(f"There is no muscle {name!r}. {suggest(name, known)}")
    return list(dict.fromkeys(names or known))


@contextlib.contextmanager
def _holding(endpoint: str) -> Iterator[Callable[[], None]]:
    renewed = -_HOLD

    def renew() -> None:
        nonlocal renewed
        if time.monotonic() > renewed + 1:
            renewed = time.monotonic()
            change_daemon(endpoint, "calibration", {"hold": _HOLD})

    renew()
    try:
        yield renew
    finally:
        with contextlib.suppress(RequestError):
            change_daemon(endpoint, "calibration", {"hold": 0})


class _Take:
    """Steps are timed by the samples, so that instruction and signal cannot drift apart."""

    def __init__(self, messages: Subscriber, status: Fields, renew: Callable[[], None], show: Show) -> None:
        self.clipped: set[str] = set()
        self._messages, self._renew, self._show = messages, renew, show
        self._first_status = status
        self._faults: list[Fields] = status["faults"]

    def follow(self, step: _Step, names: list[str]) -> dict[str, NDArray[np.float64]]:
        """Return each channel's envelope during `step`."""
        columns = {name: self._first_status["names"].index(name) for name in names}
        envelopes, start, elapsed = [], None, 0.0
        while elapsed < step.seconds:
            self._show(step.instruction, step.seconds - elapsed)
            level = self._next_level()
            start = level.sample if start is None else start
            elapsed = (level.sample - start) / self._first_status["rate"]
            if step.margin is not None and step.margin <= elapsed <= step.seconds - step.margin:
                self._check(level, columns)
                envelopes.append(level.envelope)
        if step.margin is not None and len(envelopes) < 50:
            raise BadTake("Too many samples were lost. Check the cable or radio range, and try again.")
        return {name: np.array([row[column] for row in envelopes]) for name, column in columns.items()}

    def _next_level(self) -> Message:
        while True:
            self._renew()
            try:
                message = next(self._messages)
            except TimeoutError:
                raise BadTake("The daemon fell silent. Start it again, then calibrate.") from None
            if message.session != self._first_status["session"] or message.state == "stopped":
                raise BadTake("The daemon stopped or restarted. Calibrate again once it runs.")
            if message.state == "running":
                raise BadTake("The daemon left its hold, so a motor could move. Calibrate again.")
            if message.topic == "level":
                return message
            self._faults = message.faults
            if message.state == "stalled":
                raise BadTake(next(fault["message"] for fault in self._faults if fault["code"] == "stalled"))
            if message.settings != self._first_status["settings"]:
                raise BadTake("The settings changed meanwhile. Calibrate again.")

    def _check(self, level: Message, columns: dict[str, int]) -> None:
        for name, column in columns.items():
            faults = [fault for fault in self._faults if fault["channel"] in (column, None)]
            if any(fault["code"] == "clipping" for fault in faults):
                self.clipped.add(name)
            elif not level.valid[column]:
                cause = self._cause(column) or f"{name} has no valid signal. Check its electrodes and cable."
                raise BadTake(cause)

    def _cause(self, column: int) -> str | None:
        """The status that explains an invalid level follows it."""
        for _ in range(10):
            for fault in self._faults:
                if fault["channel"] in (column, None) and fault["code"] in ("lead_off", "flat", "lost", "clipping"):
                    return str(fault["message"])
            self._next_level()
        return None
