"""Prompts a person through timed steps, while the daemon is held so that no motor moves."""

import contextlib
import logging
import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from emgrt.core.calibration import BadTake
from emgrt.core.events import FAULTS
from emgrt.errors import EmgrtError, suggest
from emgrt.wire.endpoints import Endpoint, Role
from emgrt.wire.messages import MAX_LABEL, Fields, Message, aux_of
from emgrt.wire.requests import RequestError, change_daemon, request_change
from emgrt.wire.subscriber import Subscriber

_HOLD = 5.0  # Renewed each second, so that the daemon comes back by itself if this program dies.

Show = Callable[[str, float], None]  # An instruction, and the seconds for which it still holds.


class BadSignal(BadTake):
    """Only this step is spoilt, so it can be repeated."""


@dataclass(frozen=True)
class Prompt:
    """`margin` seconds at each end are left out. With None, nothing is recorded.

    The other fields say the same to a picture or a simulated wearer: an effort for each muscle, or a movement.
    """

    instruction: str
    seconds: float
    margin: float | None = None
    efforts: dict[str, float] = field(default_factory=dict)
    movement: str | None = None
    effort: float = 0.5
    targets: dict[str, float] = field(default_factory=dict)  # A position for each joint, to be reached `within`.
    within: float = 0.0


class Prompter:
    """Has the daemon publish prompts, so that every screen shows them."""

    def __init__(self, endpoint: str | Endpoint, status: Fields) -> None:
        self._public, self._control = Endpoint.parse(endpoint).reachable.address(Role.REQUESTS), status["control"]
        self._shown: tuple[Prompt | None, float] = (None, 0.0)

    def show(self, prompt: Prompt, seconds_left: float) -> None:
        """Call it as often as you like. It is sent when it changes, and each second for screens that join late."""
        if prompt != self._shown[0] or time.monotonic() > self._shown[1] + 1:
            self._shown = (prompt, time.monotonic())
            fields = {key: getattr(prompt, key) for key in ("efforts", "movement", "effort", "targets", "within")}
            self._send(fields | {"text": prompt.instruction[:MAX_LABEL], "seconds": max(0, seconds_left)})

    def close(self) -> None:
        with contextlib.suppress(RequestError):
            self._send({"text": "", "seconds": 0})

    def _send(self, fields: Fields) -> None:
        try:
            request_change(self._public, self._control, "prompt", fields, timeout=2)
        except RequestError as error:
            if error.code == "forbidden":  # A daemon that is older, busy or gone is no reason to end the prompts.
                raise


def muscles_of(status: Fields, names: Sequence[str]) -> list[str]:
    known = [name for name, is_aux in zip(status["names"], aux_of(status), strict=True) if not is_aux]
    if not known:
        raise EmgrtError("Every channel is in source.aux, so there is no muscle. Take one out of it.")
    for name in names:
        if name not in known:
            raise EmgrtError(f"There is no muscle {name!r}. {suggest(name, known)}")
    return list(dict.fromkeys(names or known))


@contextlib.contextmanager
def countdown() -> Iterator[Show]:
    """Show each instruction on stderr, followed by its seconds as they pass."""
    shown = ("", 0)

    def show(instruction: str, seconds: float) -> None:
        nonlocal shown
        if instruction != shown[0]:
            print(f"\n{instruction}:", end="", file=sys.stderr)
        if (instruction, math.ceil(seconds)) != shown:
            shown = (instruction, math.ceil(seconds))
            print(f" {shown[1]}", end="", file=sys.stderr, flush=True)

    def end_line(_: logging.LogRecord | None = None) -> bool:
        nonlocal shown
        if shown[0]:
            print("\n", file=sys.stderr)
        shown = ("", 0)
        return True

    with contextlib.ExitStack() as stack:
        stack.callback(end_line)
        for handler in logging.getLogger().handlers:  # Or a log line would run on from the seconds.
            handler.addFilter(end_line)
            stack.callback(handler.removeFilter, end_line)
        yield show


