"""The driver's life: its sockets, its one loop and its end."""

import contextlib
import gc
import logging
import math
import select
import signal
import sys
from collections.abc import Callable
from time import monotonic, sleep

import msgspec
import zmq

from emgrt.config.schema import Config
from emgrt.config.state import StateFolder
from emgrt.drive.boards import make_boards
from emgrt.drive.client import driver_endpoint, explaining_refusal
from emgrt.drive.clocks import RemoteClock, SameClock
from emgrt.drive.driver import Driver
from emgrt.drive.keyboard import read_keys, single_keys
from emgrt.drive.latch import LatchFile
from emgrt.drive.report import Reporter
from emgrt.errors import ConfigError, EmgrtError
from emgrt.system.log import in_background
from emgrt.system.notify import Notifier
from emgrt.wire import endpoints
from emgrt.wire.endpoints import Endpoint, Role
from emgrt.wire.polled import Asker, Feed
from emgrt.wire.publisher import Publisher
from emgrt.wire.requests import RequestError
from emgrt.wire.server import NoArguments, Operation, Reply, Server
from firmware_bridge.device import DeviceError
from firmware_bridge.motors.controller import UnsafeBoard

log = logging.getLogger(__name__)

_MAX_MESSAGES = 64  # Between two commands, so that a flood or a backlog cannot hold one up.
_CHORES = 0.02
_CLOCK_SECONDS = 0.25


def run(config: Config, allow_replay: bool, when_ready: Callable[[], None] = lambda: None) -> None:
    """Serve until a signal comes. After a crash, the next start is latched."""
    with in_background(), contextlib.ExitStack() as stack:
        _Service(config, allow_replay, stack).serve(when_ready)


class _ClockAsker:
    """Keeps a RemoteClock up to date."""

    def __init__(self, context: endpoints.Context, daemon: Endpoint, stack: contextlib.ExitStack) -> None:
        self.clock = RemoteClock()
        self._asker = Asker(context, daemon.address(Role.REQUESTS), stack)
        self.fd = self._asker.fd
        self._asked: dict[bytes, float] = {}
        self._due = 0.0

    def step(self, now: float) -> None:
        if now >= self._due:
            self._due, tag = now + _CLOCK_SECONDS, repr(now).encode()
            self._asked = dict(list(self._asked.items())[-8:]) | {tag: now}
            self._asker.ask("status", tag)
        if answer := self._asker.receive():
            tag, reply = answer
            asked, session, daemon_now = self._asked.pop(tag, None), reply.get("session"), reply.get("now")
            if asked is not None and isinstance(session, str) and isinstance(daemon_now, float):
                self.clock.observe(session, asked, daemon_now, monotonic())


