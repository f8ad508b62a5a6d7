"""The trigger's life: its sockets, its one loop and its end."""

import contextlib
import gc
import logging
import random
import select
import signal
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from time import monotonic

from emgrt.config.schema import Config
from emgrt.drive.client import driver_folder, own_endpoint
from emgrt.drive.latch import LatchFile
from emgrt.errors import EmgrtError
from emgrt.runtime import realtime
from emgrt.runtime.log import in_background
from emgrt.runtime.notify import Notifier
from emgrt.text import printable
from emgrt.trigger.outputs import open_output
from emgrt.trigger.pulser import Happening, Pulser
from emgrt.trigger.rules import RuleState
from emgrt.trigger.watch import TOPICS, Watch
from emgrt.wire.client import Client
from emgrt.wire.endpoints import Role
from emgrt.wire.messages import Fields
from emgrt.wire.requests import RequestError
from emgrt.wire.server import NoArguments, Operation, Reply
from emgrt.wire.station import Station
from emgrt.wire.structs import TriggerMessage
from firmware_bridge.device import DeviceError

log = logging.getLogger(__name__)

_CHORES, _REPORTS = 0.02, 0.5
_MAX_MESSAGES = 64
_RIGHT_OF_WAY = 0.002  # Telling of a pulse would compete with the pulse on its way out.
_UNCONFIRMED = "A trigger's output failed, so its line may be high. Switch the stimulator off."


class _PulseMarks(Client):
    _origin = "trigger"


def run(config: Config, allow_replay: bool, say: Callable[[str], object]) -> None:
    """Serve until a signal comes, or every rule has used up its count. `say` gets a line for each pulse."""
    with in_background(), contextlib.ExitStack() as stack:
        _TriggerService(config, allow_replay, say, stack).serve()