@contextlib.contextmanager
def held_take(
    endpoint: str | Endpoint, status: Fields, show: Show, verb: str, samples: list[Message] | None = None
) -> Iterator["PromptedTake"]:
    """`verb` names the job in errors. If `samples` is given, every `samples` message is added to it."""
    topics = ["level", "status"] + ["samples"] * (samples is not None)
    with (
        holding(endpoint) as renew,
        Subscriber(endpoint, topics, timeout=2) as messages,
        contextlib.closing(Prompter(endpoint, status)) as prompter,
    ):
        yield PromptedTake(messages, status, renew, show, prompter, verb, [] if samples is None else samples)


@contextlib.contextmanager
def holding(endpoint: str | Endpoint) -> Iterator[Callable[[], None]]:
    """No motor moves meanwhile. Call what it yields at least every few seconds."""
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


class PromptedTake:
    """Steps are timed by the samples, so that instruction and signal cannot drift apart."""

    def __init__(
        self,
        messages: Subscriber,
        status: Fields,
        renew: Callable[[], None],
        show: Show,
        prompter: Prompter,
        verb: str,
        samples: list[Message],
    ) -> None:
        self.clipped: set[str] = set()
        self.began = 0  # The sample at which the latest step did.
        self._messages, self._renew, self._show = messages, renew, show
        self._prompter, self._verb, self._samples = prompter, verb, samples
        self._first_status = status
        self._faults: list[Fields] = status["faults"]

    def follow(self, step: Prompt, names: list[str]) -> dict[str, NDArray[np.float64]]:
        """Return every channel's envelope during `step`. Those in `names` must be valid. The others may hold NaN."""
        columns = {name: self._first_status["names"].index(name) for name in names}
        envelopes, start, elapsed = [], None, 0.0
        while elapsed < step.seconds:
            self._show(step.instruction, step.seconds - elapsed)
            self._prompter.show(step, step.seconds - elapsed)
            level = self._next_level()
            self.began = start = level.sample if start is None else start
            elapsed = (level.sample - start) / self._first_status["rate"]
            if step.margin is not None and step.margin <= elapsed <= step.seconds - step.margin:
                self._check(level, columns)
                envelopes.append(level.envelope)
        if step.margin is not None and len(envelopes) < 50:
            raise BadSignal("Too many samples were lost. Check the cable or radio range, and try again.")
        every = enumerate(self._first_status["names"])
        return {name: np.array([row[column] for row in envelopes], float) for column, name in every}

    def _next_level(self) -> Message:
        again = f"{self._verb.capitalize()} again"
        stopped = BadTake(f"The daemon stopped or restarted. {again} once it runs.")
        while True:
            try:
                self._renew()
                message = next(self._messages)
            except TimeoutError:
                raise BadTake(f"The daemon fell silent. Start it again, then {self._verb}.") from None
            except RequestError as error:
                raise (stopped if error.code == "no_answer" else error) from None
            if message.session != self._first_status["session"] or getattr(message, "state", None) == "stopped":
                raise stopped
            if message.topic == "samples":
                self._samples.append(message)
                continue
            if message.state == "running":
                raise BadTake(f"The daemon left its hold, so a motor could move. {again}.")
            if message.topic == "level":
                return message
            self._faults = message.faults
            if message.state == "stalled":
                raise BadTake(next(fault["message"] for fault in self._faults if fault["code"] == "stalled"))
            if getattr(message, "person", None) != self._first_status.get("person"):
                raise BadTake(f"Another person was chosen meanwhile. {again}.")
            if message.settings != self._first_status["settings"]:
                raise BadTake(f"The settings changed meanwhile. {again}.")

    def _check(self, level: Message, columns: dict[str, int]) -> None:
        for name, column in columns.items():
            faults = [fault for fault in self._faults if fault["channel"] in (column, None)]
            if any(fault["code"] == "clipping" for fault in faults):
                self.clipped.add(name)
            elif not level.valid[column]:
                cause = self._cause(column) or f"{name} has no valid signal. Check its electrodes and cable."
                raise BadSignal(cause)

    def _cause(self, column: int) -> str | None:
        """The status that explains an invalid level follows it."""
        for _ in range(10):
            for fault in self._faults:
                if fault["channel"] in (column, None) and fault["code"] in FAULTS:
                    return str(fault["message"])
            self._next_level()
        return None