class _Service:
    def __init__(self, config: Config, allow_replay: bool, stack: contextlib.ExitStack) -> None:
        boards = make_boards(config.drive)
        daemon, own = config.daemon.keyed_endpoint().reachable, _own_endpoint(config)
        self._is_ending = False
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, self._end_soon)

        context = stack.enter_context(zmq.Context())
        self._publisher = Publisher(context, own.address(Role.DRIVE), stack)
        self._public = Server(context, own.address(Role.DRIVE_REQUESTS), stack)
        self._control = Server.trusted(context, stack)
        addresses, topics = [daemon.address(Role.MESSAGES)], ["activation", "level", "status"]
        if config.drive.gestures:
            addresses, topics = [*addresses, daemon.address(Role.GESTURE)], [*topics, "gesture"]
        if daemon.port:
            stack.enter_context(explaining_refusal(daemon))
        self._feed = Feed(context, addresses, topics, stack)
        self._asker = None if daemon.is_local else _ClockAsker(context, daemon, stack)
        self._keys = stack.enter_context(single_keys())
        self._notifier = stack.enter_context(contextlib.closing(Notifier()))
        self._poller = stack.enter_context(select.epoll())

        self._latch = LatchFile(StateFolder.of(msgspec.structs.replace(config.daemon, endpoint=str(own))), stack)
        clock = self._asker.clock if self._asker else SameClock()
        self._driver = Driver(config.drive, boards, clock, allow_replay, self._latch.cause, self._latch.keep)
        self._reporter = Reporter(self._driver, self._publisher, self._notifier, self._control.address)
        self._operations = {"stop": Operation(NoArguments, self._stop), "arm": Operation(NoArguments, self._arm, True)}
        names = ", ".join(board.name for board in boards)
        dry = "" if any(board.is_real for board in boards) else " (a dry run)"
        log.info("Driving %s%s by %s from %s", names, dry, config.drive.scheme, daemon)

    def serve(self, when_ready: Callable[[], None]) -> None:
        sys.setswitchinterval(0.0002)  # How long the log's or the latch's thread can keep the interpreter.
        gc.collect()
        gc.freeze()
        try:
            self._prove_boards()
            self._announce()
            when_ready()
            self._loop()
        finally:
            self._driver.close(monotonic())
            self._reporter.step(monotonic())
            self._notifier.send("STOPPING=1")
            self._publisher.flush(0.2)
        self._latch.end_cleanly()

    def _prove_boards(self) -> None:
        """A controller that fails now has moved nothing, so the driver refuses to start, and does not latch."""
        driver = self._driver
        try:
            while not driver.is_proven:
                sleep(max(0, driver.due - monotonic()))
                driver.start(monotonic())
        except DeviceError as error:
            self._latch.end_cleanly()
            raise (ConfigError if isinstance(error, UnsafeBoard) else EmgrtError)(str(error)) from None

    def _announce(self) -> None:
        if self._driver.latch:
            log.warning("Latched: %s To go on, run: emgrt arm", self._driver.latch)
        if self._keys is not None:
            log.info("Any key is an emergency stop. Ctrl-C ends the driver.")
        self._notifier.send("READY=1")

    def _loop(self) -> None:
        driver, feed = self._driver, self._feed
        others = [self._public.fd, self._control.fd, self._asker.fd if self._asker else None, self._keys]
        for fd in (feed.fd, *others):
            if fd is not None:
                self._poller.register(fd, select.EPOLLIN)
        due = chores_due = 0.0
        while not self._is_ending:
            ready = dict(self._poller.poll(max(0, due - monotonic()), 8))
            has_backlog = self._receive()
            driver.step(now := monotonic())
            if len(ready) > (feed.fd in ready) or now >= chores_due:
                chores_due = now if self._do_chores(self._keys in ready) else now + _CHORES
            if not has_backlog or now >= self._reporter.due:
                self._reporter.step(now)
            due = -math.inf if has_backlog else min(driver.due, self._reporter.due, chores_due)

    def _receive(self) -> bool:
        """Return whether more may wait. Of a backlog, only the state after its last message reaches a motor."""
        for count in range(_MAX_MESSAGES):
            if (frame := self._feed.receive()) is None:
                return False
            self._driver.pilot.receive(frame, monotonic())
            if count == 0 and frame.startswith(b"activation "):  # Looking for more would delay its command.
                break
        return True

    def _do_chores(self, has_key: bool) -> bool:
        """Return whether more requests may wait. A stop comes last, so that it wins over an arm at the same time."""
        if self._asker:
            self._asker.step(monotonic())
        served = self._control.serve_one(self._operations)
        if has_key and self._keys is not None:
            if read_keys(self._keys):
                self._driver.stop("Emergency stop: a key was pressed.", monotonic())
            else:
                self._driver.stop("The terminal with the emergency stop key was lost.", monotonic())
                self._poller.unregister(self._keys)
        return self._public.serve_one(self._operations) or served

    def _stop(self, _: NoArguments, reply: Reply) -> None:
        self._driver.stop("Emergency stop: it was requested.", monotonic())
        reply(self._reporter.fields())

    def _arm(self, _: NoArguments, reply: Reply) -> None:
        def answer(failure: str | None) -> None:
            refusal = RequestError("failed", f"The driver stays latched. {failure}")
            reply(refusal if failure else self._reporter.fields())

        self._driver.arm(answer)

    def _end_soon(self, *_: object) -> None:
        self._is_ending = True


def _own_endpoint(config: Config) -> Endpoint:
    own = driver_endpoint(config)
    if not own.is_local and not config.daemon.allow_remote:
        raise ConfigError(
            f"The driver would listen at {own}, which is not on this machine's loopback. "
            f"Give it an endpoint of its own, such as --set drive.endpoint={endpoints.DEFAULT}, "
            "or set daemon.allow_remote to let other machines see and stop it."
        )
    return own