class _TriggerService:
    def __init__(
        self, config: Config, allow_replay: bool, say: Callable[[str], object], stack: contextlib.ExitStack
    ) -> None:
        daemon, own = config.daemon.keyed_endpoint().reachable, own_endpoint(config)
        self._is_ending, self._say = False, say
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, self._end_soon)
        # Threads from before real time rank below the loop.
        self._marks = stack.enter_context(_PulseMarks(daemon))
        self._printer = stack.enter_context(ThreadPoolExecutor(1, "lines"))
        self._printer.submit(lambda: None)
        realtime.enter(config.daemon.realtime)
        station = Station(daemon, own.address(Role.TRIGGER), own.address(Role.TRIGGER_REQUESTS), stack)
        self._publisher, self._public, self._control = station.publisher, station.public, station.control
        self._clock = station.clock_poller
        self._notifier = stack.enter_context(contextlib.closing(Notifier()))
        self._latch = LatchFile(driver_folder(config), stack, "trigger")
        rules = [RuleState(name, rule, random.Random()) for name, rule in config.trigger.all_rules().items()]
        self._watch = Watch(rules, self._clock.clock, config.trigger.stale, allow_replay)
        self._watch.latch = self._latch.cause
        self._pulser = Pulser(config.trigger, self._watch, open_output, self._latch.keep, monotonic)
        stack.callback(self._pulser.close)
        self._inbox = station.subscribe([Role.MESSAGES], TOPICS)
        self._operations = {
            "status": Operation(NoArguments, lambda _, reply: reply(self._fields())),
            "stop": Operation(NoArguments, self._stop),
            "arm": Operation(NoArguments, self._arm, changes=True),
        }
        self._reported: Fields = {}
        self._report_due = 0.0

    def serve(self) -> None:
        try:
            self._pulser.open()
        except DeviceError as error:
            self._latch.end_cleanly()
            raise EmgrtError(str(error)) from None
        sys.setswitchinterval(0.0002)
        gc.collect()
        gc.freeze()
        self._notifier.send("READY=1")
        try:
            self._loop()
        finally:
            self._pulser.close()
            self._watch.halt("The trigger has ended.")
            self._pulser.step()
            self._report(monotonic())
            self._notifier.send("STOPPING=1")
            self._publisher.flush(0.2)
        self._latch.end_cleanly()

    def _loop(self) -> None:
        inbox, pulser, chores_due = self._inbox, self._pulser, 0.0
        watched = [inbox.fd, self._public.fd, self._control.fd, self._clock.fd]
        while not self._is_ending and not pulser.is_done:
            # epoll would round a delay and a pulse's width up to the next millisecond.
            wait = 0 if inbox.has_input() else max(0, min(pulser.due, chores_due) - monotonic())
            ready = select.select(watched, [], [], wait)[0]
            if has_request := self._public.fd in ready or self._control.fd in ready:
                self._serve_requests()  # A stop comes before a pulse.
            self._receive()
            pulser.step()
            if pulser.happenings:
                select.select([], [], [], max(0, min(_RIGHT_OF_WAY, pulser.due - monotonic())))
                pulser.step()
            if (now := monotonic()) >= chores_due or pulser.happenings or has_request or self._clock.fd in ready:
                chores_due = now + _CHORES
                self._clock.step(now, self._watch.session)
                self._serve_requests()
                self._report(now)

    def _receive(self) -> None:
        """Of a backlog, only the state after its last message may give a pulse."""
        for _ in range(_MAX_MESSAGES):
            if (frame := self._inbox.receive()) is None:
                return
            self._watch.receive(frame, monotonic())
            if not self._inbox.has_input():
                return
        self._watch.halt("The trigger has fallen behind.")

    def _serve_requests(self) -> None:
        for server in (self._control, self._public):
            for _ in range(_MAX_MESSAGES):
                if not server.serve_one(self._operations):
                    break

    def _fields(self) -> Fields:
        watch = self._watch
        cause = watch.latch or next(iter(watch.causes.values()), None)
        state = "latched" if watch.latch else "waiting" if len(watch.causes) == len(watch.rules) else "armed"
        counts = {rule.name: rule.count for rule in watch.rules}
        return {"state": state, "cause": cause, "counts": counts, "control": self._control.address}

    def _report(self, now: float) -> None:
        fields, happenings, self._pulser.happenings = self._fields(), self._pulser.happenings, []
        self._publisher.read_wall_clock()
        for each in happenings:
            self._tell(each, fields)
        if now >= self._report_due or self._publisher.newly_wants("trigger") or fields != self._reported:
            self._report_due = now + _REPORTS
            self._publisher.send(TriggerMessage(sample=self._watch.sample, mono=now, **fields))
            summary = printable(": ".join(filter(None, (fields["state"], fields["cause"]))))
            self._notifier.send("WATCHDOG=1", f"STATUS={summary}")
            if (fields["state"], fields["cause"]) != (self._reported.get("state"), self._reported.get("cause")):
                log.info("%s", summary + " To go on, run: emgrt arm" * (fields["state"] == "latched"))
            self._reported = fields

    def _tell(self, happening: Happening, fields: Fields) -> None:
        event, rule, now, own, reason = happening
        told: Fields = {"event": event, "rule": rule, "fields": own, "reason": reason}
        self._publisher.send(TriggerMessage(sample=self._watch.sample, mono=now, **fields, **told))
        if event == "pulse":
            self._mark(rule, now, own, {"pulse": fields["counts"][rule]})
            self._printer.submit(
                self._say, printable(f"{rule} {fields['counts'][rule]} near sample {self._watch.sample}")
            )
        else:
            log.info("%s", printable(f"No pulse for {rule}. {reason}"))

    def _mark(self, rule: str, now: float, asked: Fields, own: Fields) -> None:
        """A request's fields may be more than a marker holds. The pulse is marked all the same."""
        for fields in (asked | own, own):
            try:
                self._marks._mark(rule, now, fields)
                return
            except EmgrtError as error:
                log.warning("The marker of a pulse is not whole. %s", error)

    def _stop(self, _: NoArguments, reply: Reply) -> None:
        self._pulser.stop("Emergency stop: it was requested.")
        reply(self._fields() if self._pulser.is_low else RequestError("unconfirmed", _UNCONFIRMED))

    def _arm(self, _: NoArguments, reply: Reply) -> None:
        try:
            self._pulser.arm()
        except DeviceError as error:
            raise RequestError("failed", f"The trigger stays latched. {error}") from None
        reply(self._fields())

    def _end_soon(self, *_: object) -> None:
        self._is_ending = True
