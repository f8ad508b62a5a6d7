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

from emgrt import registry
from emgrt.config.schema import Config
from emgrt.config.state import StateFolder
from emgrt.drive.client import driver_folder, own_endpoint
from emgrt.drive.driver import Driver
from emgrt.drive.keyboard import read_keys, single_keys
from emgrt.drive.kinds import NO_MOTOR
from emgrt.drive.latch import LatchFile
from emgrt.drive.operations import Operations
from emgrt.drive.report import Reporter
from emgrt.drive.setup import Motors, Setup
from emgrt.errors import ConfigError, EmgrtError
from emgrt.runtime import realtime
from emgrt.runtime.log import in_background
from emgrt.runtime.notify import Notifier
from emgrt.wire.endpoints import Role
from emgrt.wire.station import Station
from firmware_bridge.device import DeviceError
from firmware_bridge.motors.controller import UnsafeBoard

log = logging.getLogger(__name__)

_MAX_MESSAGES = 64  # Between two commands, so that a flood or a backlog cannot hold one up.
_CHORES = 0.02
_RIGHT_OF_WAY = 0.001  # Reports and chores would compete with an activation's command on its way out.


def run(
    config: Config,
    allow_replay: bool,
    when_dry: Callable[[], object] = lambda: None,
    is_motor_given: bool = False,
    accepts_timeout: bool = False,
) -> None:
    """Serve until a signal comes. After a crash, the next start is latched."""
    with in_background(), contextlib.ExitStack() as stack:
        folder = driver_folder(config)
        setup = Setup(config.drive, folder, is_motor_given, accepts_timeout)
        _DriverService(config, setup, folder, allow_replay, stack).serve(when_dry)


class _DriverService:
    def __init__(
        self, config: Config, setup: Setup, folder: StateFolder, allow_replay: bool, stack: contextlib.ExitStack
    ) -> None:
        self._setup, self._allow_replay, boards = setup, allow_replay, setup.motors.boards
        for name in registry.built_in_names("schemes"):  # A fitting may name any, and the loop cannot wait for a disk.
            registry.load("schemes", name)
        daemon, own = config.daemon.keyed_endpoint().reachable, own_endpoint(config)
        self._is_ending = False
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, self._end_soon)

        realtime.enter(config.daemon.realtime)
        station = Station(daemon, own.address(Role.DRIVE), own.address(Role.DRIVE_REQUESTS), stack)
        self._publisher, self._public, self._control = station.publisher, station.public, station.control
        self._clock_poller = station.clock_poller
        self._keys = stack.enter_context(single_keys())
        self._notifier = stack.enter_context(contextlib.closing(Notifier()))
        self._poller = stack.enter_context(select.epoll())

        self._latch = LatchFile(folder, stack)
        self._driver = self._new_driver(setup.motors)
        roles = [Role.MESSAGES, Role.GESTURE]  # A fitting may come to need both.
        self._inbox = station.subscribe(roles, ["activation", "gesture", "level", "status"])
        self._reporter = Reporter(self._driver, self._publisher, self._notifier, self._control.address)
        self._operations = Operations(self._reporter, setup, self._replace_driver).table
        names = ", ".join(board.name for board in boards)
        self._is_dry = not any(board.is_real for board in boards)
        dry = " (a dry run)" * self._is_dry
        log.info("Driving %s%s from %s", names, dry, daemon)

    def serve(self, when_dry: Callable[[], object]) -> None:
        sys.setswitchinterval(0.0002)  # How long the log's or the latch's thread can keep the interpreter.
        gc.collect()
        gc.freeze()
        try:
            failure = self._prove_boards()
            self._driver.latch = self._latch.follow(self._setup.motors.ports)
            if failure:
                self._driver.stop(failure, monotonic())
            self._announce()
            if self._is_dry and self._setup.motors.settings.motor != NO_MOTOR:
                when_dry()
            self._loop()
            self._driver.wind_down(sleep)
        finally:
            self._driver.close(monotonic())
            self._reporter.step(monotonic())
            self._notifier.send("STOPPING=1")
            self._publisher.flush(0.2)
        self._latch.end_cleanly()

    def _new_driver(self, motors: Motors) -> Driver:
        return Driver(*motors, self._clock_poller.clock, self._allow_replay, self._latch.cause, self._latch.keep)

    def _replace_driver(self, motors: Motors) -> Driver:
        """The old one is latched, and so is the new."""
        self._driver.close(monotonic())
        self._driver = self._reporter.driver = self._new_driver(motors)
        self._latch.move_to(motors.ports)
        log.info("Driving %s", ", ".join(board.name for board in motors.boards))
        return self._driver

    def _prove_boards(self) -> str | None:
        """A controller that fails now has moved nothing, so the driver refuses to start, and does not latch.

        One that was chosen in the console must be replaceable there, so its failure is returned.
        """
        driver = self._driver
        try:
            while not driver.is_proven:
                sleep(max(0, driver.due - monotonic()))
                driver.start(monotonic())
        except DeviceError as error:
            if self._setup.is_motor_chosen:
                return str(error)
            self._latch.end_cleanly()
            raise (ConfigError if isinstance(error, UnsafeBoard) else EmgrtError)(str(error)) from None
        return None

    def _announce(self) -> None:
        if self._driver.latch:
            log.warning("Latched: %s To go on, run: emgrt arm", self._driver.latch)
        if self._keys is not None:
            log.info("Any key is an emergency stop. Ctrl-C ends the driver.")
        self._notifier.send("READY=1")

    def _loop(self) -> None:
        inbox, reporter = self._inbox, self._reporter
        for fd in (inbox.fd, self._public.fd, self._control.fd, self._clock_poller.fd, self._keys):
            if fd is not None:
                self._poller.register(fd, select.EPOLLIN)
        poll, message_event = self._poller.poll, (inbox.fd, select.EPOLLIN)
        due = chores_due = 0.0
        while not self._is_ending:
            ready = poll(max(0, due - monotonic()), 8)
            has_message = message_event in ready
            has_backlog = (has_message or inbox.has_input()) and self._receive()
            self._driver.step(now := monotonic())
            if len(ready) > has_message or now >= chores_due:
                chores_due = now if self._do_chores(self._keys in dict(ready)) else now + _CHORES
            if not has_backlog or now >= reporter.due:
                reporter.step(now)
            due = -math.inf if has_backlog else min(self._driver.due, reporter.due, chores_due)

    def _receive(self) -> bool:
        """Return whether more may wait. Of a backlog, only the state after its last message reaches a motor."""
        driver, inbox, count = self._driver, self._inbox, 0
        while count < _MAX_MESSAGES:
            if (frame := inbox.receive()) is None:
                return False
            driver.interlock.receive(frame, monotonic())
            count += 1
            if count == 1 and frame.startswith(b"activation ") and driver.react(monotonic()):
                inbox.wait(_RIGHT_OF_WAY)
            if not inbox.has_input():
                return False
        return True

    def _do_chores(self, has_key: bool) -> bool:
        """Return whether more requests may wait. A stop comes last, so that it wins over an arm at the same time."""
        self._clock_poller.step(monotonic(), self._driver.interlock.session)
        self._setup.step()
        served = self._control.serve_one(self._operations)
        if has_key and self._keys is not None:
            if read_keys(self._keys):
                self._driver.stop("Emergency stop: a key was pressed.", monotonic())
            else:
                self._driver.stop("The terminal with the emergency stop key was lost.", monotonic())
                self._poller.unregister(self._keys)
        return self._public.serve_one(self._operations) or served

    def _end_soon(self, *_: object) -> None:
        self._is_ending = True
