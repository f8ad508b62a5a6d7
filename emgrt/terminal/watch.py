"""Follows a daemon: as a live board on a terminal, and otherwise as lines."""

import contextlib
import logging
import sys
import time
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.live import Live

from emgrt.people.words import whose
from emgrt.terminal.hand import HandLines
from emgrt.terminal.muscles import MuscleView
from emgrt.text import printable
from emgrt.wire.endpoints import Endpoint
from emgrt.wire.messages import Message, to_json, wire_fields
from emgrt.wire.subscriber import Subscriber

log = logging.getLogger(__name__)

_FRAME = 0.05
_PATIENCE = 2.5


def watch(endpoint: str | Endpoint, as_json: bool, goes_on: Callable[[], bool] = lambda: True) -> None:
    if as_json or not sys.stdout.isatty():
        _print_lines(endpoint, as_json, goes_on)
        return
    board, drawn = MuscleView(str(endpoint)), 0.0
    with Live(board.render(), console=Console(), auto_refresh=False) as live:
        for message in _messages(endpoint, ["activation", "drive", "level", "marker", "prompt", "status"], goes_on):
            if message:
                board.update(message)
            if time.monotonic() > drawn + _FRAME:
                live.update(board.render(), refresh=True)
                drawn = time.monotonic()


def _print_lines(endpoint: str | Endpoint, as_json: bool, goes_on: Callable[[], bool]) -> None:
    state, wearer, rate, heard = "", None, 0.0, time.monotonic()
    hand, topics = HandLines(), ["status", "activation", "fault", *([] if as_json else ["drive"])]
    for message in _messages(endpoint, topics, goes_on):
        if message is not None and message.topic == "drive":
            hand.update(message)
            message = None
        if message is None:
            if state != "silent" and time.monotonic() > heard + _PATIENCE:
                state = "silent"
                log.info("Waiting for a daemon at %s ...", endpoint)
            continue
        heard = time.monotonic()
        if message.topic == "activation":
            if message.missed:
                log.warning("Missed %d onsets and offsets, by not reading in time.", message.missed)
            if as_json:  # As bytes, since JSON is UTF-8 in any locale.
                sys.stdout.buffer.write(to_json(wire_fields(message)) + b"\n")
            else:
                print(_describe(message, rate))
            sys.stdout.flush()
        elif message.topic == "fault" and not message.cleared:
            log.warning("%s", printable(message.message))
        elif message.topic == "status":
            if message.state != state:
                causes = [] if state not in ("", "silent") else [fault["message"] for fault in message.faults]
                log.info("%s", printable(" ".join([f"{message.source} is {message.state}.", *causes])))
            facts = [getattr(message, key, None) for key in ("person", "calibration", "set_aside")]
            if facts != wearer and (any(facts) or wearer):
                log.info("%s", printable(whose(vars(message))))
            state, wearer, rate = message.state, facts, message.rate


def _describe(activation: Message, rate: float) -> str:
    when = f"{activation.sample / rate:9.3f} s" if rate else f"{activation.sample:11}"
    line = f"{when}  {printable(activation.name)}  {activation.kind}"
    return line if activation.kind == "onset" else f"{line} after {activation.duration:.2f} s ({activation.reason})"


def _messages(endpoint: str | Endpoint, topics: list[str], goes_on: Callable[[], bool]) -> Iterator[Message | None]:
    """Yield None while nothing comes. Once `goes_on` fails, stop when nothing more waits."""
    with Subscriber(endpoint, topics, timeout=_FRAME) as messages:
        while True:
            is_last_round = not goes_on()
            message = None
            with contextlib.suppress(TimeoutError):
                message = next(messages)
            if message is None and is_last_round:
                return
            yield message
